"""Works out the best path through a filled `Matrix`."""

from gpuseeds_kernels.alignment.matrix import CODES, Matrix, masks_gaps, symbol_of
from gpuseeds_kernels.alignment.state import MASKED, Comparison, gap_cost
from gpuseeds_kernels.language import inline
from gpuseeds_kernels.language.primitives import (
    LANE_MIN,
    TILE,
    choose,
    member,
    team_size,
    team_sync,
)
from gpuseeds_kernels.language.teams import first_where, turns

DEAD = 4 * LANE_MIN


@inline
def _score_at(matrix: Matrix, i: int, j: int) -> int:
    row = matrix.rows[matrix.first_row + max(i, 0)]
    if i < 0 or not row.begin <= j < row.end:
        return DEAD
    score = matrix.cells[row.origin + j]
    return score if score > LANE_MIN else DEAD


@inline
def _pair_at(comparison: Comparison, matrix: Matrix, i: int, j: int) -> int:
    code, symbol = matrix.cells[matrix.at + CODES + j], symbol_of(comparison, matrix, i)
    score = comparison.scheme.scores[TILE * symbol + (code & TILE - 1)]
    return min(score, 0) if masks_gaps(comparison) and code & MASKED else score


@inline
def _by_pair(comparison: Comparison, matrix: Matrix, i: int, j: int, shift: int) -> int:
    """The score of reaching a cell by its pair, without the cost of any frameshift before it."""
    before = _score_at(matrix, i - comparison.query.stride - shift, j - 1)
    return before + _pair_at(comparison, matrix, i, j) if before > DEAD else 2 * DEAD


@inline
def _pairs_before(comparison: Comparison, matrix: Matrix, i: int, j: int) -> int:
    stride = comparison.query.stride
    for k in turns(0, j + 1):
        score = _score_at(matrix, i - stride * k, j - k)
        length = first_where(_by_pair(comparison, matrix, i - stride * k, j - k, 0) != score, k)
        if length >= 0:
            return length
    return j


@inline
def _shift_before(comparison: Comparison, matrix: Matrix, i: int, j: int) -> int:
    """The frameshift that explains a cell's score as its pair's, or zero."""
    if comparison.query.stride > 1:
        wanted = _score_at(matrix, i, j) + comparison.scheme.frameshift
        for shift in range(-1, 2, 2):
            if _by_pair(comparison, matrix, i, j, shift) == wanted:
                return shift
    return 0


@inline
def _gap_before(comparison: Comparison, matrix: Matrix, i: int, j: int) -> tuple[int, int]:
    """The cell where the shortest gap that explains a score opens."""
    scheme, stride = comparison.scheme, comparison.query.stride
    score, k, length = _score_at(matrix, i, j), member() + 1, -1
    while length < 0:
        is_deletion = _score_at(matrix, i, j - k) == score + gap_cost(scheme.deletion, k)
        is_insertion = _score_at(matrix, i - stride * k, j) == score + gap_cost(scheme.insertion, k)
        length, k = first_where(is_deletion | is_insertion, k), k + team_size()
    is_deletion = _score_at(matrix, i, j - length) == score + gap_cost(scheme.deletion, length)
    return (i, j - length) if is_deletion else (i - stride * length, j)


@inline
def column_of(matrix: Matrix, i: int, score: int) -> int:
    """The first in a row with a score that is there."""
    k, j = matrix.rows[matrix.first_row + i].begin + member(), -1
    while j < 0:
        j, k = first_where(_score_at(matrix, i, k) == score, k), k + team_size()
    return j


@inline
def best_at_an_end(
    comparison: Comparison, matrix: Matrix, rows: int, room: tuple[int, int]
) -> tuple[int, int]:
    """Among so many rows, the cell of the best pair that has the last letter of either sequence."""
    (last_row, last_column), best, cell = room, DEAD, (0, 0)
    for k in range(rows + (matrix.last_column if rows == last_row > 0 else 0)):
        i, j = min(k + 1, rows), choose(k < rows, last_column, k + 1 - rows)
        score = _by_pair(comparison, matrix, i, j, 0)
        if score > best and _score_at(matrix, i, j) > DEAD:
            best, cell = score, (i, j)
    return cell


@inline
def trace(comparison: Comparison, matrix: Matrix, i: int, j: int, forced: int) -> int:
    """Write the path to a cell, which ends with so many pairs at least. Returns its blocks."""
    stride, count = comparison.query.stride, 0
    while i or j:
        length = forced + _pairs_before(comparison, matrix, i - stride * forced, j - forced)
        shift = _shift_before(comparison, matrix, i - stride * length, j - length)
        length, forced = length + abs(shift), 0
        i, j = i - stride * length, j - length
        if length:
            block = matrix.path[matrix.first_row + count]
            block.reference, block.query, block.length, count = j, i, length, count + 1
        if shift:
            i -= shift
        elif i or j:
            i, j = _gap_before(comparison, matrix, i, j)
    team_sync()
    return count
