"""Prefix sums on the host. NumPy's hold the GIL."""

from gpuseeds_kernels.language import Array, Int64, routine


@routine
def sum_lengths(starts: Array[Int64]) -> int:
    """As `Device.accumulate`."""
    total = starts[0] = 0
    for i in range(1, len(starts)):
        total += starts[i]
        starts[i] = total
    return total
