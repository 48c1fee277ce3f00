"""Finds the alignments whose query ranges better ones hold, and moves gaps to the left."""

from gpuseeds_kernels.alignment.state import Block, gap_between
from gpuseeds_kernels.language import Array, Float64, Int64, Record, UInt8, inline, routine
from gpuseeds_kernels.language.lists import Lists, bounds
from gpuseeds_kernels.sequences.text import Text, bit_at, letter_at


class Claim(Record):
    begin: Int64
    end: Int64
    merit: Float64
    is_culled: UInt8


@routine
def cull_contained(claims: Array[Claim], limit: int, open_ones: Array[Int64]) -> int:
    """Cull those that lie in so many of higher merit (Berman et al. 2000).

    They are in order of their beginnings, then the longest first, then the best.
    """
    count = 0
    for i in range(len(claims)):
        claim, kept, better = claims[i], 0, 0
        for k in range(count):
            other = claims[open_ones[k]]
            open_ones[kept], kept = open_ones[k], kept + (other.end > claim.begin)
            better += other.end >= claim.end and other.merit > claim.merit
        claim.is_culled = better >= limit
        open_ones[kept], count = i, kept + (better < limit)
    return 0


@routine
def cull_covered(claims: Array[Claim], percent: int, marks_all: bool, taken: Array[UInt8]) -> int:
    """Cull those of which earlier ones cover more than a share: all earlier ones, or those kept."""
    for i in range(len(claims)):
        claim, covered = claims[i], 0
        for at in range(claim.begin, claim.end):
            covered += taken[at]
        claim.is_culled = 100 * covered > percent * (claim.end - claim.begin)
        for at in range(claim.begin, claim.end if marks_all or not claim.is_culled else 0):
            taken[at] = True
    return 0


@inline
def _is_repeated(text: Text, position: int, distance: int) -> bool:
    is_unknown = bit_at(text.unknown, position) | bit_at(text.unknown, position + distance)
    return not is_unknown and letter_at(text, position) == letter_at(text, position + distance)


@routine
def move_gaps_left(reference: Text, query: Text, blocks: Lists[Block]) -> int:
    """Only over equal letters, so that no pair changes."""
    for alignment in range(len(blocks.starts) - 1):
        first, past = bounds(blocks, alignment)
        for k in range(first + 1, past):
            before, after = blocks.items[k - 1], blocks.items[k]
            deleted, inserted = gap_between(before, after, 1)
            text, start = (reference, before.reference) if deleted else (query, before.query)
            while before.length > 1 and not (deleted and inserted):
                if not _is_repeated(text, start + before.length - 1, deleted + inserted):
                    break
                before.length, after.length = before.length - 1, after.length + 1
                after.reference, after.query = after.reference - 1, after.query - 1
    return 0
