"""Settles the scores and thresholds that the options leave open."""

import logging
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpuseeds.alignment.lastal import with_defaults
from gpuseeds.alignment.options import GAPLESS_STAGE, LARGEST_DROP, AlignOptions
from gpuseeds.arrays import Floats, Integers
from gpuseeds.comparing.queries import BOTH
from gpuseeds.errors import OptionError
from gpuseeds.scoring.islands import GapCosts
from gpuseeds.scoring.matrices import (
    Matrix,
    implied_statistics,
    load_matrix,
    name_of,
    uniform_matrix,
)
from gpuseeds.scoring.significance import Gumbel, Significance, gumbel_for
from gpuseeds.sequences.alphabets import DNA, Alphabet
from gpuseeds.sequences.packed import SequenceSet
from gpuseeds_kernels.alignment.state import CODON, NO_BASE, NO_LETTER, UNMASKED, Gap, Scheme
from gpuseeds_kernels.alignment.symbols import QUALITIES
from gpuseeds_kernels.language.primitives import LANE_MAX, LANE_MIN

log = logging.getLogger(__name__)

CHEAP_GAPS = "these gap costs are too low for the scores: even random sequences align end to end"
USUAL = {
    "dna": "-r1 -q1 -a7 -b1",
    "qualities": "-r6 -q18 -a21 -b9",
    "protein": "-a11 -b2",
}
NO_GAPS = (10_000, 400) * 2
GAPLESS_DROP_NATS = 10
LETTERS_PER_CHANCE_ALIGNMENT = 1e6
LETTERS_PER_CHANCE_SEGMENT, GAPLESS_K = 2500, 0.15
"""By default, chance gives each allowed hit one gapped extension in this many query letters, at a
typical K. That keeps the gapped stage about as costly as the gapless one."""


class Scores(NamedTuple):
    options: AlignOptions  # With the defaults of the matrix and the seeds.
    matrix: Matrix
    temperature: float  # The score of one nat.
    scheme: Scheme
    reverse_grade: int  # What the reverse strand adds to a letter's grade.
    final_drop: int
    significance: Significance


def _resolved(
    options: AlignOptions, alphabet: Alphabet, seed_defaults: str, matrix: Matrix | None
) -> tuple[AlignOptions, Matrix]:
    source = with_defaults(options, seed_defaults, "the seeds").matrix
    if source is None and alphabet is not DNA and not (options.match or options.mismatch):
        source = "BLOSUM62" if options.frameshift is None else "BLOSUM80"
    if source is not None:
        matrix = matrix or load_matrix(source, alphabet)
        options = with_defaults(options, matrix.defaults, name_of(source))
    options = with_defaults(options, seed_defaults, "the seeds")
    options = with_defaults(
        options, USUAL["qualities" if options.uses_qualities else alphabet.name], ""
    )
    if options.frameshift is not None and alphabet is DNA:
        raise OptionError("-F aligns DNA queries to proteins, and the reference is DNA")
    if options.uses_qualities and alphabet is not DNA:
        raise OptionError("base qualities can be scored only against DNA")
    if alphabet is not DNA and options.frameshift is None and options.strand not in (None, 1):
        raise OptionError("a protein has only a forward strand, -s1")
    return options, matrix or uniform_matrix(alphabet, options.match or 1, options.mismatch or 1)


def certainties(frequencies: Floats) -> Floats:
    """By quality and base: the chance that it was read, and not drawn at random (Frith, Wan and
    Horton 2010, Nucleic Acids Res. 38:e100)."""
    errors = 10 ** (-np.arange(QUALITIES) / 10)
    return np.maximum(1 - errors[:, None] / (1 - frequencies), 0)


def _by_grade(options: AlignOptions, matrix: Matrix, temperature: float) -> tuple[Integers, int]:
    """The tables by grade, query code and reference code, and the grade of the reverse strand."""
    tables = matrix.table.T[None]
    if options.uses_qualities:
        tables = tables.repeat(QUALITIES, axis=0)
        sure = certainties(implied_statistics(matrix).query_frequencies)[:, :, None]
        ratios = sure * np.exp(matrix.scores.T / temperature) + 1 - sure
        tables[:, :4, :4] = np.rint(temperature * np.log(ratios))
    if not options.matrix_strand or matrix.size != len(DNA.letters):
        return tables, 0
    complemented = tables.copy()
    complemented[:, :4, :4] = tables[:, 3::-1, 3::-1]
    return np.concatenate([tables, complemented]), len(tables)


def _by_symbol(tables: Integers, alphabet: Alphabet) -> Integers:
    scores = np.stack([tables, np.minimum(tables, 0)], axis=1).astype(np.int16)
    scores[..., NO_BASE if alphabet is DNA else NO_LETTER] = LANE_MIN
    return scores.ravel()


def _gap_costs(options: AlignOptions) -> GapCosts:
    opening, extension = options.gap_open or 0, options.gap_extend or 1
    theirs = opening if options.insertion_open is None else options.insertion_open
    return opening, extension, theirs, options.insertion_extend or extension


def _least_score(options: AlignOptions, significance: Significance) -> int:
    given = options.min_score or (options.gapless_score if options.stage == GAPLESS_STAGE else None)
    if math.isnan(significance.gumbel.scale):
        if not given:
            raise OptionError(f"{CHEAP_GAPS}; raise them, or give a least score")
        log.warning("%s; there will be no E-values", CHEAP_GAPS)
    if options.max_eg2 and not given:
        return significance.score_for_area(options.max_eg2)
    letters = options.letters_per_chance or LETTERS_PER_CHANCE_ALIGNMENT
    return given or significance.score_for_letters(letters)


def _thresholds(options: AlignOptions, nat: float, least: int, letters: int) -> tuple[int, ...]:
    """The gapless drop and score, and the first and the final gapped drop."""

    def either(given: int | None, usual: int) -> int:
        return usual if given is None else given

    final_drop = either(options.final_drop, min(least - 1, LARGEST_DROP))
    drop = either(options.drop, final_drop)
    gapless_drop = either(options.gapless_drop, min(round(GAPLESS_DROP_NATS * nat), drop))
    if options.stage == GAPLESS_STAGE:
        return gapless_drop, least, gapless_drop, gapless_drop
    area = letters * LETTERS_PER_CHANCE_SEGMENT / (options.max_hits or 10)
    by_chance = max(math.ceil(nat * math.log(GAPLESS_K * area)), 1)
    return gapless_drop, either(options.gapless_score, min(by_chance, least)), drop, final_drop


def scores_for(
    options: AlignOptions,
    reference: SequenceSet,
    seed_defaults: str = "",
    matrix: Matrix | None = None,
    gumbel_of: Callable[[Matrix, GapCosts], Gumbel] = gumbel_for,
) -> Scores:
    """A matrix that is given stands for the one that the options would name."""
    alphabet, letters = reference.alphabet, reference.letter_count
    options, matrix = _resolved(options, alphabet, seed_defaults, matrix)
    nat, costs = options.temperature or 1 / implied_statistics(matrix).scale, _gap_costs(options)
    stride = 1 if options.frameshift is None else CODON
    strands = 2 if (alphabet is DNA or stride > 1) and options.strand in (None, BOTH) else 1
    gumbel = gumbel_of(matrix, NO_GAPS if options.stage == GAPLESS_STAGE else costs)
    significance = Significance(gumbel, strands, letters, int(reference.lengths.max()), stride)
    least = _least_score(options, significance)
    gapless_drop, gapless_score, drop, final_drop = _thresholds(options, nat, least, letters)
    tables, reverse_grade = _by_grade(options, matrix, nat)
    scheme = Scheme(
        scores=_by_symbol(tables, alphabet),
        deletion=Gap(*costs[:2]),
        insertion=Gap(*costs[2:]),
        frameshift=options.frameshift or LANE_MAX,
        gapless_drop=gapless_drop,
        gapless_score=gapless_score,
        drop=drop,
        min_score=least,
        masking=options.masking or UNMASKED,
        is_overlap=bool(options.overlap),
    )
    return Scores(options, matrix, nat, scheme, reverse_grade, final_drop, significance)
