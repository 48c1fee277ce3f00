"""The recurrence of gapped X-drop extension (Altschul et al. 1997), with a row's cells in lanes.

Row i has used i reference letters, and column j as many query letters. A cell is *alive* if it is
within the drop of every cell above and to the left of it; the others hold `LANE_MIN`. That treats
both sequences alike. Only scores are stored, and the traceback works out the moves from them.

On a CPU a column always has the same lane. So each vector is loaded just as it was stored, and need
not wait for the row above to reach the cache. On a GPU the lanes are a team's members, and a row's
first vector starts at the first live column above.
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
    member,
    running_largest,
    running_maxima,
    shift_lanes,
    splat,
    store,
    team_size,
    team_sync,
    trailing_zeros,
    where,
)
from gpuseeds_kernels.language.teams import first_where, own, turns
from gpuseeds_kernels.sequences.text import Text

MOST_COLUMNS = 12288
"""Of a matrix. It has no more rows either."""
PART = MOST_COLUMNS + 4 * TILE
CODES, THEIR_CODES, DELETIONS, PEAKS, RAMP = range(0, 5 * PART, PART)
"""The parts of a matrix's cells. Their distances are constant, so one address serves for several.

A column's peak is the best score above and to the left of it, when it was last in a row."""
SCORES = RAMP + TILE


class Row(Record):
    origin: Int32  # Where column 0 would be stored.
    begin: Int16  # From the first live column to the last.
    end: Int16


class Extent(NamedTuple):
    """A `Row` that is in hand."""

    origin: int
    begin: int
    end: int


class Matrix(NamedTuple):
    """One extension's share of the scratch memory."""

    cells: Array[Int16]
    rows: Array[Row]
    path: Array[Block]  # In rows and columns, from the far end.
    first_row: int  # In both `rows` and `path`.
    at: int  # In `cells`.


@inline
def stage_codes(
    cells: Array[Int16], at: int, text: Text, origin: int, direction: int, first: int
) -> None:
    """Write the codes of the `TILE` rows or columns from one on."""
    for word in own(0, TILE // 8):
        i = first + 8 * word
        codes = codes_at(text, origin + direction * (i - 1), direction)
        for k in range(8):
            cells[at + i + k] = codes >> 8 * k & 255
    team_sync()


@inline
def stage_columns(
    matrix: Matrix, text: Text, origin: int, direction: int, first: int, last: int
) -> None:
    """Make `TILE` columns ready for their first use. Those after the last score nothing."""
    stage_codes(matrix.cells, matrix.at + CODES, text, origin, direction, first)
    for column in own(first, first + TILE):
        matrix.cells[matrix.at + DELETIONS + column] = LANE_MIN
        matrix.cells[matrix.at + PEAKS + column] = 0
    for column in own(max(first, last + 1), first + TILE):
        matrix.cells[matrix.at + CODES + column] = NO_LETTER
    team_sync()


@inline
def _width() -> int:
    """The cells of a vector."""
    return lane_count() * team_size()


@inline
def _load(cells: Array[Int16], at: int) -> Lanes:
    return load(cells, at + member())


@inline
def _store(cells: Array[Int16], at: int, values: Lanes) -> None:
    store(cells, at + member(), values)


@inline
def _settle(
    scheme: Scheme, ramp: Lanes, score: Lanes, insertion: Lanes, peak: Lanes
) -> tuple[Lanes, Lanes]:
    """Add insertions and apply the drop. Returns the cells, and what the next lanes inherit.

    With the ramp added, the best start for an insertion is a running maximum.
    """
    score = larger(score, insertion - (ramp + scheme.gap_open))
    score = where(score < peak - scheme.drop, LANE_MIN, score)
    return score, last_lane(insertion) - _width() * scheme.gap_extend


@inline
def _trim(
    cells: Array[Int16], origin: int, start: int, last: int, last_alive: int
) -> tuple[int, int]:
    """The range of live cells in the vectors from `start` to `last`, whose own are known."""
    while not last_alive and last > start:
        last -= _width()
        last_alive = lane_bits(_load(cells, origin + last) > LANE_MIN)
    if not last_alive:
        return start, start
    alive = lane_bits(_load(cells, origin + start) > LANE_MIN)
    while not alive:
        start += _width()
        alive = lane_bits(_load(cells, origin + start) > LANE_MIN)
    return start + trailing_zeros(alive), last + 64 - leading_zeros(last_alive)


@inline
def _note(matrix: Matrix, i: int, extent: Extent) -> Extent:
    row = matrix.rows[matrix.first_row + i]
    row.origin, row.begin, row.end = extent.origin, extent.begin, extent.end
    return extent


@inline
def fill_row(
    scheme: Scheme, matrix: Matrix, i: int, above: Extent, target: int, last_column: int
) -> tuple[int, Extent]:
    """Returns the best score above or in the row, whose origin is `target`, and its extent."""
    cells, ramp = matrix.cells, _load(matrix.cells, matrix.at + RAMP)
    their_scores = TILE * cells[matrix.at + THEIR_CODES + i]
    start = above.begin & -lane_count()
    j = start + member()
    column, source, at = matrix.at + j, above.origin + j, target + j
    left = min(above.end, last_column) - start  # Columns that have cells above.
    score = carried = peak = upper = splat(LANE_MIN)
    while left >= 0:
        codes, deletion = load(cells, column + CODES), load(cells, column + DELETIONS)
        earlier, upper, old_peak = upper, load(cells, source), load(cells, column + PEAKS)
        pair = look_up(scheme.scores, their_scores, codes)
        diagonal = shift_lanes(earlier, upper)
        deletion = larger(deletion, upper - scheme.gap_open) - scheme.gap_extend
        store(cells, column + DELETIONS, deletion)
        score = larger(diagonal + pair, deletion)
        highest, insertion = running_maxima(larger(score, old_peak), score + ramp)
        peak = larger(highest, peak)
        store(cells, column + PEAKS, peak)
        score, carried = _settle(scheme, ramp, score, larger(insertion, carried), peak)
        store(cells, at, score)
        column, source, at = column + _width(), source + _width(), at + _width()
        left, peak = left - _width(), last_lane(peak)
    alive, j = lane_bits(score > LANE_MIN), at - target - member()
    while alive >> _width() - 1 and j <= last_column:
        peak = larger(running_largest(_load(cells, matrix.at + PEAKS + j)), peak)
        _store(cells, matrix.at + PEAKS + j, peak)
        score, carried = _settle(scheme, ramp, splat(LANE_MIN), carried, peak)
        _store(cells, target + j, score)
        j, peak, alive = j + _width(), last_lane(peak), lane_bits(score > LANE_MIN)
    _store(cells, target + j, LANE_MIN)
    begin, end = _trim(cells, target, start, j - _width(), alive)
    team_sync()
    return largest(peak), _note(matrix, i, Extent(target, begin, min(end, last_column + 1)))


@inline
def start_rows(scheme: Scheme, matrix: Matrix, last_column: int) -> Extent:
    affordable = max((scheme.drop - scheme.gap_open) // scheme.gap_extend, 0)
    origin, end = matrix.at + SCORES, min(affordable, last_column) + 1
    for j in own(0, end):
        matrix.cells[origin + j] = -scheme.gap_open - j * scheme.gap_extend if j else 0
    _store(matrix.cells, origin + end, LANE_MIN)
    for lane in own(0, TILE):
        matrix.cells[matrix.at + RAMP + lane] = lane * scheme.gap_extend
    team_sync()
    return _note(matrix, 0, Extent(origin, 0, end))


@inline
def _score_at(matrix: Matrix, i: int, j: int) -> int:
    if i < 0:
        return LANE_MIN
    row = matrix.rows[matrix.first_row + i]
    return matrix.cells[row.origin + j] if row.begin <= j < row.end else LANE_MIN


@inline
def _gap_before(scheme: Scheme, matrix: Matrix, i: int, j: int) -> tuple[int, int]:
    """The cell where the shortest gap that explains a score opens."""
    opened, k, length = _score_at(matrix, i, j) + scheme.gap_open, member() + 1, -1
    while length < 0:
        wanted = opened + k * scheme.gap_extend
        is_found = wanted in (_score_at(matrix, i - k, j), _score_at(matrix, i, j - k))
        length, k = first_where(is_found, k), k + team_size()
    is_deletion = _score_at(matrix, i - length, j) == opened + length * scheme.gap_extend
    return (i - length, j) if is_deletion else (i, j - length)


@inline
def _follows_pair(scheme: Scheme, matrix: Matrix, i: int, j: int) -> bool:
    code = TILE * matrix.cells[matrix.at + THEIR_CODES + i] + matrix.cells[matrix.at + CODES + j]
    return _score_at(matrix, i - 1, j - 1) + scheme.scores[code] == _score_at(matrix, i, j)


@inline
def _pairs_before(scheme: Scheme, matrix: Matrix, i: int, j: int) -> int:
    most = min(i, j)
    for k in turns(0, most):
        length = first_where(k >= most or not _follows_pair(scheme, matrix, i - k, j - k), k)
        if length >= 0:
            return length
    return most


@inline
def trace(scheme: Scheme, matrix: Matrix, best: int, i: int) -> int:
    """Write the path from the first best cell of row i, and return its number of blocks."""
    team_sync()
    k, j, count = matrix.rows[matrix.first_row + i].begin + member(), -1, 0
    while j < 0:
        j, k = first_where(_score_at(matrix, i, k) == best, k), k + team_size()
    while i or j:
        length = _pairs_before(scheme, matrix, i, j)
        i, j = i - length, j - length
        if length:
            block = matrix.path[matrix.first_row + count]
            block.reference, block.query, block.length, count = i, j, length, count + 1
        if i or j:
            i, j = _gap_before(scheme, matrix, i, j)
    team_sync()
    return count
