"""Smith-Waterman that notes the best score of each *island*: the cells whose paths start alike."""

from typing import NamedTuple

from gpuseeds_kernels.language import (
    Array,
    Int32,
    Int64,
    Record,
    UInt8,
    inline,
    routine,
)
from gpuseeds_kernels.language.primitives import choose

ORIGIN_BITS = 32
"""A cell's score has its island's first cell below it, so that `max` carries both."""
LOW = (1 << ORIGIN_BITS) - 1


class Costs(NamedTuple):
    scores: Array[Int64]
    letters: int
    deletion_open: int
    deletion_extend: int
    insertion_open: int
    insertion_extend: int


class Cell(Record):
    best: Int64
    deletion: Int64


class Island(Record):
    origin: Int32  # Row and column, 16 bits each.
    score: Int32
    length: Int32  # Up to its best cell: the mean of the two sequences' letters.


@inline
def _note(islands: Array[Island], cell: int, row: int, column: int) -> None:
    """The islands are a hash table. One that finds no place nearby is of a scheme beyond repair."""
    origin = cell & LOW
    for probe in range(16):
        island = islands[(origin * 40503 + probe) % len(islands)]
        if island.score == 0 or island.origin == origin:
            if cell >> ORIGIN_BITS > island.score:
                island.origin, island.score = origin, cell >> ORIGIN_BITS
                island.length = (row - (origin >> 16) + column - (origin & 0xFFFF)) // 2 + 1
            return


@inline
def _keep_inner(islands: Array[Island], low: int, high: int) -> int:
    count = 0
    for i in range(len(islands)):
        row, column = islands[i].origin >> 16, islands[i].origin & 0xFFFF
        if islands[i].score and low <= min(row, column) and max(row, column) < high:
            islands[count] = islands[i]
            count += 1
    return count


@routine
def find_islands(
    costs: Costs,
    theirs: Array[UInt8],
    ours: Array[UInt8],
    cells: Array[Cell],
    border: int,
    floor: int,
    islands: Array[Island],
) -> int:
    """List those that reach `floor` and start inside a border, in a cleared array."""
    opening, extension = costs.deletion_open << ORIGIN_BITS, costs.deletion_extend << ORIGIN_BITS
    for j in range(len(cells)):
        cells[j].best = cells[j].deletion = 0
    for i in range(len(theirs)):
        diagonal = insertion = 0
        for j in range(len(ours)):
            cell, pair = cells[j], costs.scores[theirs[i] * costs.letters + ours[j]]
            # A path that has fallen to zero starts a new island.
            paired = choose(diagonal > LOW, diagonal, i << 16 | j) + (pair << ORIGIN_BITS)
            diagonal = cell.best
            cell.deletion = max(max(cell.deletion, diagonal - opening) - extension, 0)
            cell.best = best = max(max(paired, cell.deletion), insertion)
            insertion = max(insertion, best - (costs.insertion_open << ORIGIN_BITS))
            insertion -= costs.insertion_extend << ORIGIN_BITS
            if paired >> ORIGIN_BITS >= floor and paired == best:
                _note(islands, paired, i, j)
    return _keep_inner(islands, border, len(ours) - border)
