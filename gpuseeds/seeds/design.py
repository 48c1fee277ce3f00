"""Designs seeds by hill climbing from seeded random starts."""

import itertools
import random
from collections.abc import Iterator
from typing import NamedTuple

from gpuseeds.errors import OptionError
from gpuseeds.running.cores import thread_count
from gpuseeds.running.threads import map_in_threads
from gpuseeds.seeds.models import SimilarityModel
from gpuseeds.seeds.sensitivity import (
    LONGEST_SPAN,
    MOST_SEEDS,
    Evaluator,
    TooLargeError,
    check_length,
)
from gpuseeds.values import takes_numpy

RESTARTS = 100
"""For one seed; a set gets fewer, as its climbs are longer. About one climb in twenty reaches the
best seed of weight 11."""
PLACES = 12
"""Sensitivities that agree this far are equal, so that rounding cannot choose between them."""
UNRATED = -1.0
"""Seeds that are too large to evaluate are passed over."""


class Design(NamedTuple):
    patterns: tuple[str, ...]
    sensitivity: float


def _random_seed(positions: str, span: int, generator: random.Random) -> str:
    """Spans are drawn evenly. Scattering the positions would nearly always give the longest."""
    first, *rest = generator.sample(positions, len(positions))
    rest += "0" * generator.randint(0, span - len(positions))
    return (first + "".join(generator.sample(rest, len(rest)))).rstrip("0")


def _neighbours(seed: str, span: int) -> Iterator[str]:
    """Those with two positions exchanged, either of which may lie outside the seed."""
    margin = "0" * (span - len(seed) + 1)
    padded = margin + seed + margin
    for i, j in itertools.combinations(range(len(padded)), 2):
        if padded[i] != padded[j]:
            moved = padded[:i] + padded[j] + padded[i + 1 : j] + padded[i] + padded[j + 1 :]
            if len(moved := moved.strip("0")) <= span:
                yield moved


class _Climber:
    def __init__(self, model: SimilarityModel, length: int, span: int) -> None:
        self._model, self._length, self._span = model, length, span
        self._known: dict[tuple[str, ...], float] = {}

    def _rate(self, seeds: tuple[str, ...]) -> float:
        if seeds not in self._known:
            try:
                chance = Evaluator(seeds, self._model).advance(self._length)
            except TooLargeError:
                chance = UNRATED
            self._known[seeds] = round(chance, PLACES)
        return self._known[seeds]

    def climb(self, seeds: tuple[str, ...], generator: random.Random) -> Design:
        """Take the first better neighbour, in random order, until there is none."""
        while True:
            moves = [
                tuple(sorted((*seeds[:i], moved, *seeds[i + 1 :])))
                for i, seed in enumerate(seeds)
                for moved in _neighbours(seed, self._span)
            ]
            generator.shuffle(moves)
            if (here := self._rate(seeds)) == UNRATED:
                return Design(seeds, here)
            if (better := next((move for move in moves if self._rate(move) > here), None)) is None:
                return Design(seeds, here)
            seeds = better


@takes_numpy
def design_seeds(
    weight: int,
    span: int,
    length: int,
    model: SimilarityModel,
    *,
    count: int = 1,
    transitions: int = 0,
    restarts: int | None = None,
    random_seed: int = 0,
    threads: int | None = None,
) -> Design:
    """The most sensitive set of `count` seeds that is found, each of a weight and at most a span.

    Each has `transitions` T positions, which weigh a half.
    """
    check_length(length)
    if transitions % 2 or not 0 <= transitions <= 2 * weight:
        raise OptionError("a T weighs a half, so their number must be even and within the weight")
    positions = "1" * (weight - transitions // 2) + "T" * transitions
    if not 1 <= len(positions) <= span <= LONGEST_SPAN:
        raise OptionError(
            f"the weight must be at least 1, and fit a span of at most {LONGEST_SPAN}"
        )
    restarts = max(RESTARTS // count**2, 4) if restarts is None and count else restarts
    if not (1 <= count <= MOST_SEEDS and restarts and restarts >= 1):
        raise OptionError(f"the count must be from 1 to {MOST_SEEDS}, and the restarts at least 1")
    span = max(min(span, length), len(positions))
    climber = _Climber(model, length, span)

    def restart(number: int) -> Design:
        generator = random.Random(f"{random_seed} {number}")
        seeds = sorted(_random_seed(positions, span, generator) for _ in range(count))
        return climber.climb(tuple(seeds), generator)

    designs = map_in_threads(restart, range(restarts), thread_count(threads))
    best = max(designs, key=lambda design: (design.sensitivity, design.patterns))
    if best.sensitivity == UNRATED:
        raise OptionError("every start was too large to evaluate; lower the span or the count")
    return best
