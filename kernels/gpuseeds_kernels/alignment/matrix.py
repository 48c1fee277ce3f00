"""The recurrence of gapped X-drop extension (Altschul et al. 1997), with a row's cells in lanes.

Row i has used i reference letters, and column j as many query letters. A cell is *alive* if it is
within the drop of every cell above and to the left of it; the others hold `LANE_MIN`. That treats
both sequences alike. Only scores are stored, and the traceback works out the moves from them.

A column always has the same lane. So each vector is loaded just as it was stored, and a CPU need
not wait for the row above to reach its cache.
"""

from typing import NamedTuple

from gpuseeds_kernels.alignment.state import NO_LETTER, Block, Scheme, codes_at
from gpuseeds_kernels.language import Array, Int16, Int32, Record, inline
from gpuseeds_kernels.language.primitives import (
    LANE_MIN,
    TILE,
    Lanes,
    lane_bits,
    lane_count,
    larger,
    largest,
    last_lane,
    leading_zeros,
    load,
    look_up,
    running_largest,
    shift_lanes,
    splat,
    store,
    trailing_zeros,
    where,
)
from gpuseeds_kernels.sequences.text import Text


class Row(Record):
    origin: Int32  # Where column 0 would be stored.
    begin: Int16  # From the first live column to the last.
    end: Int16


class Matrix(NamedTuple):
    """One extension's share of the scratch memory."""

    cells: Array[Int16]
    rows: Array[Row]
    path: Array[Block]  # In rows and columns, from the far end.
    first_row: int  # In both `rows` and `path`.
    codes: int  # Where in `cells` each part starts.
    their_codes: int
    deletions: int
    peaks: int  # By column: the best score above and to the left, when it was last in a row.
    ramp: int
    scores: int


@inline
def stage_codes(
    cells: Array[Int16], at: int, text: Text, origin: int, direction: int, first: int
) -> None:
    """Write the codes of the `TILE` rows or columns from one on."""
    for i in range(first, first + TILE, 8):
        codes = codes_at(text, origin + direction * (i - 1), direction)
        for k in range(8):
            cells[at + i + k] = codes >> 8 * k & 255


@inline
def stage_columns(
    matrix: Matrix, text: Text, origin: int, direction: int, first: int, last: int
) -> None:
    """Make `TILE` columns ready for their first use. Those after the last score nothing."""
    stage_codes(matrix.cells, matrix.codes, text, origin, direction, first)
    for column in range(first, first + TILE):
        matrix.cells[matrix.deletions + column] = LANE_MIN
        matrix.cells[matrix.peaks + column] = 0
    for column in range(max(first, last + 1), first + TILE):
        matrix.cells[matrix.codes + column] = NO_LETTER


@inline
def _settle(
    scheme: Scheme, ramp: Lanes, score: Lanes, carried: Lanes, peak: Lanes
) -> tuple[Lanes, Lanes]:
    """Add insertions and apply the drop. Returns the cells, and what the next lanes inherit.

    With the ramp added, the best start for an insertion is a running maximum.
    """
    insertion = larger(running_largest(score + ramp), carried)
    score = larger(score, insertion - (ramp + scheme.gap_open))
    score = where(score < peak - scheme.drop, LANE_MIN, score)
    return score, last_lane(insertion) - lane_count() * scheme.gap_extend


@inline
def _trim(cells: Array[Int16], row: Row, start: int, stop: int) -> int:
    """Find the live cells among those that were stored. Returns where their first vector starts."""
    alive = lane_bits(load(cells, row.origin + start) > LANE_MIN)
    while not alive and start + lane_count() < stop:
        start += lane_count()
        alive = lane_bits(load(cells, row.origin + start) > LANE_MIN)
    row.begin = row.end = start + trailing_zeros(alive)
    if alive:
        alive = 0
        while not alive:
            stop -= lane_count()
            alive = lane_bits(load(cells, row.origin + stop) > LANE_MIN)
        row.end = stop + 64 - leading_zeros(alive)
    return start


@inline
def fill_row(
    scheme: Scheme, matrix: Matrix, i: int, start: int, last_column: int
) -> tuple[int, int]:
    """Returns the best score above or in the row, and the column where the next row starts."""
    cells, above = matrix.cells, matrix.rows[matrix.first_row + i - 1]
    row, ramp = matrix.rows[matrix.first_row + i], load(cells, matrix.ramp)
    source, target, last_below = above.origin, row.origin, min(above.end, last_column)
    j, their_scores = start, TILE * cells[matrix.their_codes + i]
    score = carried = peak = upper = splat(LANE_MIN)
    while j <= last_below:
        pair = look_up(scheme.scores, their_scores, load(cells, matrix.codes + j))
        earlier, upper = upper, load(cells, source + j)
        deletion = larger(load(cells, matrix.deletions + j), upper - scheme.gap_open)
        deletion = deletion - scheme.gap_extend
        store(cells, matrix.deletions + j, deletion)
        score = larger(shift_lanes(earlier, upper) + pair, deletion)
        peak = larger(larger(load(cells, matrix.peaks + j), running_largest(score)), peak)
        store(cells, matrix.peaks + j, peak)
        score, carried = _settle(scheme, ramp, score, carried, peak)
        store(cells, target + j, score)
        j, peak = j + lane_count(), last_lane(peak)
    while lane_bits(score > LANE_MIN) >> lane_count() - 1 and j <= last_column:
        peak = larger(load(cells, matrix.peaks + j), peak)
        store(cells, matrix.peaks + j, peak)
        score, carried = _settle(scheme, ramp, splat(LANE_MIN), carried, peak)
        store(cells, target + j, score)
        j, peak = j + lane_count(), last_lane(peak)
    store(cells, target + j, LANE_MIN)
    start = _trim(cells, row, start, j)
    row.end = min(row.end, last_column + 1)
    return largest(peak), start


@inline
def start_rows(scheme: Scheme, matrix: Matrix, last_column: int) -> None:
    row = matrix.rows[matrix.first_row]
    affordable = max((scheme.drop - scheme.gap_open) // scheme.gap_extend, 0)
    row.origin, row.begin, row.end = matrix.scores, 0, min(affordable, last_column) + 1
    matrix.cells[row.origin] = 0
    for j in range(1, row.end):
        matrix.cells[row.origin + j] = -scheme.gap_open - j * scheme.gap_extend
    store(matrix.cells, row.origin + row.end, LANE_MIN)
    for lane in range(TILE):
        matrix.cells[matrix.ramp + lane] = lane * scheme.gap_extend


@inline
def _score_at(matrix: Matrix, i: int, j: int) -> int:
    if i < 0:
        return LANE_MIN
    row = matrix.rows[matrix.first_row + i]
    return matrix.cells[row.origin + j] if row.begin <= j < row.end else LANE_MIN


@inline
def _gap_before(scheme: Scheme, matrix: Matrix, i: int, j: int) -> tuple[int, int]:
    """The cell where the shortest gap that explains a score opens."""
    opened, length = _score_at(matrix, i, j) + scheme.gap_open + scheme.gap_extend, 1
    while True:
        if _score_at(matrix, i - length, j) == opened:
            return i - length, j
        if _score_at(matrix, i, j - length) == opened:
            return i, j - length
        opened, length = opened + scheme.gap_extend, length + 1


@inline
def trace(scheme: Scheme, matrix: Matrix, best: int, i: int) -> int:
    """Write the path from the first best cell of row i, and return its number of blocks."""
    j, count = matrix.rows[matrix.first_row + i].begin, 0
    while _score_at(matrix, i, j) != best:
        j += 1
    while i or j:
        length = 0
        while i and j:
            code = TILE * matrix.cells[matrix.their_codes + i] + matrix.cells[matrix.codes + j]
            if _score_at(matrix, i - 1, j - 1) + scheme.scores[code] != _score_at(matrix, i, j):
                break
            i, j, length = i - 1, j - 1, length + 1
        if length:
            block = matrix.path[matrix.first_row + count]
            block.reference, block.query, block.length, count = i, j, length, count + 1
        if i or j:
            i, j = _gap_before(scheme, matrix, i, j)
    return count
