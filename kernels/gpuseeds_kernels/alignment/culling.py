"""Finds the alignments whose query ranges better ones hold, and moves gaps to the left."""

from gpuseeds_kernels.alignment.state import Block, gap_between
from gpuseeds_kernels.language import Array, Float64, Int64, Record, UInt8, inline, routine
from gpuseeds_kernels.language.lists import Lists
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
    """Cull those of which better ones cover more than a share: all better ones, or those kept.

    They are in order of merit.
    """
    marked = 0
    for i in range(len(claims)):
        while claims[marked].merit > claims[i].merit:
            better, marked = claims[marked], marked + 1
            for at in range(better.begin, better.end if marks_all or not better.is_culled else 0):
                taken[at] = True
        claim, covered = claims[i], 0
        for at in range(claim.begin, claim.end):
            covered += taken[at]
        claim.is_culled = 100 * covered > percent * (claim.end - claim.begin)
    return 0


@inline
def _is_repeated(text: Text, position: int, distance: int) -> bool:
    is_unknown = bit_at(text.unknown, position) | bit_at(text.unknown, position + distance)
    return not is_unknown and letter_at(text, position) == letter_at(text, position + distance)


@inline
def _move_gap(reference: Text, query: Text, before: Block, after: Block, least: int) -> None:
    """The block before it keeps so many pairs."""
    deleted, inserted = gap_between(before, after, 1)
    text, start = (reference, before.reference) if deleted else (query, before.query)
    while before.length > least and not (deleted and inserted):
        if not _is_repeated(text, start + before.length - 1, deleted + inserted):
            break
        before.length, after.length = before.length - 1, after.length + 1
        after.reference, after.query = after.reference - 1, after.query - 1


@inline
def _are_alike(first: tuple[int, int], second: tuple[int, int]) -> bool:
    """Whether two gaps are both deletions or both insertions."""
    return first[0] + second[0] == 0 or first[1] + second[1] == 0


@routine
def move_gaps_left(reference: Text, query: Text, blocks: Lists[Block]) -> int:
    """Only over equal letters, so that no pair changes. A gap joins one of its kind that it meets,
    and the lists close up."""
    items, count, past = blocks.items, blocks.starts[0], blocks.starts[0]
    for alignment in range(len(blocks.starts) - 1):
        first, begin, past = count, past, blocks.starts[alignment + 1]
        for k in range(begin, past):
            block = items[k]
            while count > first:
                before = items[count - 1]
                may_join = count - 1 > first and _are_alike(
                    gap_between(items[count - 2], before, 1), gap_between(before, block, 1)
                )
                _move_gap(reference, query, before, block, 1 - may_join)
                if before.length:
                    break
                count -= 1
            items[count], count = block, count + 1
        blocks.starts[alignment + 1] = count
    return count
