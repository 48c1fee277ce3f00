"""Spares split alignment the rivals that have no hope.

In a repeat-rich genome, most gapped extensions are of short repeats inside a read that aligns whole
elsewhere. To change the result, such a rival would have to beat that alignment by two entry costs,
or to come close to it all along. Either would leave strong gapless alignments near one diagonal.
"""

import numpy as np

from gpuseeds.alignment.alignments import Alignments
from gpuseeds.arrays import Flags, Records, order_by
from gpuseeds.comparing.queries import Queries
from gpuseeds_kernels.alignment.state import Segment

DIAGONALS, LENGTH_BITS = 128, 14
"""Segments support each other if their diagonals are so close, within a stretch so long."""
WEAK, STRONG = 4, 32
"""In least scores: the support under which a segment is weak, and the score of an alignment that
leaves weak ones no hope."""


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


def are_outdone(
    queries: Queries, segments: Records[Segment], found: Alignments, least_score: int
) -> Flags:
    """Those that lie within the query range of a strong alignment, on either strand."""
    strong = found.take(np.flatnonzero(found.summaries["score"] >= STRONG * least_score))
    begins, ends = queries.on_forward_strand(*strong.query_ranges)
    order = np.argsort(begins)
    reach = np.maximum.accumulate(np.append(0, ends[order]))
    lows, highs = queries.on_forward_strand(segments["begin"], segments["end"])
    return np.asarray(reach[np.searchsorted(begins[order], lows, "right")] >= highs)
