"""The distribution of insert sizes: given, estimated from the first reads, or followed from there.

A size is the distance from the forward mate's 5' end to the reverse mate's, so it is negative if
the two face outward.
"""

import math
from collections.abc import Sequence

import numpy as np

from gpuseeds.arrays import Flags, Integers, as_records, joined_integers
from gpuseeds.devices.host import call
from gpuseeds.mapping.options import InsertSize
from gpuseeds_kernels.mapping.batch import Reads, Results
from gpuseeds_kernels.mapping.settings import Inserts
from gpuseeds_kernels.mapping.tally import measure_inserts

STRETCH_READS = 10_000
"""The input is cut into stretches of this many reads, whatever the threads, batch size or shard.
The first ones give the usual insert sizes, and each says for itself whether it has others."""
MOST_SAMPLED = 20
"""So many stretches may be held back until enough pairs have come."""
PROBE_SPACING = 25
"""One pair in so many speaks for its stretch. Every shard maps those, so that all agree."""
FEWEST_PAIRS, ENOUGH_PAIRS, AMPLE_PAIRS = 20, 50, 1000
"""For any estimate, to read no further, and to need only half of a stretch."""
LONGEST_SAMPLED = 10_000
"""Mates further apart are taken for rearrangements."""
LEAST_DEVIATION = 10
"""Amplicons are all one size, but a sample's indels still move their ends."""
FENCE, DEVIATIONS = 3, 4
"""As in bwa, proper pairs lie within so many interquartile ranges of the quartiles, or within so
many standard deviations of the mean."""
HEAVY_TAILS = 0.05
"""Size selection leaves a sharp peak with long tails. If they hold this share of the pairs, the
fences stand twice as far out."""
SHARP = 0.15
"""Such a peak's quartiles are closer than this share of its median. What lies beyond the fences of
a broader one is no tail, but a deletion."""
QUARTILES_PER_DEVIATION = 1.349
OTHER_LIBRARY = 0.1
"""A stretch holds another library if this share of it is improper, beyond twice the usual share."""
NARROWER = 6
"""Or if the log of its spread is less by this over the root of its number of pairs, which is five
standard errors."""

FALLBACK = Inserts(low=1, high=1000, mean=400, deviation=300)
"""For too few pairs: wide enough for the usual libraries."""
NO_PAIRS = Inserts(low=1, high=0, mean=0, deviation=1)


def given_inserts(given: InsertSize) -> Inserts:
    deviation = given.mean / 10 if given.deviation is None else given.deviation
    high = given.mean + DEVIATIONS * deviation if given.high is None else given.high
    low = given.mean - DEVIATIONS * deviation if given.low is None else given.low
    return Inserts(max(round(low), 1), round(high), round(given.mean), max(round(deviation), 1))


def every_nth(batch: Reads, first_number: int, spacing: int) -> Integers:
    """Some of the reads, two at a time, by their numbers in the input. Mates stay together."""
    mates = as_records(batch.reads)["mate"]
    return np.flatnonzero((first_number + np.arange(len(mates)) + (mates > 0)) // 2 % spacing == 0)


def sizes_in(parts: Sequence[tuple[Reads, Results]]) -> Integers:
    """For each read: if it is a second mate and both have one clear place, their insert size."""
    sizes = [np.empty(len(batch.reads), np.int64) for batch, _ in parts]
    for (batch, results), each in zip(parts, sizes, strict=True):
        call(measure_inserts, batch.reads, results, each)
    return joined_integers(sizes)


def plausible(sizes: Integers) -> Integers:
    is_plausible: Flags = (sizes != 0) & (abs(sizes) <= LONGEST_SAMPLED)
    return sizes[is_plausible]


def _facing_as_most(sizes: Integers) -> tuple[int, Integers]:
    """The sign of most sizes, and those that have it, without it and in order."""
    sizes = np.sort(sizes)
    outward = int(sizes.searchsorted(0))
    return (-1, -sizes[:outward][::-1]) if 2 * outward > len(sizes) else (1, sizes[outward:])


def _quartiles(sizes: Integers) -> tuple[int, int, int, float]:
    """Of sorted sizes, and then the spread between the outer two."""
    first, median, third = (sizes.item(len(sizes) * k // 4) for k in (1, 2, 3))
    return first, median, third, max(third - first, QUARTILES_PER_DEVIATION * LEAST_DEVIATION)


def estimate_inserts(sizes: Integers) -> Inserts | None:
    """From plausible sizes, of the pairs that face the way that most do."""
    sign, sizes = _facing_as_most(sizes)
    if len(sizes) < FEWEST_PAIRS:
        return None
    first, median, third, spread = _quartiles(sizes)
    low, high = first - FENCE * spread, third + FENCE * spread
    inside = sizes[(sizes >= low) & (sizes <= high)]
    if spread < SHARP * median and len(inside) < (1 - HEAVY_TAILS) * len(sizes):
        low, high = low - FENCE * spread, high + FENCE * spread
    reach = DEVIATIONS * inside.std()
    ends = max(round(min(low, inside.mean() - reach)), 1), round(max(high, inside.mean() + reach))
    low, high = sorted(sign * end for end in ends)
    return Inserts(low, high, sign * median, round(spread / QUARTILES_PER_DEVIATION))


def strays(sizes: Integers, inserts: Inserts) -> Integers:
    return sizes[(sizes < inserts.low) | (sizes > inserts.high)]


def _has_others(usual: Inserts, usual_strays: float, sizes: Integers) -> bool:
    """Every stretch is asked, under the GIL, so this makes no whole estimate."""
    if len(facing := _facing_as_most(sizes)[1]) < FEWEST_PAIRS:
        return False
    deviation = round(_quartiles(facing)[3] / QUARTILES_PER_DEVIATION)
    most_strays = max((OTHER_LIBRARY + 2 * usual_strays) * len(sizes), FEWEST_PAIRS)
    is_narrower = math.log(usual.deviation / deviation) > NARROWER / math.sqrt(len(sizes))
    return usual == FALLBACK or is_narrower or len(strays(sizes, usual)) >= most_strays


def follow_inserts(usual: Inserts, usual_strays: float, sizes: Integers) -> Inserts:
    """For a stretch with these plausible sizes. `usual_strays` is a share of the first ones'."""
    if not (own := _has_others(usual, usual_strays, sizes) and estimate_inserts(sizes)):
        return usual
    rest = strays(sizes, own)
    # The stretch may be where one library ends and the next begins.
    other = estimate_inserts(rest) or usual
    if len(rest) < HEAVY_TAILS * len(sizes) or (other.mean < 0) != (own.mean < 0):
        return own
    return own._replace(low=min(own.low, other.low), high=max(own.high, other.high))


def describe(inserts: Inserts) -> str:
    low, high = extent_of(inserts)
    return f"{'outward ' * (inserts.mean < 0)}pairs from {low} to {high} are proper"


def extent_of(inserts: Inserts) -> tuple[int, int]:
    """The least and the greatest proper distance, whichever way the mates face."""
    return (-inserts.high, -inserts.low) if inserts.mean < 0 else (inserts.low, inserts.high)
