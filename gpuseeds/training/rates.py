"""Rates of substitutions and gaps, and the scores that stand for them.

The method is that of Frith, doi:10.1093/bioinformatics/btz576, and its supplement's section 3.1.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpuseeds.arrays import Floats, Integers
from gpuseeds.scoring.islands import GapCosts
from gpuseeds.scoring.matrices import LARGEST_SCORE
from gpuseeds.training.options import TrainOptions

MOST_RESCALINGS = 20


class Counts(NamedTuple):
    """Of two gap kinds, deletions come first."""

    substitutions: Floats  # By reference letter and query letter.
    pairs: float  # With those of unknown letters.
    openings: Floats
    gap_letters: Floats
    alignments: int


class Rates(NamedTuple):
    substitutions: Floats  # They sum to one.
    pair: float  # The chance that a pair comes next,
    openings: Floats  # or each kind of gap.
    extensions: Floats  # The chance that a gap goes on.


class Ratios(NamedTuple):
    """What each step multiplies a path's odds by, against unrelated sequences."""

    pairs: Floats
    first_gapped: Floats
    next_gapped: Floats


class Rounded(NamedTuple):
    scores: Integers
    costs: GapCosts
    temperature: float


def rates_of(counts: Counts, options: TrainOptions) -> Rates:
    """One is added to each count, so that no rate is zero."""
    table, openings, letters = counts.substitutions + 1, counts.openings + 1, counts.gap_letters + 2
    table = table + table[::-1, ::-1] if options.revsym else table
    table = table + table.T if options.matsym else table
    if options.gapsym:
        openings, letters = np.full(2, openings.mean()), np.full(2, letters.mean())
    choices = counts.pairs + 1 + openings.sum() + counts.alignments + 1
    extensions = np.maximum(1 - openings / letters, 1e-4)
    return Rates(table / table.sum(), (counts.pairs + 1) / choices, openings / choices, extensions)


def _root(excess: Callable[[float], float], low: float, high: float) -> float:
    """Of a function that is negative at `low`, and positive at `high`."""
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if excess(middle) < 0 else (low, middle)
    return high


def ratios_of(rates: Rates) -> Ratios:
    """The chance that an unrelated sequence goes on is set so that no length is favoured."""
    first, table = rates.openings * (1 - rates.extensions), rates.substitutions

    def excess(going_on: float) -> float:
        return float(1 - rates.pair / going_on**2 - (first / (going_on - rates.extensions)).sum())

    going_on = _root(excess, rates.extensions.max(), 1)
    unrelated = np.outer(table.sum(axis=1), table.sum(axis=0)) * going_on**2
    return Ratios(rates.pair * table / unrelated, first / going_on, rates.extensions / going_on)


def ratios_behind(scores: Integers, costs: GapCosts, temperature: float) -> Ratios:
    openings, extensions = np.reshape(costs, (2, 2)).T
    first = np.exp(-(openings + extensions) / temperature)
    further = np.maximum(np.exp(-extensions / temperature) - first, 0)
    return Ratios(np.exp(scores / temperature), first, further)


def rounded(ratios: Ratios, temperature: float) -> Rounded:
    """A gap's next letter may also be a new gap's first."""
    scores = np.rint(temperature * np.log(ratios.pairs)).clip(-LARGEST_SCORE, LARGEST_SCORE)
    gapped = np.stack([ratios.first_gapped, ratios.first_gapped + ratios.next_gapped])
    first, further = np.maximum(np.rint(-temperature * np.log(gapped)), 1).astype(int).tolist()
    costs = first[0] - further[0], further[0], first[1] - further[1], further[1]
    return Rounded(scores.astype(int), costs, temperature)


def balanced_temperature(scores: Integers, costs: GapCosts, near: float) -> float | None:
    """The one at which whole scores are a model that favours no length, if there is one."""

    def frequencies(temperature: float) -> Floats:
        inverse = np.linalg.pinv(np.exp(scores / temperature))
        return np.stack([inverse.sum(axis=0), inverse.sum(axis=1)])

    def excess(temperature: float) -> float:
        _, first, further = ratios_behind(scores, costs, temperature)
        return float(1 - 1 / frequencies(temperature)[0].sum() - (first / (1 - further)).sum())

    low, high = near / math.sqrt(2), near * math.sqrt(2)
    if not excess(low) < 0 < excess(high):
        return None
    temperature = _root(excess, low, high)
    return temperature if frequencies(temperature).min() > 0 else None


def final_scores(ratios: Ratios, temperature: float) -> Rounded:
    """On a finer scale, if rounding spoils the model on this one."""
    for finer in temperature * 1.1 ** np.arange(MOST_RESCALINGS):
        scores, costs, _ = rounded(ratios, finer)
        if balanced := balanced_temperature(scores, costs, finer):
            return Rounded(scores, costs, balanced)
    return rounded(ratios, temperature)
