"""Fills the bands of a tile of extensions, one to a lane.

Row i has used i query letters. Column j is a
diagonal: its cell has used `i + j - insertions` reference letters, so column `insertions` has no
net gap. Lanes share the loops, and cells outside a lane's own band or rows are masked, so that no
result depends on the other tasks of its tile.

The members of a team take a row each, and go along them two columns apart.
"""

from typing import NamedTuple

from gpuseeds_kernels.extension.operations import DELETION, INSERTION, MATCH
from gpuseeds_kernels.extension.scoring import Scoring
from gpuseeds_kernels.extension.tiles import (
    below,
    fill_rows,
    load_row,
    staged_letter,
    staged_rows,
    store_row,
)
from gpuseeds_kernels.language import (
    Array,
    Int16,
    UInt8,
    inline,
)
from gpuseeds_kernels.language.primitives import (
    LANE_MIN,
    TILE,
    Lanes,
    lane_count,
    larger,
    largest,
    load,
    member,
    smaller,
    splat,
    store,
    team_size,
    team_sync,
    where,
)
from gpuseeds_kernels.language.teams import is_leader, own, team_max, turns
from gpuseeds_kernels.sequences.conversion import TRANSITION

SOURCE, INSERTION_GOES_ON, DELETION_GOES_ON = 3, 4, 8  # The bits of a move.

LETTER = -1000
"""Bases are coded from here up, and an unknown reference letter as minus its cost. The larger of a
reference letter and a row's mismatch score is then the pair's score, if they differ."""
UNKNOWN_IN_QUERY = LETTER - 1

STRETCH = 4
"""A lone lane reads the inputs of so many cells before it waits for any."""

# Rows at the top of a tile's scratch, through which lanes take their tasks and give their results.
LETTERS, ROOM, INSERTIONS, WIDTH, BONUS, CONVERTED = range(6)
SCORE, BEST_ROW, BEST_COLUMN, HEADER_ROWS = range(6, 10)


class Scratch(NamedTuple):
    """Memory for `workers` tasks at a time. Offsets count rows from the top of a tile."""

    workers: int
    begin: int  # The part of `Work.order` that they take.
    end: int
    cells: Array[Int16]
    moves: Array[UInt8]
    tile_cells: int
    tile_moves: int
    staged_query: int
    staged_target: int
    target: int
    band: int  # For each column, its score and its insertion score.


class Row(NamedTuple):
    """What the cells of a row share."""

    letter: Lanes
    slack: Lanes  # A bit that is set in a reference letter before it is compared.
    if_different: Lanes
    limit: Lanes  # The columns from here on are outside the band, or past the reference.
    is_traced: bool


class Place(NamedTuple):
    """A cell's column, and where it is in the band, the target and the moves."""

    column: Lanes
    band: int
    target: int
    move: int


class Inputs(NamedTuple):
    """What a cell reads: its reference letter, and three scores of the row above."""

    target: Lanes
    diagonal: Lanes
    above: Lanes
    inserting: Lanes


class Sweep(NamedTuple):
    """What each cell of a row hands to the next."""

    deletion: Lanes
    deletion_move: Lanes
    best: Lanes  # Of the cells so far that end on a pair.
    best_column: Lanes


def scratch_layout(letters: int, width: int) -> tuple[int, int, int, int, int]:
    """`Scratch.tile_cells` and the four offsets, for extensions up to a size."""
    staged_target = HEADER_ROWS + staged_rows(letters)
    target = staged_target + staged_rows(letters + width)
    band = target + letters + width
    rows = band + 2 * (width + 1)
    return rows * TILE, HEADER_ROWS, staged_target, target, band


@inline
def _start_band(scoring: Scoring, scratch: Scratch, at: int, columns: int) -> None:
    """Row 0: the starting point, and the deletions that lead off it."""
    cells = scratch.cells
    origin = load_row(cells, at, INSERTIONS)
    limit = smaller(load_row(cells, at, WIDTH), origin + load_row(cells, at, ROOM) + 1)
    fill_rows(cells, below(at, scratch.band), 2 * (columns + 1), LANE_MIN)
    deletion = splat(LANE_MIN)
    for j in range(columns if is_leader() else 0):
        score = where(origin == j, 0, where(limit > j, deletion, LANE_MIN))
        deletion = larger(deletion, score - scoring.deletion_open) - scoring.deletion_extend
        store_row(cells, at, scratch.band + 2 * j, score)
    team_sync()


@inline
def _if_inside(row: Row, column: Lanes, score: Lanes) -> Lanes:
    """A lane that has the loop to itself never goes past its limit."""
    return score if lane_count() == 1 else where(column < row.limit, score, LANE_MIN)


@inline
def _moved(place: Place, columns: int) -> Place:
    band, target = below(place.band, 2 * columns), below(place.target, columns)
    return Place(place.column + columns, band, target, below(place.move, columns))


@inline
def _inputs(cells: Array[Int16], place: Place, ahead: int) -> Inputs:
    _, band, target, _ = _moved(place, ahead)
    above, inserting = load_row(cells, band, 2), load_row(cells, band, 3)
    return Inputs(load(cells, target), load(cells, band), above, inserting)


@inline
def _fill_cell(
    scoring: Scoring, scratch: Scratch, row: Row, place: Place, inputs: Inputs, sweep: Sweep
) -> Sweep:
    cells, (column, cell, _, move_at) = scratch.cells, place
    target, diagonal, above, continued = inputs
    opened = above - scoring.insertion_open
    pair = where(target | row.slack == row.letter, scoring.match, larger(target, row.if_different))
    paired, deletion = _if_inside(row, column, diagonal + pair), sweep.deletion
    insertion = larger(opened, continued) - scoring.insertion_extend
    undeleted = larger(paired, insertion)
    store(cells, cell, _if_inside(row, column, larger(undeleted, deletion)))
    store_row(cells, cell, 1, insertion)
    if row.is_traced:
        source = where(insertion > paired, INSERTION, MATCH)
        source = where(deletion > undeleted, DELETION, source)
        move = source | sweep.deletion_move | where(opened > continued, 0, INSERTION_GOES_ON)
        store(scratch.moves, move_at, move)
    opened = undeleted - scoring.deletion_open
    return Sweep(
        larger(opened, deletion) - scoring.deletion_extend,
        where(opened > deletion, 0, DELETION_GOES_ON),
        larger(sweep.best, paired),
        where(paired > sweep.best, column, sweep.best_column),
    )


@inline
def _fill_stretch(scoring: Scoring, scratch: Scratch, row: Row, at: Place, sweep: Sweep) -> Sweep:
    first, second = _inputs(scratch.cells, at, 0), _inputs(scratch.cells, at, 1)
    third, fourth = _inputs(scratch.cells, at, 2), _inputs(scratch.cells, at, 3)
    sweep = _fill_cell(scoring, scratch, row, at, first, sweep)
    sweep = _fill_cell(scoring, scratch, row, _moved(at, 1), second, sweep)
    sweep = _fill_cell(scoring, scratch, row, _moved(at, 2), third, sweep)
    return _fill_cell(scoring, scratch, row, _moved(at, 3), fourth, sweep)


@inline
def _has_stretches(row: Row, place: Place, count: int) -> bool:
    """A CPU has too few registers for them."""
    return lane_count() == 1 and largest(place.column) <= largest(row.limit - count * STRETCH)


@inline
def _start_sweep() -> Sweep:
    return Sweep(splat(LANE_MIN), splat(0), splat(LANE_MIN), splat(0))


@inline
def _fill_row(scoring: Scoring, scratch: Scratch, row: Row, place: Place) -> Sweep:
    cells, sweep, end = scratch.cells, _start_sweep(), below(place.target, largest(row.limit))
    while _has_stretches(row, place, 2):
        sweep = _fill_stretch(scoring, scratch, row, place, sweep)
        sweep = _fill_stretch(scoring, scratch, row, _moved(place, STRETCH), sweep)
        place = _moved(place, 2 * STRETCH)
    if _has_stretches(row, place, 1):
        sweep = _fill_stretch(scoring, scratch, row, place, sweep)
        place = _moved(place, STRETCH)
    while place.target < end:
        sweep = _fill_cell(scoring, scratch, row, place, _inputs(cells, place, 0), sweep)
        place = _moved(place, 1)
    return sweep


@inline
def _fill_rows(scoring: Scoring, scratch: Scratch, row: Row, place: Place) -> Sweep:
    """A team's. Each member finds the row above in the band, where the one before has left it."""
    cells, sweep, lag, columns = scratch.cells, _start_sweep(), 2 * member(), largest(row.limit)
    place, end = _moved(place, -lag), splat(team_max(columns + lag if columns else 0) - lag)
    while largest(place.column) < largest(end):
        if 0 <= largest(place.column) < columns:
            sweep = _fill_cell(scoring, scratch, row, place, _inputs(cells, place, 0), sweep)
        team_sync()
        place = _moved(place, 1)
    return sweep


@inline
def _row_of(
    scoring: Scoring, scratch: Scratch, at: int, i: int, limit: Lanes, is_traced: bool
) -> Row:
    query = below(at, scratch.staged_query)
    letter = staged_letter(scratch.cells, query, i - 1, LETTER, UNKNOWN_IN_QUERY)
    relief = where(letter == UNKNOWN_IN_QUERY, scoring.mismatch - scoring.unknown, 0)
    slack = where(letter == load_row(scratch.cells, at, CONVERTED), TRANSITION, 0)
    return Row(letter | slack, slack, relief - scoring.mismatch, limit, is_traced)


@inline
def fill_bands(scoring: Scoring, scratch: Scratch, at: int, moves_at: int, is_traced: bool) -> int:
    """Fill the lanes' bands, and return how many columns a row of moves has."""
    cells = scratch.cells
    letters, width = load_row(cells, at, LETTERS), load_row(cells, at, WIDTH)
    past_room = load_row(cells, at, INSERTIONS) + load_row(cells, at, ROOM) + 1
    bonus, best_column = load_row(cells, at, BONUS), load_row(cells, at, INSERTIONS)
    rows, columns = largest(letters), largest(width)
    for x in own(0, rows + columns - 1):
        letter = staged_letter(cells, below(at, scratch.staged_target), x, LETTER, -scoring.unknown)
        store_row(cells, at, scratch.target + x, letter)
    _start_band(scoring, scratch, at, columns)
    best, best_row = where(letters == 0, bonus, 0), splat(0)
    for i in turns(1, rows + 1):
        limit = where(letters < i, 0, larger(smaller(width, past_room - i), 0))
        row = _row_of(scoring, scratch, at, min(i, rows), limit, is_traced)
        target, move = below(at, scratch.target + i - 1), below(moves_at, (i - 1) * columns)
        place = Place(splat(0), below(at, scratch.band), target, move)
        if team_size() == 1:
            sweep = _fill_row(scoring, scratch, row, place)
        else:
            sweep = _fill_rows(scoring, scratch, row, place)
        score = sweep.best + where(letters == i, bonus, 0)
        best_row = where(score > best, i, best_row)
        best_column = where(score > best, sweep.best_column, best_column)
        best = larger(best, score)
    merit = (largest(best) << 16) - largest(best_row)
    if merit == team_max(merit):
        store_row(cells, at, SCORE, best - bonus)
        store_row(cells, at, BEST_ROW, best_row)
        store_row(cells, at, BEST_COLUMN, best_column)
    team_sync()
    return columns
