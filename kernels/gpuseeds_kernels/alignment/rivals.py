"""Compares gapless alignments with a long one that holds the same query letters."""

from gpuseeds_kernels.alignment.state import (
    Block,
    Comparison,
    Segment,
    codes_at,
    gap_between,
    gap_cost,
    pair_score,
)
from gpuseeds_kernels.language import Array, Int64, Record, UInt8, inline, routine
from gpuseeds_kernels.sequences.text import RIGHT


class Contest(Record):
    """Where a segment's letters are on the long alignment's strand."""

    segment: Int64
    begin: Int64
    block: Int64  # The last that starts no later.
    is_beaten: UInt8


@inline
def _pair(comparison: Comparison, reference: int, query: int) -> int:
    code = codes_at(comparison.reference.text, reference, RIGHT) & 255
    return pair_score(comparison.scheme, comparison.query.symbols[query], code)


@inline
def _is_beaten(
    comparison: Comparison, blocks: Array[Block], segment: Segment, contest: Contest, enough: int
) -> bool:
    scheme, k, lead, lowest = comparison.scheme, contest.block, 0, 0
    for i in range(segment.end - segment.begin):
        position = contest.begin + i
        if k + 1 < len(blocks) and position == blocks[k + 1].query:
            deleted, inserted = gap_between(blocks[k], blocks[k + 1], 1)
            lead += gap_cost(scheme.deletion, deleted) + gap_cost(scheme.insertion, inserted)
            k += 1
        own = position if contest.begin == segment.begin else segment.end - 1 - i
        lead += _pair(comparison, segment.diagonal + own, own)
        if position - blocks[k].query < blocks[k].length:
            lead -= _pair(comparison, blocks[k].reference + position - blocks[k].query, position)
        lowest = min(lowest, lead)
        if lead - lowest >= enough:
            return False
    return lead <= 0


@routine
def hold_contests(
    comparison: Comparison,
    blocks: Array[Block],
    segments: Array[Segment],
    enough: int,
    contests: Array[Contest],
) -> int:
    """A segment is beaten if it scores no more than the blocks do for its query letters, and no
    stretch of it leads by enough."""
    for i in range(len(contests)):
        segment = segments[contests[i].segment]
        contests[i].is_beaten = _is_beaten(comparison, blocks, segment, contests[i], enough)
    return 0
