"""Draws stretches of the queries at random, in one pass."""

import random
from collections.abc import Iterable, Iterator

import numpy as np

from gpuseeds.arrays import Bytes
from gpuseeds.sequences.unpacked import Piece


def _stretches(pieces: Iterable[Piece], length: int) -> Iterator[Bytes]:
    """Of all the queries laid end to end. Each has a row of letters, and perhaps of qualities."""
    rest: list[Bytes] = []
    for piece in pieces:
        rows = np.stack([each for each in (piece.letters, piece.qualities) if each is not None])
        rows = np.concatenate([*rest, rows], axis=1)
        whole = rows.shape[1] - rows.shape[1] % length
        yield from (rows[:, at : at + length] for at in range(0, whole, length))
        rest = [rows[:, whole:]]
    yield from rest


def sample_of(pieces: Iterable[Piece], number: int, length: int) -> Piece | None:
    """The same queries always give the same sample. A number of zero takes them all."""
    dice, chosen = random.Random(1), list[tuple[int, Bytes]]()
    for seen, stretch in enumerate(_stretches(pieces, length), 1):
        if len(chosen) < (number or seen):
            chosen.append((seen, stretch.copy()))
        elif (place := dice.randrange(seen)) < number:
            chosen[place] = seen, stretch.copy()
    if not chosen:
        return None
    kept = dict(chosen)  # Neighbours stay joined, and a zero follows each of the others.
    padded = (np.pad(kept[k], ((0, 0), (0, int(k + 1 not in kept)))) for k in sorted(kept))
    rows = np.concatenate(list(padded), axis=1)
    is_letter = rows[0] != 0
    rows = np.ascontiguousarray(rows[:, is_letter | np.append(False, is_letter[:-1])])
    lengths = np.diff(np.flatnonzero(rows[0] == 0), prepend=-1) - 1
    return Piece([b"sample"] * len(lengths), lengths, rows[0], rows[1] if len(rows) > 1 else None)
