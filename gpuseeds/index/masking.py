"""Marks simple repeats in lower case, with tantan's default settings."""

from functools import cache

import numpy as np

from gpuseeds.devices.host import call
from gpuseeds.running.threads import map_in_threads
from gpuseeds.scoring.matrices import implied_statistics, load_matrix, uniform_matrix
from gpuseeds.sequences.alphabets import DNA, Alphabet
from gpuseeds.sequences.unpacked import Piece
from gpuseeds_kernels.sequences.repeats import FLANK, START, WINDOW, Model, Scratch, mask_repeats

LONGEST_PERIOD = {"dna": 100, "protein": 50}
DECAY = 0.9
"""Each period is this much less likely than the one before."""
SHARE = 32 * WINDOW


@cache
def _model(alphabet: Alphabet) -> Model:
    matrix = uniform_matrix(DNA, 1, 1) if alphabet is DNA else load_matrix("BL62", alphabet)
    scores = np.pad(matrix.scores, (0, 1), constant_values=matrix.scores.min())
    ratios = np.exp(implied_statistics(matrix).scale * scores)
    shares = DECAY ** np.arange(LONGEST_PERIOD[alphabet.name])[::-1]
    codes = np.minimum(alphabet.codes, len(alphabet.letters))
    return Model(codes, len(scores), ratios.ravel(), START * shares / shares.sum())


def mask_simple_repeats(piece: Piece, alphabet: Alphabet, threads: int) -> None:
    """In place. The case that the letters had is lost."""
    model, starts = _model(alphabet), piece.starts
    periods, longest = len(model.entries), WINDOW + 2 * FLANK
    piece.letters[:] = alphabet.spelling[piece.letters]

    def mask(begin: int) -> None:
        sizes = model.letters * (periods + longest), periods, longest
        first, last = np.searchsorted(starts, [begin, begin + SHARE], "right")
        arguments = piece.letters, starts[first - 1 : last + 1], begin, begin + SHARE
        call(mask_repeats, model, Scratch(*map(np.empty, sizes)), *arguments)

    map_in_threads(mask, range(0, len(piece.letters), SHARE), threads)
