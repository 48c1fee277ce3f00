"""The expected counts of pairs and gaps, over all the paths near an alignment.

The model is Frith's model A (doi:10.1093/bioinformatics/btz576): a path returns to one state after
each pair and each gap. Row i has used i query letters, and column j as many reference letters.
"""

from typing import NamedTuple

from gpuseeds_kernels.alignment.state import MASKED, Block, Comparison, codes_at
from gpuseeds_kernels.language import Array, Float64, Int64, Record, UInt8, inline, routine
from gpuseeds_kernels.language.lists import Lists, bounds
from gpuseeds_kernels.language.primitives import TILE
from gpuseeds_kernels.sequences.text import RIGHT

BAND = 12
"""How many columns a path may stray."""


class Gaps(Record):
    """Weights, or the counts of openings."""

    first_deleted: Float64
    next_deleted: Float64
    first_inserted: Float64
    next_inserted: Float64


class Row(Record):
    begin: Int64
    end: Int64
    origin: Int64  # Where its column 0 would be stored.
    scale: Float64  # That its cells were multiplied by.


class Table(NamedTuple):
    pairs: Array[Float64]  # As `Scheme.scores`.
    gaps: Array[Gaps]  # One item.


class Scratch(NamedTuple):
    rows: Array[Row]
    cells: Array[Float64]  # The weight of the paths up to each.
    codes: Array[UInt8]  # By column, as are the next two.
    free: Array[Float64]
    inserting: Array[Float64]


@inline
def _lay_out(comparison: Comparison, blocks: Lists[Block], task: int, scratch: Scratch) -> int:
    """Returns the last row."""
    (first, past), items, rows = bounds(blocks, task), blocks.items, scratch.rows
    columns = items[past - 1].reference + items[past - 1].length - items[first].reference
    for j in range(columns + 2):
        scratch.codes[j] = codes_at(
            comparison.reference.text, items[first].reference + j - 1, RIGHT
        )
        scratch.free[j] = scratch.inserting[j] = 0.0
    i = j = rows[0].begin = 0
    for k in range(first, past):
        j = items[k].reference - items[first].reference
        rows[i].end = j
        for following in range(i + 1, items[k].query + items[k].length - items[first].query + 1):
            i, j = following, j + (following > items[k].query - items[first].query)
            rows[i].begin = rows[i].end = j
    stored = 0
    for k in range(i + 1):
        row = rows[k]
        row.begin, row.end = max(row.begin - BAND, 0), min(row.end + BAND, columns) + 1
        row.origin, stored = stored - row.begin, stored + row.end - row.begin
    return i


@inline
def _forward(symbols: Array[int], start: int, last: int, weights: Table, scratch: Scratch) -> None:
    gaps, free, inserting, earlier = weights.gaps[0], scratch.free, scratch.inserting, 0
    for i in range(last + 1):
        row, pairs = scratch.rows[i], TILE * (symbols[start + i - 1] & ~MASKED)
        diagonal = free[row.begin - 1] if row.begin > earlier else 0.0
        deleting, total, earlier = 0.0 if i else 1.0, 0.0, row.begin
        for j in range(row.begin, row.end):
            inserting[j] = gaps.first_inserted * free[j] + gaps.next_inserted * inserting[j]
            paired, diagonal = diagonal * weights.pairs[pairs + scratch.codes[j]], free[j]
            free[j] = paired + inserting[j] + deleting
            deleting = gaps.first_deleted * free[j] + gaps.next_deleted * deleting * (i + j > 0)
            total += free[j]
        row.scale = 1 / total
        for j in range(row.begin, row.end):
            scratch.cells[row.origin + j] = free[j] = free[j] * row.scale
            inserting[j] *= row.scale


@inline
def _backward(
    symbols: Array[int], start: int, last: int, weights: Table, scratch: Scratch, counts: Table
) -> None:
    """The weights are divided by that of all paths, so that a product of two is a chance."""
    gaps, free, inserting = weights.gaps[0], scratch.free, scratch.inserting
    later, deletions, insertions = scratch.rows[last].end, 0.0, 0.0
    for j in range(later + 1):
        free[j] = inserting[j] = 0.0
    for i in range(last, -1, -1):
        row, pairs = scratch.rows[i], TILE * (symbols[start + i] & ~MASKED)
        diagonal, deleting, later = free[row.end] if row.end < later else 0.0, 0.0, row.end
        ending = 1 / scratch.cells[row.origin + row.end - 1] if i == last else 0.0
        for j in range(row.end - 1, row.begin - 1, -1):
            reached, code = scratch.cells[row.origin + j], scratch.codes[j + 1]
            paired, diagonal = diagonal * weights.pairs[pairs + code], free[j]
            deleted, inserted = gaps.first_deleted * deleting, gaps.first_inserted * inserting[j]
            counts.pairs[pairs + code] += reached * paired
            deletions, insertions = deletions + reached * deleted, insertions + reached * inserted
            onward, ending = paired + deleted + inserted + ending, 0.0
            deleting = onward + gaps.next_deleted * deleting
            inserting[j] = (onward + gaps.next_inserted * inserting[j]) * row.scale
            free[j] = onward * row.scale
    counts.gaps[0].first_deleted += deletions
    counts.gaps[0].first_inserted += insertions


@routine
def count_expected(
    comparison: Comparison, blocks: Lists[Block], weights: Table, scratch: Scratch, counts: Table
) -> int:
    """Add to the counts. Paths start and end where their alignment does."""
    for task in range(len(blocks.starts) - 1):
        last, start = (
            _lay_out(comparison, blocks, task, scratch),
            blocks.items[blocks.starts[task]].query,
        )
        _forward(comparison.query.symbols, start, last, weights, scratch)
        _backward(comparison.query.symbols, start, last, weights, scratch, counts)
    return 0
