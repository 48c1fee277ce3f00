"""Makes alignments ready for SAM and PAF: moves gaps to the left, and recounts joined parts."""

from gpuseeds_kernels.alignment.state import Block, codes_at, gap_between, is_identical
from gpuseeds_kernels.alignment.verdicts import Summary
from gpuseeds_kernels.language import Array, Int64, inline, routine
from gpuseeds_kernels.language.lists import Lists, indices
from gpuseeds_kernels.sequences.text import RIGHT, Text, bit_at, letter_at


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


@routine
def count_pairs(
    reference: Text,
    query: Text,
    blocks: Lists[Block],
    which: Array[Int64],
    summaries: Array[Summary],
) -> int:
    """Of some alignments: all of them, and the identical ones."""
    for i in range(len(which)):
        pairs = identical = 0
        for k in indices(blocks, which[i]):
            block = blocks.items[k]
            for at in range(0, block.length, 8):
                theirs = codes_at(reference, block.reference + at, RIGHT)
                ours = codes_at(query, block.query + at, RIGHT)
                for shift in range(0, 8 * min(block.length - at, 8), 8):
                    identical += is_identical(ours >> shift & 255, theirs >> shift & 255)
            pairs += block.length
        summaries[which[i]].pairs, summaries[which[i]].identical = pairs, identical
    return 0
