"""Gapped X-drop extension of any length and score.

An extension goes in *legs*, each within the scratch memory and 16 bits. When a leg reaches a limit,
the path to its best cell is kept up to a checkpoint a little short of that, and the next leg starts
there. If that cell is far back, the leg may be too short for a gap that the drop allows, so the
extension is *cramped*, and waits for higher limits. Every limit counts whole tiles, so none depends
on the number of lanes.
"""

from typing import NamedTuple

from gpuseeds_kernels.alignment.matrix import (
    SCORES,
    Extent,
    Matrix,
    Row,
    add_tile,
    ends_alive,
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
    lane_bits,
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
MOST_LEG_CELLS = 1 << 29
"""With so many, a cramped extension ends at its best cell."""


class Extension(Record):
    reference: Int64  # Where it has got to, between letters.
    query: Int64
    reference_room: Int64  # How many letters lie beyond that.
    query_room: Int64
    reach: Int64  # It stops after so many more rows, even if it is open.
    block_count: Int32
    direction: Int8
    is_open: UInt8  # It may go further.
    is_cramped: UInt8


class Limits(NamedTuple):
    """Of a leg."""

    rows: int
    columns: int  # Both at most `MOST_COLUMNS`.
    cells: int
    is_trial: bool  # An extension that reaches one is left open, for a launch with higher ones.


class Scratch(NamedTuple):
    workers: int
    limits: Limits
    blocks: int  # An extension's room for them in one launch. If it needs more, it is left open.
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
    last_cell = matrix.at + SCORES + limits.cells
    depth = 1 if comparison.query.stride == 1 else CODON + 1  # Of a row's sources.
    # A row that passes the last column of a leg, but not of the reference, is the leg's last.
    widest = matrix.last_column + TILE * (matrix.last_column == extension.reference_room)
    row, best, best_row = start_rows(comparison, matrix), splat(0), 0
    free, staged, rows = row.origin + row.end, row.end, min(limits.rows, extension.reach)
    for i in range(1, extension.query_room + 1):
        is_high = lane_bits(best > HIGHEST_SCORE) != 0
        if (i > rows) | (free > last_cell) | (row.end > widest) | is_high:
            return Leg(largest(best), best_row, i - 1, True)
        edge = fill_row(comparison, matrix, i, row, free - row.begin)
        row = Extent(free - row.begin, row.begin, row.end)
        while ends_alive(edge) and row.end <= matrix.last_column:
            if row.end == staged:
                stage_columns(comparison, matrix, staged)
                staged += TILE
            row, edge = add_tile(comparison.scheme, matrix, row, edge)
        best_row = choose(lane_bits(edge.peak > best) != 0, i, best_row)
        best, free = larger(best, edge.peak), row.origin + row.end
        note(matrix, i, row)
        if i & TRIM_ROWS - 1 == 0:
            row = trimmed(matrix, range(i + 1 - depth, i + 1), row)
            if row.begin == row.end:
                return Leg(largest(best), best_row, i, False)
    return Leg(largest(best), best_row, extension.query_room, False)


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
    room: range,
) -> None:
    """Move the extension along its path, up to a row or until its room for blocks is full."""
    rows = columns = 0
    while count and room.start + extension.block_count < room.stop:
        step = matrix.path[matrix.first_row + count - 1]
        if step.query >= last_row and rows:
            break
        length = min(step.length, max(quotient(max(last_row - step.query, 0), stride), 1))
        rows, columns = step.query + stride * length, step.reference + length
        block, is_left = blocks[room.start + extension.block_count], extension.direction == LEFT
        block.reference = extension.reference + (-columns if is_left else step.reference)
        block.query = extension.query + (-rows if is_left else step.query)
        block.length, extension.block_count, count = length, extension.block_count + 1, count - 1
    extension.is_open |= count > 0
    extension.reference += extension.direction * columns
    extension.query += extension.direction * rows
    extension.reference_room -= columns
    extension.query_room -= rows
    extension.reach -= rows


@inline
def _may_go_on(extension: Extension, scratch: Scratch) -> bool:
    has_room = extension.block_count < scratch.blocks and extension.reach > 0
    return has_room and extension.is_open > extension.is_cramped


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
        extension, room = (
            extensions[task],
            range(task * scratch.blocks, (task + 1) * scratch.blocks),
        )
        extension.block_count = extension.is_cramped = 0
        team_sync()
        while _may_go_on(extension, scratch):
            matrix = _matrix_of(scratch, worker, extension)
            leg = _fill(comparison, extension, matrix, limits)
            if leg.is_cut_short and limits.is_trial:
                break
            is_spent = leg.rows == extension.reach
            is_cramped = leg.is_cut_short & (2 * leg.best_row <= leg.rows) & (not is_spent)
            goes_on = leg.is_cut_short & (not is_cramped or limits.cells < MOST_LEG_CELLS)
            row = leg.best_row - min(OVERLAP, leg.best_row // 2) if goes_on else leg.rows
            count = _trace(comparison, extension, matrix, leg)
            if is_leader():
                extension.is_open, extension.is_cramped = goes_on, is_cramped
                extension.reach *= not is_spent
                _commit(extension, matrix, count, row, stride, blocks, room)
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
    task: int, extensions: Array[Extension], blocks: Array[Block], room: int, gathered: Lists[Block]
) -> None:
    report_length(gathered, task, extensions[task].block_count)
    if is_filling(gathered):
        for i in range(extensions[task].block_count):
            gathered.items[gathered.starts[task] + i] = blocks[task * room + i]
