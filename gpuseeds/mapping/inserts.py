"""The distribution of insert sizes, given or estimated."""

import numpy as np

from gpuseeds.arrays import Integers
from gpuseeds.mapping.options import InsertSize
from gpuseeds_kernels.mapping.settings import Inserts

SAMPLE_READS = 20_000
"""The estimate comes from this many first reads, whatever the threads, batch size or shard."""
FEWEST_PAIRS = 20
LONGEST_SAMPLED = 10_000
"""Inward pairs further apart are taken for rearrangements."""
LEAST_DEVIATION = 10
"""Amplicons are all one size, but a sample's indels still move their ends."""
FENCE = 3
"""Proper pairs lie within this many interquartile ranges of the quartiles."""
QUARTILES_PER_DEVIATION = 1.349

FALLBACK = Inserts(low=1, high=1000, mean=400, deviation=300)
"""For too few pairs: wide enough for the usual libraries."""
NO_PAIRS = Inserts(low=1, high=0, mean=0, deviation=1)


def given_inserts(given: InsertSize) -> Inserts:
    deviation = given.mean / 10 if given.deviation is None else given.deviation
    high = given.mean + 4 * deviation if given.high is None else given.high
    low = given.mean - 4 * deviation if given.low is None else given.low
    return Inserts(max(round(low), 1), round(high), round(given.mean), max(round(deviation), 1))


def estimate_inserts(sizes: Integers) -> Inserts | None:
    sizes = np.sort(sizes[(sizes > 0) & (sizes <= LONGEST_SAMPLED)])
    if len(sizes) < FEWEST_PAIRS:
        return None
    first, median, third = (int(sizes[len(sizes) * k // 4]) for k in (1, 2, 3))
    spread = max(third - first, QUARTILES_PER_DEVIATION * LEAST_DEVIATION)
    low, high = round(first - FENCE * spread), round(third + FENCE * spread)
    return Inserts(max(low, 1), high, median, round(spread / QUARTILES_PER_DEVIATION))
