"""Lays tasks' letters side by side, for kernels that work on `Lanes`.

A tile's scratch memory is a stack of rows, each of `TILE` items: one for each task.
"""

from gpuseeds_kernels.language import Array, Int16, inline
from gpuseeds_kernels.language.primitives import TILE, Lanes, load, store, where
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
def stage(
    scratch: Array[Int16], at: int, text: Text, position: int, direction: int, count: int
) -> None:
    """Write one task's bases outward from a position: a piece, then its unknown letters' mask."""
    for offset in range(0, count, WORD_LETTERS):
        start = position + offset if direction == RIGHT else position - offset - WORD_LETTERS
        bases, unknown = bases_at(text, start), unknown_at(text, start)
        if direction != RIGHT:
            bases = reverse_letters(bases)
        if unknown:
            unknown = to_letter_mask(unknown)
            unknown = unknown if direction == RIGHT else reverse_letters(unknown)
        for piece in range(WORD_LETTERS // PIECE_LETTERS):
            scratch[at] = bases >> 48 - 16 * piece
            scratch[at + TILE] = unknown >> 48 - 16 * piece
            at += 2 * TILE


@inline
def staged_piece(scratch: Array[Int16], at: int, piece: int) -> Lanes:
    return load(scratch, at + 2 * piece * TILE)


@inline
def staged_letter(scratch: Array[Int16], at: int, i: int, base: int, if_unknown: int) -> Lanes:
    """Each task's letter i, as `base` plus its code."""
    row, shift = at + 2 * (i >> 3) * TILE, 14 - 2 * (i & 7)
    is_known = load(scratch, row + TILE) >> shift & 1 == 0
    return where(is_known, (load(scratch, row) >> shift & 3) + base, if_unknown)


@inline
def fill_rows(scratch: Array[Int16], at: int, count: int, value: int) -> None:
    for row in range(count):
        store(scratch, at + row * TILE, value)
