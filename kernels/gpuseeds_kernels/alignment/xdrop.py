"""Gapped X-drop extension of any length and score.

An extension goes in *legs*, each within the scratch memory and 16 bits. When a leg reaches a limit,
the path to its best cell is kept up to a checkpoint a little short of that, and the next leg starts
there. Every limit counts cells that are alive, so none depends on the number of lanes.
"""

from typing import NamedTuple

from gpuseeds_kernels.alignment.matrix import (
    SCORES,
    THEIR_CODES,
    Matrix,
    Row,
    fill_row,
    stage_codes,
    stage_columns,
    start_rows,
    trace,
)
from gpuseeds_kernels.alignment.state import Block, Comparison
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
from gpuseeds_kernels.language.primitives import TILE, choose, team_size, team_sync
from gpuseeds_kernels.language.teams import is_leader
from gpuseeds_kernels.sequences.text import LEFT

HIGHEST_SCORE = 16_000
"""A leg ends here, which leaves room in a lane for a pair's score and `TILE` gap extensions."""
OVERLAP = 64
"""Rows from the checkpoint to the best cell. A path seldom changes further back."""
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


def leg_cells(limits: Limits) -> int:
    """The scores have room for one more row."""
    return SCORES + limits.cells + limits.columns + 4 * TILE


@inline
def _matrix_of(scratch: Scratch, worker: int) -> Matrix:
    at, first_row = (
        worker * (len(scratch.cells) // scratch.workers),
        worker * (scratch.limits.rows + 1),
    )
    return Matrix(scratch.cells, scratch.rows, scratch.path, first_row, at)


@inline
def _fill(
    comparison: Comparison, extension: Extension, matrix: Matrix, limits: Limits
) -> tuple[int, int, bool]:
    """Returns a leg's best score, its first row, and whether a limit stopped it."""
    direction, theirs, ours = extension.direction, comparison.reference.text, comparison.query.text
    last_column = min(extension.query_room, limits.columns)
    # A row that reaches the last column of a leg, but not of the query, is the leg's last.
    widest = last_column + (last_column == extension.query_room)
    row = start_rows(comparison.scheme, matrix, last_column)
    reach = row.end + TILE  # No row ends further past the one above.
    last_cell = matrix.at + SCORES + limits.cells
    best = best_row = staged = 0
    for i in range(1, extension.reference_room + 1):
        above, free = row, row.origin + (row.end & -TILE) + 2 * TILE
        is_full = (i > limits.rows) | (free > last_cell) | (above.end > widest)
        if is_full | (best > HIGHEST_SCORE):
            return best, best_row, True
        while staged < min(above.end + reach, last_column + team_size()):
            stage_columns(matrix, ours, extension.query, direction, staged, last_column)
            staged += TILE
        if i & TILE - 1 == 1:
            stage_codes(
                matrix.cells, matrix.at + THEIR_CODES, theirs, extension.reference, direction, i
            )
        origin = free - (above.begin & -TILE)
        top, row = fill_row(comparison.scheme, matrix, i, above, origin, last_column)
        if row.begin >= row.end:
            break
        best_row, best = choose(top > best, i, best_row), max(best, top)
    return best, best_row, False


@inline
def _commit(
    extension: Extension, matrix: Matrix, count: int, last_row: int, blocks: Array[Block], at: int
) -> None:
    """Move the extension along its path, up to a row or until its room for blocks is full."""
    rows = columns = 0
    while count and extension.block_count < BLOCKS:
        step = matrix.path[matrix.first_row + count - 1]
        if step.reference >= last_row and rows:
            break
        length = min(step.length, max(last_row - step.reference, 1))
        rows, columns = step.reference + length, step.query + length
        block, is_left = blocks[at + extension.block_count], extension.direction == LEFT
        block.reference = extension.reference + (-rows if is_left else step.reference)
        block.query = extension.query + (-columns if is_left else step.query)
        block.length, extension.block_count, count = length, extension.block_count + 1, count - 1
    extension.is_open |= count > 0
    extension.reference += extension.direction * rows
    extension.query += extension.direction * columns
    extension.reference_room -= rows
    extension.query_room -= columns


@needs_teams
@kernel
def extend_gapped(
    worker: int,
    comparison: Comparison,
    scratch: Scratch,
    extensions: Array[Extension],
    blocks: Array[Block],
) -> None:
    matrix = _matrix_of(scratch, worker)
    for task in range(worker, len(extensions), scratch.workers):
        extension = extensions[task]
        extension.block_count = 0
        team_sync()
        while extension.is_open and extension.block_count < BLOCKS:
            best, row, is_cut_short = _fill(comparison, extension, matrix, scratch.limits)
            if is_cut_short and scratch.limits.is_trial:
                break
            checkpoint = row - min(OVERLAP, row // 2) if is_cut_short else row
            count = trace(comparison.scheme, matrix, best, row)
            if is_leader():
                extension.is_open = is_cut_short and best > 0
                _commit(extension, matrix, count, checkpoint, blocks, task * BLOCKS)
            team_sync()


@kernel
def gather_blocks(
    task: int, extensions: Array[Extension], blocks: Array[Block], gathered: Lists[Block]
) -> None:
    report_length(gathered, task, extensions[task].block_count)
    if is_filling(gathered):
        for i in range(extensions[task].block_count):
            gathered.items[gathered.starts[task] + i] = blocks[task * BLOCKS + i]
