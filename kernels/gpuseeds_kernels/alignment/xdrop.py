"""Gapped X-drop extension of any length and score.

An extension goes in *legs*, each within the scratch memory and 16 bits. When a leg reaches a limit,
the path to its best cell is kept up to a checkpoint a little short of that, and the next leg starts
there. Every limit counts whole tiles, so none depends on the number of lanes.
"""

from typing import NamedTuple

from gpuseeds_kernels.alignment.matrix import (
    SCORES,
    Matrix,
    Row,
    fill_row,
    masks_gaps,
    note,
    stage_columns,
    start_rows,
    trimmed,
)
from gpuseeds_kernels.alignment.state import CODON, UNMASKED, Block, Comparison, Query, Scheme
from gpuseeds_kernels.alignment.traceback import best_at_an_end, column_of, trace
from gpuseeds_kernels.language import (
    Array,
    Int8,
    Int16,
    Int32,
    Int64,
    Record,
    UInt8,
    inline,
    kernel,
    needs_teams,
)
from gpuseeds_kernels.language.lists import Lists, is_filling, report_length
from gpuseeds_kernels.language.primitives import (
    TILE,
    choose,
    larger,
    largest,
    quotient,
    splat,
    team_sync,
)
from gpuseeds_kernels.language.teams import is_leader
from gpuseeds_kernels.sequences.text import LEFT

HIGHEST_SCORE = 16_000
"""A leg ends here, which leaves room in a lane for a pair's score and `TILE` gap extensions."""
OVERLAP = 64
"""Rows from the checkpoint to the best cell. A path seldom changes further back."""
TRIM_ROWS = 8
"""Dead tiles are looked for once in so many rows."""
BLOCKS = 64
"""An extension's room for blocks in one launch. If it needs more, it is left open."""


class Extension(Record):
    reference: Int64  # Where it has got to, between letters.
    query: Int64
    reference_room: Int64  # How many letters lie beyond that.
    query_room: Int64
    block_count: Int32
    direction: Int8
    is_open: UInt8  # It may go further.


class Limits(NamedTuple):
    """Of a leg."""

    rows: int
    columns: int  # Both at most `MOST_COLUMNS`.
    cells: int
    is_trial: bool  # An extension that reaches one is left open, for a launch with higher ones.


class Scratch(NamedTuple):
    workers: int
    limits: Limits
    cells: Array[Int16]
    rows: Array[Row]
    path: Array[Block]


def is_plain(comparison: Comparison) -> bool:
    return not (
        comparison.query.stride > 1 or comparison.scheme.is_overlap or masks_gaps(comparison)
    )


def leg_cells(limits: Limits) -> int:
    """The scores have room for one more row."""
    return SCORES + limits.cells + limits.columns + 4 * TILE


class Leg(NamedTuple):
    best: int
    best_row: int  # The first with that score.
    rows: int
    is_cut_short: bool  # By a limit.


@inline
def _matrix_of(scratch: Scratch, worker: int, extension: Extension) -> Matrix:
    shares = worker * (scratch.limits.rows + 1), worker * (len(scratch.cells) // scratch.workers)
    start = extension.reference, extension.query, extension.direction
    last_column = min(extension.reference_room, scratch.limits.columns)
    return Matrix(scratch.cells, scratch.rows, scratch.path, *shares, *start, last_column)


@inline
def _fill(comparison: Comparison, extension: Extension, matrix: Matrix, limits: Limits) -> Leg:
    drop, last_cell = comparison.scheme.drop, matrix.at + SCORES + limits.cells
    depth = 1 if comparison.query.stride == 1 else CODON + 1  # Of a row's sources.
    # A row that passes the last column of a leg, but not of the reference, is the leg's last.
    widest = matrix.last_column + TILE * (matrix.last_column == extension.reference_room)
    row, floor = start_rows(comparison.scheme, matrix), splat(-drop)
    best = best_row = last_alive = staged = 0
    free, last_row = row.origin + row.end, extension.query_room
    for i in range(1, last_row + 1):
        if (i > limits.rows) | (free > last_cell) | (row.end > widest) | (best > HIGHEST_SCORE):
            return Leg(best, best_row, i - 1, True)
        while staged < row.end:
            stage_columns(comparison, matrix, staged)
            staged += TILE
        tops, row = fill_row(comparison, matrix, i, row, free - row.begin, floor)
        top, floor, free = largest(tops), larger(floor, tops - drop), row.origin + row.end
        best_row, best = choose(top > best, i, best_row), max(best, top)
        note(matrix, i, row, best - drop)
        last_alive = choose(top >= best - drop, i, last_alive)
        if i - last_alive == depth:
            return Leg(best, best_row, i, False)
        if i & TRIM_ROWS - 1 == 0:
            row = trimmed(matrix, range(i + 1 - depth, i + 1), row, floor)
    return Leg(best, best_row, last_row, False)


@inline
def _trace(comparison: Comparison, extension: Extension, matrix: Matrix, leg: Leg) -> int:
    i, j, forced = leg.best_row, column_of(matrix, leg.best_row, leg.best), 0
    if comparison.scheme.is_overlap and not leg.is_cut_short:
        room = extension.query_room, extension.reference_room
        (i, j), forced = best_at_an_end(comparison, matrix, leg.rows, room), 1
    return trace(comparison, matrix, i, j, forced)


@inline
def _commit(
    extension: Extension,
    matrix: Matrix,
    count: int,
    last_row: int,
    stride: int,
    blocks: Array[Block],
    at: int,
) -> None:
    """Move the extension along its path, up to a row or until its room for blocks is full."""
    rows = columns = 0
    while count and extension.block_count < BLOCKS:
        step = matrix.path[matrix.first_row + count - 1]
        if step.query >= last_row and rows:
            break
        length = min(step.length, max(quotient(max(last_row - step.query, 0), stride), 1))
        rows, columns = step.query + stride * length, step.reference + length
        block, is_left = blocks[at + extension.block_count], extension.direction == LEFT
        block.reference = extension.reference + (-columns if is_left else step.reference)
        block.query = extension.query + (-rows if is_left else step.query)
        block.length, extension.block_count, count = length, extension.block_count + 1, count - 1
    extension.is_open |= count > 0
    extension.reference += extension.direction * columns
    extension.query += extension.direction * rows
    extension.reference_room -= columns
    extension.query_room -= rows


@inline
def _extend_all(
    worker: int,
    comparison: Comparison,
    scratch: Scratch,
    extensions: Array[Extension],
    blocks: Array[Block],
) -> None:
    stride, limits = comparison.query.stride, scratch.limits
    for task in range(worker, len(extensions), scratch.workers):
        extension = extensions[task]
        extension.block_count = 0
        team_sync()
        while extension.is_open and extension.block_count < BLOCKS:
            matrix = _matrix_of(scratch, worker, extension)
            leg = _fill(comparison, extension, matrix, limits)
            if leg.is_cut_short and limits.is_trial:
                break
            row = leg.best_row - min(OVERLAP, leg.best_row // 2) if leg.is_cut_short else leg.rows
            count = _trace(comparison, extension, matrix, leg)
            if is_leader():
                extension.is_open = leg.is_cut_short and leg.best > 0
                _commit(extension, matrix, count, row, stride, blocks, task * BLOCKS)
            team_sync()


@needs_teams
@kernel
def extend_gapped(
    worker: int,
    comparison: Comparison,
    scratch: Scratch,
    extensions: Array[Extension],
    blocks: Array[Block],
) -> None:
    """For a comparison that `is_plain`. Saying so again compiles the rest away."""
    reference, mask, (symbols, starts, _), given = comparison
    gaps, drop = (given.deletion, given.insertion), given.drop
    scheme = Scheme(given.scores, *gaps, 0, 0, 0, drop, 0, UNMASKED, False)
    plain = Comparison(reference, mask, Query(symbols, starts, 1), scheme)
    _extend_all(worker, plain, scratch, extensions, blocks)


@needs_teams
@kernel
def extend_any(
    worker: int,
    comparison: Comparison,
    scratch: Scratch,
    extensions: Array[Extension],
    blocks: Array[Block],
) -> None:
    _extend_all(worker, comparison, scratch, extensions, blocks)


@kernel
def gather_blocks(
    task: int, extensions: Array[Extension], blocks: Array[Block], gathered: Lists[Block]
) -> None:
    report_length(gathered, task, extensions[task].block_count)
    if is_filling(gathered):
        for i in range(extensions[task].block_count):
            gathered.items[gathered.starts[task] + i] = blocks[task * BLOCKS + i]
