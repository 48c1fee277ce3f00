"""The recurrence of gapped X-drop extension (Altschul et al. 1997), with a row's cells in lanes.

Row i has used i query positions, and column j as many reference letters. A cell's *peak* is the
best score that uses no more letters of either sequence, and the cell is *alive* if it is within the
drop of that. So the two sequences are treated alike, and a gap need not keep up with a path that
has gone on without it. Only scores are stored, with `LANE_MIN` for the dead, and `traceback` works
out the moves from them.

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
    gap_cost,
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

MOST_COLUMNS = 32_000
"""Of a matrix. It has no more rows either."""
PART = MOST_COLUMNS + 4 * TILE
CODES, PEAKS, INSERTIONS, RAMP = 0, PART, 2 * PART, (2 + CODON) * PART
"""The parts of a matrix's cells. Their distances are constant, so one address serves for several.

Each reading frame has its own insertions."""
SCORES = RAMP + TILE


class Row(Record):
    origin: Int32  # Where column 0 would be stored.
    begin: Int16
    end: Int16


class Extent(NamedTuple):
    """A `Row` that is in hand."""

    origin: int
    begin: int
    end: int


class Edge(NamedTuple):
    """What a row's last vector hands on."""

    scores: Lanes
    deletion: Lanes  # The best start for one, with the ramp of the next vector.
    peak: Lanes  # The last, in every lane.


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
    for j in range(first, first + TILE, _width()):
        _store(cells, at + PEAKS + j, 0)
        for frame in range(comparison.query.stride):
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
def _alive(scheme: Scheme, scores: Lanes, peaks: Lanes) -> Lanes:
    return where(scores < peaks - scheme.drop, LANE_MIN, scores)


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
def note(matrix: Matrix, i: int, extent: Extent) -> None:
    row = matrix.rows[matrix.first_row + i]
    row.origin, row.begin, row.end = extent
    team_sync()


@inline
def fill_row(comparison: Comparison, matrix: Matrix, i: int, above: Extent, origin: int) -> Edge:
    """As far as the row above. With the ramp added, the best start for a deletion is a running
    maximum."""
    scheme, cells, stride = comparison.scheme, matrix.cells, comparison.query.stride
    symbol, ramp = symbol_of(comparison, matrix, i), _load(cells, matrix.at + RAMP)
    insertions = INSERTIONS + (0 if stride == 1 else i % CODON * PART)
    costs, fall = ramp + scheme.deletion.open, _width() * scheme.deletion.extend
    j, left = above.begin + member(), above.end - above.begin
    column, source, at = matrix.at + j, above.origin + j, origin + j
    score = peak = carried = before = splat(LANE_MIN)
    while left > 0:
        earlier, j = before, above.end - left
        before = upper = load(cells, source) if stride == 1 else _vector_of(matrix, i - CODON, j)
        if stride > 1:
            before = larger(upper, _after_frameshift(scheme, matrix, i, j))
        insertion = larger(load(cells, column + insertions), upper - scheme.insertion.open)
        insertion = insertion - scheme.insertion.extend
        store(cells, column + insertions, insertion)
        pair = _pairs(comparison, symbol, load(cells, column + CODES))
        score = larger(shift_lanes(earlier, before) + pair, insertion)
        peaks = larger(larger(load(cells, column + PEAKS), peak), running_largest(score))
        store(cells, column + PEAKS, peaks)
        peak, deletion = last_lane(peaks), larger(running_largest(score + ramp), carried)
        score, carried = (
            _alive(scheme, larger(score, deletion - costs), peaks),
            last_lane(deletion) - fall,
        )
        store(cells, at, score)
        column, source, at = column + _width(), source + _width(), at + _width()
        left -= _width()
    return Edge(score, carried, peak)


@inline
def ends_alive(edge: Edge) -> bool:
    return lane_bits(edge.scores > LANE_MIN) >> _width() - 1 != 0


@inline
def add_tile(scheme: Scheme, matrix: Matrix, row: Extent, edge: Edge) -> tuple[Extent, Edge]:
    """Past the row above, so that only a deletion can reach it."""
    cells, (score, carried, peak) = matrix.cells, edge
    costs = _load(cells, matrix.at + RAMP) + scheme.deletion.open
    for j in range(row.end, row.end + TILE, _width()):
        peaks = larger(_load(cells, matrix.at + PEAKS + j), peak)
        score, peak = _alive(scheme, carried - costs, peaks), last_lane(peaks)
        carried = carried - _width() * scheme.deletion.extend
        _store(cells, row.origin + j, score)
    return Extent(row.origin, row.begin, row.end + TILE), Edge(score, carried, peak)


@inline
def _is_dead(matrix: Matrix, rows: range, tile: int, lanes: int) -> bool:
    """Whether some columns of a tile are, by a bit for each, in some rows."""
    alive = 0
    for i in rows:
        for k in range(0, TILE, _width()):
            alive |= lane_bits(_vector_of(matrix, i, tile + k) > LANE_MIN) << k
    return not alive & lanes


@inline
def trimmed(matrix: Matrix, rows: range, extent: Extent) -> Extent:
    """Without the outer tiles that are dead in the rows that the next ones are made from."""
    origin, begin, end = extent
    while begin < end and _is_dead(matrix, rows, begin, -1):
        begin += TILE
    while end - begin > TILE and _is_dead(matrix, rows, end - TILE, -1):
        if not _is_dead(matrix, rows, end - 2 * TILE, 1 << TILE - 1):
            break
        end -= TILE
    return Extent(origin, begin, end)


@inline
def start_rows(comparison: Comparison, matrix: Matrix) -> Extent:
    gap, origin = comparison.scheme.deletion, matrix.at + SCORES
    first_dead = max((comparison.scheme.drop - gap.open) // gap.extend, 0) + 1
    extent = Extent(origin, 0, min(first_dead, matrix.last_column) + TILE & -TILE)
    for j in own(0, extent.end):
        matrix.cells[origin + j] = -gap_cost(gap, j) if j < first_dead else LANE_MIN
    for lane in own(0, TILE):
        matrix.cells[matrix.at + RAMP + lane] = lane * gap.extend
    note(matrix, 0, extent)
    for tile in range(0, extent.end, TILE):
        stage_columns(comparison, matrix, tile)
    return extent
