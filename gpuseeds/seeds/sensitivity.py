"""The exact chance that a set of seeds hits a similarity."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpuseeds.devices.host import call
from gpuseeds.errors import OptionError
from gpuseeds.index.patterns import parse_pattern, split_patterns
from gpuseeds.seeds.models import SimilarityModel
from gpuseeds.sequences.alphabets import DNA
from gpuseeds.values import takes_numpy
from gpuseeds_kernels.seeds.automaton import FULL, Automaton, Seeds, advance, build_automaton

LONGEST_SPAN, LONGEST_SIMILARITY, MOST_SEEDS = 63, 100_000, 32
FEWEST_STATES, MOST_STATES = 1 << 12, 1 << 20
"""Room is tried in steps up to this, which takes a fraction of a second to fill."""
MOST_WORK = 10**10
"""States times symbols of a similarity: about a minute."""
WORK_PER_CALL = 10**7
"""Signals are heard between calls."""
POSITIONS: dict[tuple[int, ...], str] = {(0, 1, 2, 3): "1", (0, 1, 0, 1): "T", (0, 0, 0, 0): "0"}
ACCEPTS = {"1": "1", "T": "1T", "0": "1T0"}
STEPS_AT_ONCE = 64
SETTLED, MOST_ROUNDS = 1e-12, 1000


class TooLargeError(OptionError):
    """Some seeds would take too much time or memory to evaluate."""


class Asymptote(NamedTuple):
    """The chance that a long similarity is missed approaches `constant * rate ** length`."""

    rate: float
    constant: float


def _spelt(pattern: str) -> str:
    positions = [POSITIONS.get(digits, "?") for digits in parse_pattern(pattern, DNA)]
    if "?" in positions or len(positions) > LONGEST_SPAN:
        raise OptionError(
            f"seed pattern {pattern[:70]!r}: it must be up to {LONGEST_SPAN} of 1, 0 and T"
        )
    return "".join(positions)


def seed_set(patterns: str | Sequence[str]) -> tuple[str, ...]:
    texts = [patterns] if isinstance(patterns, str) else patterns
    seeds = tuple(dict.fromkeys(_spelt(part) for text in texts for part in split_patterns(text)))
    if not 1 <= len(seeds) <= MOST_SEEDS:
        raise OptionError(f"give from 1 to {MOST_SEEDS} seed patterns")
    return seeds


class Evaluator:
    """The automaton of some seeds, and the chances of its states."""

    def __init__(
        self, seeds: Sequence[str], model: SimilarityModel, room: int = FEWEST_STATES
    ) -> None:
        if "T" not in model.symbols and any("T" in seed for seed in seeds):
            raise OptionError("T positions need a model that tells transitions from transversions")
        accepted = [
            sum(1 << i for i, position in enumerate(seed) if symbol in ACCEPTS[position])
            for seed in seeds
            for symbol in model.symbols
        ]
        tables = Seeds(np.array(accepted), np.array([1 << len(seed) - 1 for seed in seeds]))
        self._model, self._width, count = model._tables, len(seeds) + 1, FULL
        while count == FULL:
            if room > MOST_STATES:
                raise TooLargeError(
                    f"{','.join(seeds)[:70]} is too large to evaluate: over {MOST_STATES:,} states"
                )
            sizes = room * self._model.symbols, 2 * room
            moves, table = (np.empty(size, np.int32) for size in sizes)
            self._automaton = Automaton(np.empty(room * self._width, np.int64), moves, table)
            count, room = call(build_automaton, tables, self._model, self._automaton), 4 * room
        self.states = count
        self._chances = np.zeros(2 * (count + 1))
        self._chances[1] = 1

    def advance(self, steps: int) -> float:
        """Returns the chance of a hit so far."""
        if steps * self.states > MOST_WORK:
            raise TooLargeError("these seeds are too large to evaluate at this length")
        stride = WORK_PER_CALL // self.states
        for done in range(0, steps, stride):
            arguments = self._width, min(stride, steps - done), self._chances
            call(advance, self._model, self._automaton, *arguments)
        return float(self._chances[0])

    def rescale(self) -> float:
        """Make the chance of no hit one again, and return what it was."""
        missed = float(self._chances[1 : self.states + 1].sum())
        self._chances /= missed or 1
        self._chances[0] = 0
        return missed


def check_length(length: int) -> None:
    if not 1 <= length <= LONGEST_SIMILARITY:
        raise OptionError(f"the length must be from 1 to {LONGEST_SIMILARITY:,}, not {length}")


@takes_numpy
def seed_sensitivity(patterns: str | Sequence[str], length: int, model: SimilarityModel) -> float:
    """The chance that at least one of the seeds hits a similarity of a length."""
    check_length(length)
    return min(Evaluator(seed_set(patterns), model).advance(length), 1.0)


def seed_asymptote(patterns: str | Sequence[str], model: SimilarityModel) -> Asymptote:
    """By power iteration, a round of many symbols at a time."""
    evaluator, logs = Evaluator(seed_set(patterns), model), [math.inf]
    while len(logs) < 3 or (abs(logs[-1] - logs[-2]) > SETTLED and len(logs) < MOST_ROUNDS):
        evaluator.advance(STEPS_AT_ONCE)
        if not (missed := evaluator.rescale()):
            return Asymptote(0.0, 0.0)
        logs.append(math.log(missed))
    excess = sum(each - logs[-1] for each in logs[1:])
    return Asymptote(math.exp(logs[-1] / STEPS_AT_ONCE), math.exp(excess))
