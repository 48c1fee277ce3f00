"""Settles the scores and thresholds that the options leave open."""

import logging
import math
from typing import NamedTuple

import numpy as np

from gpuseeds.alignment.options import LARGEST_DROP, RANGES, AlignOptions
from gpuseeds.errors import InputError, OptionError
from gpuseeds.scoring.matrices import Matrix, implied_statistics, load_matrix, uniform_matrix
from gpuseeds.scoring.significance import Significance, gumbel_for
from gpuseeds.sequences.alphabets import DNA, Alphabet
from gpuseeds.sequences.packed import SequenceSet
from gpuseeds_kernels.alignment.state import NO_LETTER, Scheme
from gpuseeds_kernels.language.primitives import LANE_MIN

log = logging.getLogger(__name__)

CHEAP_GAPS = "these gap costs are too low for the scores: even random sequences align end to end"
GAP_COSTS = {"dna": (7, 1), "protein": (11, 2)}
GAPLESS_DROP_NATS = 10
LETTERS_PER_CHANCE_SEGMENT, GAPLESS_K = 2500, 0.15
"""By default, chance gives each allowed hit one gapped extension in this many query letters, at a
typical K. That keeps the gapped stage about as costly as the gapless one."""
OPTION_LETTERS = {
    "a": "gap_open",
    "b": "gap_extend",
    "d": "gapless_score",
    "e": "min_score",
    "x": "drop",
    "y": "gapless_drop",
    "z": "final_drop",
}


class Scores(NamedTuple):
    matrix: Matrix
    scheme: Scheme
    final_drop: int
    significance: Significance


def _matrix_for(options: AlignOptions, alphabet: Alphabet) -> Matrix:
    if options.matrix is None and (alphabet is DNA or options.match or options.mismatch):
        return uniform_matrix(alphabet, options.match or 1, options.mismatch or 1)
    return load_matrix("BLOSUM62" if options.matrix is None else options.matrix, alphabet)


def _given(options: AlignOptions, matrix: Matrix) -> dict[str, int]:
    """The options that are set, or that the matrix sets, by lastal's letters."""
    given = dict(matrix.defaults)
    for letter, name in OPTION_LETTERS.items():
        if (value := getattr(options, name)) is not None:
            given[letter] = value
        elif letter in given and not RANGES[name][0] <= given[letter] <= RANGES[name][1]:
            raise InputError(f"{options.matrix}: -{letter}{given[letter]} is out of range")
    return given


def scores_for(options: AlignOptions, reference: SequenceSet) -> Scores:
    alphabet, letters = reference.alphabet, reference.letter_count
    matrix = _matrix_for(options, alphabet)
    given, nat = _given(options, matrix), 1 / implied_statistics(matrix).scale
    gaps = given.get("a", GAP_COSTS[alphabet.name][0]), given.get("b", GAP_COSTS[alphabet.name][1])
    if (given.get("A", gaps[0]), given.get("B", gaps[1])) != gaps:
        raise InputError(f"{options.matrix}: -A and -B cannot differ from -a and -b here")
    strands, longest = 2 if alphabet is DNA else 1, int(reference.lengths.max())
    significance = Significance(gumbel_for(matrix, *gaps), strands, letters, longest)
    if math.isnan(significance.gumbel.scale):
        if "e" not in given:
            raise OptionError(f"{CHEAP_GAPS}; raise them, or give a least score")
        log.warning("%s; there will be no E-values", CHEAP_GAPS)
    min_score = given.get("e") or significance.default_score()
    final_drop = given.get("z", min(min_score - 1, LARGEST_DROP))
    drop = given.get("x", final_drop)
    area = letters * LETTERS_PER_CHANCE_SEGMENT / (options.max_hits or 10)
    by_chance = max(math.ceil(nat * math.log(GAPLESS_K * area)), 1)
    gapless = (
        given.get("y", min(round(GAPLESS_DROP_NATS * nat), drop)),
        given.get("d", min(by_chance, min_score)),
    )
    table = matrix.table.astype(np.int16)
    table[:, NO_LETTER] = LANE_MIN
    scheme = Scheme(table.ravel(), table.T.ravel(), *gaps, *gapless, drop, min_score)
    return Scores(matrix, scheme, final_drop, significance)
