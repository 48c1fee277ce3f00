"""Spares split alignment the rivals that have no hope.

In a repeat-rich genome, most gapped extensions are of short repeats inside a read that aligns whole
elsewhere. To change the result, such a rival would have to beat that alignment by two entry costs,
or to come close to it all along. Either would leave strong gapless alignments near one diagonal.

Deep inside a chromosome's alignment, even strong rivals have no hope unless they fit some letters
better than it does, because a path that visits one pays both entry costs.
"""

import itertools

import numpy as np

from gpuseeds.alignment.alignments import Alignments
from gpuseeds.arrays import Flags, Integers, Records, joined_integers, order_by, zero_records
from gpuseeds.comparing.crew import Crew
from gpuseeds.comparing.queries import Queries
from gpuseeds.devices.base import Device
from gpuseeds.devices.host import call
from gpuseeds_kernels.alignment.rivals import Contest, hold_contests
from gpuseeds_kernels.alignment.state import Block, Comparison, Segment

DIAGONALS, LENGTH_BITS = 128, 14
"""Segments support each other if their diagonals are so close, within a stretch so long."""
WEAK, STRONG = 4, 32
"""In least scores: the support under which a segment is weak, and the score of an alignment that
leaves weak ones no hope."""
VAST, FRINGE = 1 << 18, 1 << 15
"""In query letters: an alignment that can beat strong rivals, and how far from its ends they must
lie. A copy of all of it, which makes its place doubtful, is still found from the fringes."""
CONTESTS_PER_TASK = 1 << 13


def are_weak(queries: Queries, segments: Records[Segment], least_score: int) -> Flags:
    sequence = queries.sequence_of(segments["begin"])
    stretch = segments["begin"] - queries.sequences.starts[sequence] >> LENGTH_BITS
    order = order_by(sequence, stretch)  # They come in order of diagonal.
    is_apart = np.diff(segments["diagonal"][order], prepend=0) > DIAGONALS
    for key in (sequence, stretch):
        is_apart |= np.diff(key[order], prepend=-1) != 0
    cluster = np.empty(len(order), np.int64)
    cluster[order] = np.cumsum(is_apart)
    return np.asarray(np.bincount(cluster, segments["score"])[cluster] < WEAK * least_score)


def lie_within(queries: Queries, begins: Integers, ends: Integers, found: Alignments) -> Flags:
    """Whether query ranges lie within that of any alignment, on either strand."""
    firsts, pasts = queries.on_forward_strand(*found.query_ranges)
    order = np.argsort(firsts)
    reach = np.maximum.accumulate(np.append(0, pasts[order]))
    lows, highs = queries.on_forward_strand(begins, ends)
    return np.asarray(reach[np.searchsorted(firsts[order], lows, "right")] >= highs)


def are_outdone(
    queries: Queries, segments: Records[Segment], found: Alignments, least_score: int
) -> Flags:
    """Those that lie within a strong alignment."""
    strong = found.take(np.flatnonzero(found.summaries["score"] >= STRONG * least_score))
    return lie_within(queries, segments["begin"], segments["end"], strong)


def _contests(
    queries: Queries, segments: Records[Segment], waiting: Integers, blocks: Records[Block]
) -> Records[Contest]:
    """For the waiting segments that lie deep inside an alignment, on either strand."""
    ends = blocks["query"][:1], blocks["query"][-1:] + blocks["length"][-1:]
    begin, end = queries.on_forward_strand(*ends)
    lows, highs = queries.on_forward_strand(segments["begin"][waiting], segments["end"][waiting])
    inside = np.flatnonzero((lows >= begin + FRINGE) & (highs <= end - FRINGE))
    contests = zero_records(len(inside), Contest)
    offsets = lows[inside] - begin if begin == ends[0] else end - highs[inside]
    contests["segment"], contests["begin"] = waiting[inside], ends[0] + offsets
    contests["block"] = np.searchsorted(blocks["query"], contests["begin"], "right") - 1
    return contests


def beaten(
    crew: Crew,
    comparison: Comparison,
    queries: Queries,
    segments: Records[Segment],
    waiting: Integers,
    found: Alignments,
) -> Integers:
    """The waiting segments that fit their query letters no better than a vast alignment does."""

    def by(blocks: Records[Block]) -> Integers:
        contests = _contests(queries, segments, waiting, blocks)

        def work(device: Device, part: range) -> None:
            with device.stage("pruning"):
                enough, own = comparison.scheme.min_score // 2, contests[part.start : part.stop]
                call(hold_contests, comparison, blocks, segments, enough, own)

        crew.map(work, len(contests), CONTESTS_PER_TASK)
        return contests["segment"].compress(contests["is_beaten"])

    vast = found.spanning(VAST)
    return joined_integers([by(vast.blocks[a:b]) for a, b in itertools.pairwise(vast.starts)])
