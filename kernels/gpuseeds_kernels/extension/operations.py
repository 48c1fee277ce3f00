"""The operations of a CIGAR."""

from gpuseeds_kernels.language import (
    Array,
    UInt32,
    inline,
)

MATCH, INSERTION, DELETION = 0, 1, 2  # As in BAM, where an operation is `length << 4 | kind`.


@inline
def append_operation(
    operations: Array[UInt32], begin: int, end: int, kind: int, length: int
) -> int:
    """Add to the operations in a range, merging with the last if alike. Returns the new end."""
    if end > begin and operations[end - 1] & 15 == kind:
        operations[end - 1] += length << 4
    elif length:
        operations[end] = length << 4 | kind
        end += 1
    return end
