"""Marks simple repeats in lower case, with tantan's settings."""

from functools import cache

import numpy as np

from gpuseeds.devices.host import call
from gpuseeds.index.markings import AT_RICH, NO_REPEATS, USUAL, WEAK
from gpuseeds.running.threads import map_in_threads
from gpuseeds.scoring.matrices import implied_statistics, load_matrix, uniform_matrix
from gpuseeds.sequences.alphabets import DNA, Alphabet
from gpuseeds.sequences.unpacked import Piece
from gpuseeds_kernels.sequences.repeats import FLANK, WINDOW, Model, Scratch, mask_repeats

LONGEST_PERIOD = {"dna": 100, "protein": 50}
DECAY = 0.9
"""Each period is this much less likely than the one before."""
SHARE = 32 * WINDOW
STARTS = {USUAL: 0.005, AT_RICH: 0.01, WEAK: 0.02}
"""The chance, at each letter, that a repeat starts."""


@cache
def _model(alphabet: Alphabet, kind: str) -> Model:
    name = "BL62" if alphabet is not DNA else "AT77" if kind == AT_RICH else None
    matrix = load_matrix(name, alphabet) if name else uniform_matrix(DNA, 1, 1)
    scores = np.pad(matrix.scores, (0, 1), constant_values=matrix.scores.min())
    ratios = np.exp(implied_statistics(matrix).scale * scores)
    shares = DECAY ** np.arange(LONGEST_PERIOD[alphabet.name])[::-1]
    codes = np.minimum(alphabet.codes, len(alphabet.letters))
    start = np.array([STARTS[kind]])
    return Model(codes, len(scores), ratios.ravel(), start * shares / shares.sum(), start)


def mark_repeats(piece: Piece, alphabet: Alphabet, marking: str, threads: int) -> None:
    """In place."""
    if marking[0] == "0":
        piece.letters[:] = alphabet.spelling[piece.letters]
    if marking[1] == NO_REPEATS:
        return
    model, starts = _model(alphabet, marking[1]), piece.starts
    periods, longest = len(model.entries), WINDOW + 2 * FLANK

    def mask(begin: int) -> None:
        sizes = model.letters * (periods + longest), periods, longest
        first, last = np.searchsorted(starts, [begin, begin + SHARE], "right")
        arguments = piece.letters, starts[first - 1 : last + 1], begin, begin + SHARE
        call(mask_repeats, model, Scratch(*map(np.empty, sizes)), *arguments)

    map_in_threads(mask, range(0, len(piece.letters), SHARE), threads)
