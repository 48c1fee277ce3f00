"""Gapped X-drop extension (Altschul et al. 1997), with consecutive cells of a row in lanes.

Row i has used i reference letters, and column j as many query letters. A cell is *alive* if it is
within the drop of the best score of the rows above; the others hold `LANE_MIN`. Only scores are
stored, and the traceback works out the moves from them.

An extension goes in *legs*, each within the scratch memory and 16 bits. When a leg reaches a limit,
the path to its best cell is kept up to a checkpoint a little short of that, and the next leg starts
there. Every limit counts cells that are alive, so none depends on the number of lanes.
"""

from typing import NamedTuple

from gpuseeds_kernels.alignment.state import Block, Comparison, Scheme, code_at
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
)
from gpuseeds_kernels.lists import Lists, is_filling, report_length
from gpuseeds_kernels.primitives import (
    LANE_MIN,
    TILE,
    choose,
    lane_bits,
    lane_count,
    lane_numbers,
    larger,
    largest,
    last_lane,
    leading_zeros,
    load,
    look_up,
    running_largest,
    splat,
    store,
    trailing_zeros,
    where,
)
from gpuseeds_kernels.text import LEFT

HIGHEST_SCORE = 16_000
"""A leg ends here, which leaves room in a lane for a pair's score and `TILE` gap extensions."""
OVERLAP = 64
"""Rows from the checkpoint to the best cell. A path seldom changes further back."""
BLOCKS = 64
"""An extension's room for blocks in one launch. If it needs more, it is left open."""
GUARD = 2 * TILE


class Extension(Record):
    reference: Int64  # Where it has got to, between letters.
    query: Int64
    reference_room: Int64  # How many letters lie beyond that.
    query_room: Int64
    block_count: Int32
    direction: Int8
    is_open: UInt8  # It may go further.


class Row(Record):
    origin: Int32  # Where column 0 would be stored.
    begin: Int16  # From the first live column to the last.
    end: Int16


class Limits(NamedTuple):
    """Of a leg."""

    rows: int
    columns: int
    cells: int


class Scratch(NamedTuple):
    workers: int
    limits: Limits
    cells: Array[Int16]  # For each worker: query codes, deletion scores, ramp, then the rows.
    rows: Array[Row]
    path: Array[Block]  # In columns and rows, from the far end.


class Leg(NamedTuple):
    """One worker's share of the scratch."""

    cells: Array[Int16]
    rows: Array[Row]
    path: Array[Block]
    first_row: int  # In both `rows` and `path`.
    codes: int
    deletions: int
    ramp: int
    scores: int


def worker_cells(limits: Limits) -> int:
    return 3 * (limits.columns + 2 * GUARD) + limits.cells + 4 * GUARD


@inline
def _leg_of(scratch: Scratch, worker: int) -> Leg:
    at, stride = (
        worker * (len(scratch.cells) // scratch.workers),
        scratch.limits.columns + 2 * GUARD,
    )
    deletions, ramp = at + stride, at + 2 * stride
    first_row = worker * (scratch.limits.rows + 1)
    return Leg(
        scratch.cells, scratch.rows, scratch.path, first_row, at, deletions, ramp, ramp + GUARD
    )


@inline
def _their_code(comparison: Comparison, extension: Extension, row: int) -> int:
    offset = -row if extension.direction == LEFT else row - 1
    return code_at(comparison.reference.text, extension.reference + offset)


@inline
def _stage(comparison: Comparison, extension: Extension, leg: Leg, begin: int, end: int) -> None:
    """Make columns ready for their first use."""
    for column in range(begin, end):
        used = min(column, extension.query_room)
        offset = -used if extension.direction == LEFT else used - 1
        leg.cells[leg.codes + column] = code_at(comparison.query.text, extension.query + offset)
        leg.cells[leg.deletions + column] = LANE_MIN


@inline
def _fill_row(
    scheme: Scheme, leg: Leg, i: int, their_code: int, floor: int, last_column: int
) -> int:
    """Returns the row's best score. Its origin must be set, and it is stored between dead cells."""
    cells, above, row = leg.cells, leg.rows[leg.first_row + i - 1], leg.rows[leg.first_row + i]
    source, target, j, above_end = above.origin, row.origin, above.begin, above.end
    cells[target + j - 1] = LANE_MIN
    ramp, opening = load(cells, leg.ramp), scheme.gap_open
    carried = top = splat(LANE_MIN)
    begin, end, alive = last_column + 1, 0, 0
    while j <= above_end or alive >> lane_count() - 1:
        score = splat(LANE_MIN)
        if j <= above_end:
            pair = look_up(scheme.scores, TILE * their_code, load(cells, leg.codes + j))
            opened = load(cells, source + j) - opening
            deletion = larger(load(cells, leg.deletions + j), opened) - scheme.gap_extend
            store(cells, leg.deletions + j, deletion)
            score = larger(load(cells, source + j - 1) + pair, deletion)
        # With the ramp added, the best start for an insertion is a running maximum.
        insertion = larger(running_largest(score + ramp), carried)
        carried = last_lane(insertion) - lane_count() * scheme.gap_extend
        score = larger(score, insertion - ramp - opening)
        score = where(lane_numbers() > last_column - j, LANE_MIN, score)
        store(cells, target + j, where(score < floor, LANE_MIN, score))
        alive, top = lane_bits(score > floor - 1), larger(top, score)
        begin = min(begin, choose(alive != 0, j + trailing_zeros(alive), begin))
        end = choose(alive != 0, j + 64 - leading_zeros(alive), end)
        j += lane_count()
    store(cells, target + j, LANE_MIN)
    row.begin, row.end = begin, end
    return largest(top)


@inline
def _start_rows(scheme: Scheme, leg: Leg, last_column: int) -> None:
    row = leg.rows[leg.first_row]
    affordable = max((scheme.drop - scheme.gap_open) // scheme.gap_extend, 0)
    row.origin, row.begin, row.end = leg.scores + 1, 0, min(affordable, last_column) + 1
    leg.cells[leg.scores], leg.cells[row.origin] = LANE_MIN, 0
    for j in range(1, row.end):
        leg.cells[row.origin + j] = -scheme.gap_open - j * scheme.gap_extend
    store(leg.cells, row.origin + row.end, LANE_MIN)


@inline
def _fill(
    comparison: Comparison, extension: Extension, leg: Leg, limits: Limits
) -> tuple[int, int, bool]:
    """Returns the best score, its first row, and whether a limit stopped the leg."""
    scheme, last_column = comparison.scheme, min(extension.query_room, limits.columns)
    _start_rows(scheme, leg, last_column)
    best = best_row = staged = 0
    free = leg.scores + leg.rows[leg.first_row].end + TILE + 2
    for i in range(1, extension.reference_room + 1):
        above = leg.rows[leg.first_row + i - 1]
        is_full = i > limits.rows or free - leg.scores > limits.cells or best > HIGHEST_SCORE
        if is_full or last_column < min(above.end, extension.query_room):
            return best, best_row, True
        if staged < above.end + TILE:
            _stage(comparison, extension, leg, staged, above.end + GUARD)
            staged = above.end + GUARD
        row = leg.rows[leg.first_row + i]
        row.origin = free - above.begin
        code = _their_code(comparison, extension, i)
        top = _fill_row(scheme, leg, i, code, best - scheme.drop, last_column)
        if row.end == 0:
            break
        best_row, best = choose(top > best, i, best_row), max(best, top)
        free = row.origin + row.end + TILE + 1
    return best, best_row, False


@inline
def _score_at(leg: Leg, i: int, j: int) -> int:
    if i < 0:
        return LANE_MIN
    row = leg.rows[leg.first_row + i]
    return leg.cells[row.origin + j] if row.begin <= j < row.end else LANE_MIN


@inline
def _gap_before(scheme: Scheme, leg: Leg, i: int, j: int) -> tuple[int, int]:
    """The cell where the shortest gap that explains a score opens."""
    opened, length = _score_at(leg, i, j) + scheme.gap_open + scheme.gap_extend, 1
    while True:
        if _score_at(leg, i - length, j) == opened:
            return i - length, j
        if _score_at(leg, i, j - length) == opened:
            return i, j - length
        opened, length = opened + scheme.gap_extend, length + 1


@inline
def _trace(comparison: Comparison, extension: Extension, leg: Leg, best: int, i: int) -> int:
    """Write the path from the first best cell of row i, and return its number of blocks."""
    scheme, j, count = comparison.scheme, leg.rows[leg.first_row + i].begin, 0
    while _score_at(leg, i, j) != best:
        j += 1
    while i or j:
        length = 0
        while i and j:
            code = TILE * _their_code(comparison, extension, i) + leg.cells[leg.codes + j]
            if _score_at(leg, i - 1, j - 1) + scheme.scores[code] != _score_at(leg, i, j):
                break
            i, j, length = i - 1, j - 1, length + 1
        if length:
            block = leg.path[leg.first_row + count]
            block.reference, block.query, block.length, count = i, j, length, count + 1
        if i or j:
            i, j = _gap_before(scheme, leg, i, j)
    return count


@inline
def _commit(
    extension: Extension, leg: Leg, count: int, last_row: int, blocks: Array[Block], at: int
) -> None:
    """Move the extension along its path, up to a row or until its room for blocks is full."""
    rows = columns = 0
    while count and extension.block_count < BLOCKS:
        step = leg.path[leg.first_row + count - 1]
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


@kernel
def extend_gapped(
    worker: int,
    comparison: Comparison,
    scratch: Scratch,
    extensions: Array[Extension],
    blocks: Array[Block],
) -> None:
    leg = _leg_of(scratch, worker)
    for lane in range(TILE):
        leg.cells[leg.ramp + lane] = lane * comparison.scheme.gap_extend
    for task in range(worker, len(extensions), scratch.workers):
        extension = extensions[task]
        extension.block_count = 0
        while extension.is_open and extension.block_count < BLOCKS:
            best, row, is_cut_short = _fill(comparison, extension, leg, scratch.limits)
            extension.is_open = is_cut_short and best > 0
            count = _trace(comparison, extension, leg, best, row)
            checkpoint = row - min(OVERLAP, row // 2) if is_cut_short else row
            _commit(extension, leg, count, checkpoint, blocks, task * BLOCKS)


@kernel
def gather_blocks(
    task: int, extensions: Array[Extension], blocks: Array[Block], gathered: Lists[Block]
) -> None:
    report_length(gathered, task, extensions[task].block_count)
    if is_filling(gathered):
        for i in range(extensions[task].block_count):
            gathered.items[gathered.starts[task] + i] = blocks[task * BLOCKS + i]
