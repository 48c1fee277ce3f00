"""Banded affine-gap extension (Gotoh 1982), one task per lane, with soft clipping and traceback.

An extension starts at a fixed point and goes one way. Row i has used i query letters. Column j is a
diagonal: its cell has used `i + j - insertions` reference letters, so column `insertions` has no
net gap. Lanes share the loops, and cells outside a lane's own band or rows are masked, so that no
result depends on the other tasks of its tile.
"""

from typing import NamedTuple

from gpuseeds_kernels.extension.scoring import Scoring
from gpuseeds_kernels.extension.tiles import fill_rows, stage, staged_letter, staged_rows
from gpuseeds_kernels.language import (
    Array,
    Int8,
    Int16,
    Int32,
    Int64,
    Record,
    UInt8,
    UInt16,
    UInt32,
    inline,
    kernel,
    lane_kernel,
)
from gpuseeds_kernels.language.lists import Lists
from gpuseeds_kernels.language.primitives import (
    LANE_MIN,
    TILE,
    Lanes,
    lane_count,
    larger,
    largest,
    load,
    smaller,
    splat,
    store,
    where,
)
from gpuseeds_kernels.sequences.text import Text

MATCH, INSERTION, DELETION = 0, 1, 2  # As in BAM, where an operation is `length << 4 | kind`.
SOURCE, INSERTION_GOES_ON, DELETION_GOES_ON = 3, 4, 8  # The bits of a move.

LETTER = -1000
"""Bases are coded from here up, and an unknown reference letter as minus its cost. The larger of a
reference letter and a row's mismatch score is then the pair's score, if they differ."""
UNKNOWN_IN_QUERY = LETTER - 1

# Rows at the top of a tile's scratch, through which lanes take their tasks and give their results.
LETTERS, ROOM, INSERTIONS, WIDTH, BONUS, SCORE, BEST_ROW, BEST_COLUMN, HEADER_ROWS = range(9)


class Extension(Record):
    reference_position: Int64  # Between letters: going left, the first one used is the one before.
    query_position: Int32
    owner: Int32  # For the caller.
    letters: Int16  # How many query letters lie that way.
    room: Int16  # How many reference letters may be used.
    insertions: Int16  # The band: the most net inserted and net deleted letters.
    deletions: Int16
    clip: Int16  # The cost of stopping before the last query letter.
    score: Int16  # The result, with the clip's cost. On a tie, the shortest; it ends on a pair.
    query_used: Int16
    reference_used: Int16
    operation_count: Int16  # After a traceback.
    direction: Int8


class Work(NamedTuple):
    extensions: Array[Extension]
    order: Array[Int64]  # Extensions of like size next to each other, so that few lanes idle.
    operations: Lists[UInt32]  # For tracebacks: room for each one's, from the far end inward.


class Scratch(NamedTuple):
    """Memory for `workers` tasks at a time. Offsets count items from the top of a tile."""

    workers: int
    cells: Array[Int16]
    moves: Array[UInt8]
    tile_cells: int
    tile_moves: int
    staged_query: int
    staged_target: int
    target: int
    band: int  # For each column, its score and its insertion score.


def scratch_layout(letters: int, width: int) -> tuple[int, int, int, int, int]:
    """`Scratch.tile_cells` and the four offsets, for extensions up to a size."""
    staged_target = HEADER_ROWS + staged_rows(letters)
    target = staged_target + staged_rows(letters + width)
    band = target + letters + width
    rows = band + 2 * (width + 1)
    return rows * TILE, HEADER_ROWS * TILE, staged_target * TILE, target * TILE, band * TILE


@kernel
def size_extensions(task: int, extensions: Array[Extension], sizes: Array[UInt16]) -> None:
    """A key to order by. Large ones come first, so that a GPU does not end on them."""
    extension = extensions[task]
    width = extension.insertions + extension.deletions
    sizes[task] = ~(min(width >> 2, 255) << 8 | min(extension.letters >> 3, 255))


@inline
def _take(extension: Extension, reference: Text, query: Text, scratch: Scratch, at: int) -> None:
    cells, direction = scratch.cells, extension.direction
    width = extension.insertions + extension.deletions + 1
    cells[at + LETTERS * TILE] = extension.letters
    cells[at + ROOM * TILE] = extension.room
    cells[at + INSERTIONS * TILE] = extension.insertions
    cells[at + WIDTH * TILE] = width
    cells[at + BONUS * TILE] = extension.clip
    start = extension.query_position
    stage(cells, at + scratch.staged_query, query, start, direction, extension.letters)
    start = extension.reference_position - direction * extension.insertions
    count = min(extension.letters + extension.deletions, extension.room) + extension.insertions
    stage(cells, at + scratch.staged_target, reference, start, direction, count)


@inline
def _start_band(scoring: Scoring, scratch: Scratch, at: int, columns: int) -> None:
    """Row 0: the starting point, and the deletions that lead off it."""
    cells = scratch.cells
    origin = load(cells, at + INSERTIONS * TILE)
    limit = smaller(load(cells, at + WIDTH * TILE), origin + load(cells, at + ROOM * TILE) + 1)
    fill_rows(cells, at + scratch.band, 2 * (columns + 1), LANE_MIN)
    deletion = splat(LANE_MIN)
    for j in range(columns):
        score = where(origin == j, 0, where(limit > j, deletion, LANE_MIN))
        deletion = larger(deletion, score - scoring.deletion_open) - scoring.deletion_extend
        store(cells, at + scratch.band + 2 * j * TILE, score)


@inline
def _fill_row(
    scoring: Scoring, scratch: Scratch, at: int, i: int, columns: int, limit: Lanes, moves_at: int
) -> tuple[Lanes, Lanes]:
    """Returns the best score of a cell that ends on a pair, and its first column."""
    cells = scratch.cells
    letter = staged_letter(cells, at + scratch.staged_query, i - 1, LETTER, UNKNOWN_IN_QUERY)
    if_different = where(letter == UNKNOWN_IN_QUERY, -scoring.unknown, -scoring.mismatch)
    cell, target_at = at + scratch.band, at + scratch.target + (i - 1) * TILE
    diagonal = load(cells, cell)
    best = deletion = splat(LANE_MIN)
    best_column = column = deletion_move = splat(0)
    for j in range(columns):
        target, above = load(cells, target_at + j * TILE), load(cells, cell + 2 * TILE)
        is_inside = column < limit
        pair = where(target == letter, scoring.match, larger(target, if_different))
        paired = where(is_inside, diagonal + pair, LANE_MIN)
        opened, continued = above - scoring.insertion_open, load(cells, cell + 3 * TILE)
        insertion = larger(opened, continued) - scoring.insertion_extend
        undeleted = larger(paired, insertion)
        store(cells, cell, where(is_inside, larger(undeleted, deletion), LANE_MIN))
        store(cells, cell + TILE, insertion)
        if moves_at >= 0:
            source = where(insertion > paired, INSERTION, MATCH)
            source = where(deletion > undeleted, DELETION, source)
            move = source | deletion_move | where(opened > continued, 0, INSERTION_GOES_ON)
            store(scratch.moves, moves_at + j * TILE, move)
        opened = undeleted - scoring.deletion_open
        deletion_move = where(opened > deletion, 0, DELETION_GOES_ON)
        deletion = larger(opened, deletion) - scoring.deletion_extend
        best_column = where(paired > best, column, best_column)
        best = larger(best, paired)
        diagonal, column, cell = above, column + 1, cell + 2 * TILE
    return best, best_column


@inline
def _fill(scoring: Scoring, scratch: Scratch, at: int, moves_at: int, is_traced: bool) -> int:
    """Fill the lanes' bands, and return how many columns a row of moves has."""
    cells = scratch.cells
    letters, width = load(cells, at + LETTERS * TILE), load(cells, at + WIDTH * TILE)
    past_room = load(cells, at + INSERTIONS * TILE) + load(cells, at + ROOM * TILE) + 1
    bonus = load(cells, at + BONUS * TILE)
    rows, columns = largest(letters), largest(width)
    for x in range(rows + columns - 1):
        letter = staged_letter(cells, at + scratch.staged_target, x, LETTER, -scoring.unknown)
        store(cells, at + scratch.target + x * TILE, letter)
    _start_band(scoring, scratch, at, columns)
    best, best_row = where(letters == 0, bonus, 0), splat(0)
    best_column = load(cells, at + INSERTIONS * TILE)
    for i in range(1, rows + 1):
        limit = where(letters < i, 0, smaller(width, past_room - i))
        row_at = moves_at + (i - 1) * columns * TILE if is_traced else -1
        score, column = _fill_row(scoring, scratch, at, i, columns, limit, row_at)
        score = score + where(letters == i, bonus, 0)
        best_row = where(score > best, i, best_row)
        best_column = where(score > best, column, best_column)
        best = larger(best, score)
    store(cells, at + SCORE * TILE, best - bonus)
    store(cells, at + BEST_ROW * TILE, best_row)
    store(cells, at + BEST_COLUMN * TILE, best_column)
    return columns


@inline
def _give(extension: Extension, cells: Array[Int16], at: int) -> None:
    extension.score = cells[at + SCORE * TILE]
    extension.query_used = cells[at + BEST_ROW * TILE]
    shift = cells[at + BEST_COLUMN * TILE] - extension.insertions
    extension.reference_used = extension.query_used + shift


@inline
def append_operation(
    operations: Array[UInt32], begin: int, end: int, kind: int, length: int
) -> int:
    """Add to the operations in a range, merging with the last if alike. Returns the new end."""
    if end > begin and operations[end - 1] & 15 == kind:
        operations[end - 1] += length << 4
    elif length:
        operations[end] = length << 4 | kind
        end += 1
    return end


@inline
def _walk_back(work: Work, task: int, moves: Array[UInt8], at: int, columns: int) -> None:
    extension, operations = work.extensions[task], work.operations.items
    i = extension.query_used
    j = extension.reference_used - i + extension.insertions
    begin = end = work.operations.starts[task]
    state, length, is_free = MATCH, 0, False
    while i > 0:
        move = moves[at + ((i - 1) * columns + j) * TILE]
        if is_free and move & SOURCE != state:
            end = append_operation(operations, begin, end, state, length)
            state, length = move & SOURCE, 0
        is_free = state == MATCH or not move & INSERTION_GOES_ON * state
        i -= state != DELETION
        j += (state == INSERTION) - (state == DELETION)
        length += 1
    end = append_operation(operations, begin, end, state, length)
    end = append_operation(operations, begin, end, DELETION, j - extension.insertions)
    extension.operation_count = end - begin


@inline
def _run(
    worker: int,
    reference: Text,
    query: Text,
    scoring: Scoring,
    work: Work,
    scratch: Scratch,
    is_traced: bool,
) -> None:
    tile, lane = worker // TILE, worker % TILE
    at, moves_at = tile * scratch.tile_cells + lane, tile * scratch.tile_moves + lane
    for first in range(worker, len(work.order), scratch.workers):
        tasks = min(lane_count(), len(work.order) - first)
        fill_rows(scratch.cells, at, HEADER_ROWS, 0)
        for k in range(tasks):
            _take(work.extensions[work.order[first + k]], reference, query, scratch, at + k)
        columns = _fill(scoring, scratch, at, moves_at, is_traced)
        for k in range(tasks):
            task = work.order[first + k]
            _give(work.extensions[task], scratch.cells, at + k)
            if is_traced:
                _walk_back(work, task, scratch.moves, moves_at + k, columns)


@lane_kernel
def score_extensions(
    worker: int, reference: Text, query: Text, scoring: Scoring, work: Work, scratch: Scratch
) -> None:
    _run(worker, reference, query, scoring, work, scratch, False)


@lane_kernel
def trace_extensions(
    worker: int, reference: Text, query: Text, scoring: Scoring, work: Work, scratch: Scratch
) -> None:
    _run(worker, reference, query, scoring, work, scratch, True)
