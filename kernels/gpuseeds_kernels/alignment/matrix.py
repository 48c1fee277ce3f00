"""The recurrence of gapped X-drop extension (Altschul et al. 1997), with a row's cells in lanes.

Row i has used i query positions, and column j as many reference letters. A cell is *alive* if it is
within the drop of the best score up to its row. A row's best is known only at its end, so the dead
are stored too, and left out when they are read. Only scores are stored, and `traceback` works out
the moves from them.

Rows span whole tiles, and end in a dead cell or past the last column. So a column always has the
same lane, each vector is loaded just as it was stored, and the bounds seldom change from one row
to the next. On a GPU the lanes are a team's members.
"""

from typing import NamedTuple

from gpuseeds_kernels.alignment.state import (
    ALWAYS,
    CODON,
    MASKED,
    NO_BASE,
    NO_LETTER,
    Block,
    Comparison,
    Scheme,
    codes_at,
)
from gpuseeds_kernels.language import Array, Int16, Int32, Record, inline
from gpuseeds_kernels.language.primitives import (
    LANE_MIN,
    TILE,
    Lanes,
    lane_bits,
    lane_count,
    larger,
    last_lane,
    load,
    look_up,
    member,
    running_largest,
    shift_lanes,
    smaller,
    splat,
    store,
    team_size,
    team_sync,
    where,
)
from gpuseeds_kernels.language.teams import own
from gpuseeds_kernels.sequences.text import LEFT, bit_at

MOST_COLUMNS = 12288
"""Of a matrix. It has no more rows either."""
PART = MOST_COLUMNS + 4 * TILE
CODES, INSERTIONS, RAMP = 0, PART, (1 + CODON) * PART
"""The parts of a matrix's cells. Their distances are constant, so one address serves for several.

Each reading frame has its own insertions."""
SCORES = RAMP + TILE


class Row(Record):
    origin: Int32  # Where column 0 would be stored.
    begin: Int16
    end: Int16
    floor: Int16  # The lowest score that is alive.


class Extent(NamedTuple):
    """A `Row` that is in hand."""

    origin: int
    begin: int
    end: int


class Matrix(NamedTuple):
    """One extension's share of the scratch memory, and where it starts in the texts."""

    cells: Array[Int16]
    rows: Array[Row]
    path: Array[Block]  # In columns and rows, from the far end.
    first_row: int  # In both `rows` and `path`.
    at: int  # In `cells`.
    reference: int
    query: int
    direction: int
    last_column: int


@inline
def masks_gaps(comparison: Comparison) -> bool:
    return comparison.scheme.masking == ALWAYS


@inline
def symbol_of(comparison: Comparison, matrix: Matrix, i: int) -> int:
    """Of the letter that ends at a row."""
    query = comparison.query
    symbol = query.symbols[matrix.query + (-i if matrix.direction == LEFT else i - query.stride)]
    return symbol if masks_gaps(comparison) else symbol & ~MASKED


@inline
def stage_columns(comparison: Comparison, matrix: Matrix, first: int) -> None:
    """Make a tile of columns ready for its first use. Those after the last score nothing."""
    cells, at, direction = matrix.cells, matrix.at, matrix.direction
    text, mask = comparison.reference.text, comparison.reference_mask
    nothing = NO_BASE if text.letter_bits == 2 else NO_LETTER
    for word in own(0, TILE // 8):
        j = first + 8 * word
        codes = codes_at(text, matrix.reference + direction * (j - 1), direction)
        for k in range(8):
            code = min(codes >> 8 * k & 255, NO_BASE - 1 if text.letter_bits == 2 else TILE)
            cells[at + CODES + j + k] = code if j + k <= matrix.last_column else nothing
    team_sync()
    if masks_gaps(comparison) and len(mask):
        for j in own(first, first + TILE):
            position = matrix.reference + (-j if direction == LEFT else j - 1)
            cells[at + CODES + j] |= MASKED * bit_at(mask, position)
    for frame in range(comparison.query.stride):
        for j in range(first, first + TILE, _width()):
            _store(cells, at + INSERTIONS + frame * PART + j, LANE_MIN)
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
def _alive(scores: Lanes, floor: Lanes) -> Lanes:
    return where(scores < floor, LANE_MIN, scores)


@inline
def _vector_of(matrix: Matrix, i: int, j: int) -> Lanes:
    """From any row, even one that does not reach so far."""
    row = matrix.rows[matrix.first_row + max(i, 0)]
    is_there = i >= 0 and row.begin <= j < row.end
    return _load(matrix.cells, row.origin + j) if is_there else splat(LANE_MIN)


@inline
def _after_frameshift(scheme: Scheme, matrix: Matrix, i: int, j: int) -> Lanes:
    """The best that a pair in row i can follow by one."""
    shifted = larger(_vector_of(matrix, i - CODON - 1, j), _vector_of(matrix, i - CODON + 1, j))
    return shifted - scheme.frameshift


@inline
def _pairs(comparison: Comparison, symbol: int, codes: Lanes) -> Lanes:
    table, is_dna = comparison.scheme.scores, comparison.reference.text.letter_bits == 2
    if not masks_gaps(comparison):
        return look_up(table, TILE * symbol, codes, is_dna)
    scores = look_up(table, TILE * symbol, codes & TILE - 1, is_dna)
    return where(codes < MASKED, scores, smaller(scores, 0))


@inline
def note(matrix: Matrix, i: int, extent: Extent, floor: int) -> None:
    row = matrix.rows[matrix.first_row + i]
    row.origin, row.begin, row.end, row.floor = extent.origin, extent.begin, extent.end, floor
    team_sync()


@inline
def fill_row(
    comparison: Comparison,
    matrix: Matrix,
    i: int,
    above: Extent,
    origin: int,
    floor: Lanes,
) -> tuple[Lanes, Extent]:
    """Returns the row's best score in every lane, and its extent.

    With the ramp added, the best start for a deletion is a running maximum.
    """
    scheme, cells, stride = comparison.scheme, matrix.cells, comparison.query.stride
    symbol, ramp = symbol_of(comparison, matrix, i), _load(cells, matrix.at + RAMP)
    insertions = INSERTIONS + (0 if stride == 1 else i % CODON * PART)
    costs, fall = ramp + scheme.deletion.open, _width() * scheme.deletion.extend
    j, left = above.begin + member(), above.end - above.begin
    column, source, at = matrix.at + j, above.origin + j, origin + j
    score = top = carried = before = splat(LANE_MIN)
    while left > 0:
        earlier, j = before, above.end - left
        upper = load(cells, source) if stride == 1 else _vector_of(matrix, i - CODON, j)
        before = upper = _alive(upper, floor)
        if stride > 1:
            before = larger(upper, _alive(_after_frameshift(scheme, matrix, i, j), floor))
        insertion = larger(load(cells, column + insertions), upper - scheme.insertion.open)
        insertion = insertion - scheme.insertion.extend
        store(cells, column + insertions, insertion)
        pair = _pairs(comparison, symbol, load(cells, column + CODES))
        score = larger(shift_lanes(earlier, before) + pair, insertion)
        top, deletion = larger(top, score), running_largest(score + ramp)
        score = larger(score, larger(deletion, carried) - costs)
        carried = larger(last_lane(deletion), carried) - fall
        store(cells, at, score)
        column, source, at = column + _width(), source + _width(), at + _width()
        left -= _width()
    end = above.end
    while lane_bits(score > floor - 1) >> _width() - 1 and end <= matrix.last_column:
        for j in range(end, end + TILE, _width()):
            score, carried = carried - costs, carried - fall
            _store(cells, origin + j, score)
        end += TILE
    return last_lane(running_largest(top)), Extent(origin, above.begin, end)


@inline
def _is_dead(matrix: Matrix, rows: range, tile: int, lanes: int, floor: Lanes) -> bool:
    """Whether some columns of a tile are, by a bit for each, in some rows."""
    alive = 0
    for i in rows:
        for k in range(0, TILE, _width()):
            alive |= lane_bits(_vector_of(matrix, i, tile + k) > floor - 1) << k
    return not alive & lanes


@inline
def trimmed(matrix: Matrix, rows: range, extent: Extent, floor: Lanes) -> Extent:
    """Without the outer tiles that are dead in the rows that the next ones are made from."""
    origin, begin, end = extent
    while end - begin > TILE and _is_dead(matrix, rows, begin, -1, floor):
        begin += TILE
    while end - begin > TILE and _is_dead(matrix, rows, end - TILE, -1, floor):
        if not _is_dead(matrix, rows, end - 2 * TILE, 1 << TILE - 1, floor):
            break
        end -= TILE
    return Extent(origin, begin, end)


@inline
def start_rows(scheme: Scheme, matrix: Matrix) -> Extent:
    gap, origin = scheme.deletion, matrix.at + SCORES
    first_dead = max((scheme.drop - gap.open) // gap.extend, 0) + 1
    extent = Extent(origin, 0, min(first_dead, matrix.last_column) + TILE & -TILE)
    for j in own(0, extent.end):
        matrix.cells[origin + j] = max(-gap.open - j * gap.extend, LANE_MIN) if j else 0
    for lane in own(0, TILE):
        matrix.cells[matrix.at + RAMP + lane] = lane * gap.extend
    note(matrix, 0, extent, -scheme.drop)
    return extent
