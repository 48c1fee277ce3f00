"""Lays tasks' letters side by side, for kernels that work on `Lanes`.

A tile's scratch memory is a stack of rows, each of `TILE` items: one for each task. A team's
tile has rows of one item, so that its members read neighbouring rows at once.
"""

from gpuseeds_kernels.language import Array, Int16, inline
from gpuseeds_kernels.language.primitives import (
    TILE,
    Lanes,
    load,
    store,
    team_size,
    team_sync,
    where,
)
from gpuseeds_kernels.language.teams import own
from gpuseeds_kernels.sequences.conversion import converted
from gpuseeds_kernels.sequences.text import (
    RIGHT,
    WORD_LETTERS,
    Text,
    bases_at,
    reverse_letters,
    to_letter_mask,
    unknown_at,
)

PIECE_LETTERS = 8
"""A *piece* is as many bases as fit a lane."""


def staged_rows(letters: int) -> int:
    """The rows that `stage` needs."""
    return 2 * (letters + WORD_LETTERS) // PIECE_LETTERS


@inline
def row_items() -> int:
    return TILE if team_size() == 1 else 1


@inline
def place_of(worker: int, tile_items: int) -> int:
    """Of a worker's item in its top row. So many teams' tiles take the room of a whole one."""
    if team_size() == 1:
        return worker // TILE * tile_items + worker % TILE
    return worker * (tile_items // TILE)


@inline
def below(at: int, rows: int) -> int:
    return at + rows * row_items()


@inline
def put(scratch: Array[Int16], at: int, row: int, value: int) -> None:
    """One task's item of a row."""
    scratch[below(at, row)] = value


@inline
def get(scratch: Array[Int16], at: int, row: int) -> int:
    return scratch[below(at, row)]


@inline
def store_row(scratch: Array[Int16], at: int, row: int, values: Lanes) -> None:
    store(scratch, below(at, row), values)


@inline
def load_row(scratch: Array[Int16], at: int, row: int) -> Lanes:
    return load(scratch, below(at, row))


@inline
def stage(
    scratch: Array[Int16],
    at: int,
    text: Text,
    position: int,
    direction: int,
    count: int,
    conversion: int,
) -> None:
    """Write one task's bases outward from a position: a piece, then its unknown letters' mask."""
    for word in own(0, (count + WORD_LETTERS - 1) >> 5):
        offset, row = word * WORD_LETTERS, 2 * word * (WORD_LETTERS // PIECE_LETTERS)
        start = position + offset if direction == RIGHT else position - offset - WORD_LETTERS
        bases, unknown = converted(bases_at(text, start), conversion), unknown_at(text, start)
        if direction != RIGHT:
            bases = reverse_letters(bases)
        if unknown:
            unknown = to_letter_mask(unknown)
            unknown = unknown if direction == RIGHT else reverse_letters(unknown)
        for piece in range(WORD_LETTERS // PIECE_LETTERS):
            put(scratch, at, row + 2 * piece, bases >> 48 - 16 * piece)
            put(scratch, at, row + 2 * piece + 1, unknown >> 48 - 16 * piece)


@inline
def staged_piece(scratch: Array[Int16], at: int, piece: int) -> Lanes:
    return load_row(scratch, at, 2 * piece)


@inline
def staged_letter(scratch: Array[Int16], at: int, i: int, base: int, if_unknown: int) -> Lanes:
    """Each task's letter i, as `base` plus its code."""
    row, shift = 2 * (i >> 3), 14 - 2 * (i & 7)
    is_known = load_row(scratch, at, row + 1) >> shift & 1 == 0
    return where(is_known, (load_row(scratch, at, row) >> shift & 3) + base, if_unknown)


@inline
def fill_rows(scratch: Array[Int16], at: int, count: int, value: int) -> None:
    for row in own(0, count):
        store_row(scratch, at, row, value)
    team_sync()
