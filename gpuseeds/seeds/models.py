"""Markov models of gapless similarities, and their files."""

import itertools
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real

import numpy as np

from gpuseeds.arrays import Floats
from gpuseeds.errors import InputError, OptionError
from gpuseeds.files.inputs import PathLike, display_name, read_text
from gpuseeds.files.outputs import open_text
from gpuseeds.values import make_fields_plain, takes_numpy
from gpuseeds_kernels.seeds.automaton import Model

FORMAT, VERSION = "gpuseeds similarity model", 1
ALPHABETS = ("10", "1T0")
MAX_ORDER = 8
LONGEST_FILE = 16 << 20


def contexts(symbols: str, order: int) -> list[str]:
    """The shortest first."""
    lengths = range(order + 1)
    return ["".join(each) for n in lengths for each in itertools.product(symbols, repeat=n)]


@dataclass(frozen=True)
class SimilarityModel:
    """The chance of each symbol, given up to `order` symbols before it.

    The symbols are "10" (match, mismatch) or "1T0" (match, transition, transversion). Every
    context of up to `order` symbols has a row of chances; the shorter ones start a similarity.
    """

    symbols: str
    order: int
    chances: Mapping[str, Sequence[float]]

    def __post_init__(self) -> None:
        make_fields_plain(self)
        has_order = isinstance(self.order, int) and 0 <= self.order <= MAX_ORDER
        if self.symbols not in ALPHABETS or not has_order:
            raise OptionError(f"a model has the symbols 10 or 1T0, and an order up to {MAX_ORDER}")
        for context in contexts(self.symbols, self.order):
            row = self.chances.get(context, ())
            are_chances = all(isinstance(each, Real) and 0 <= float(each) <= 1 for each in row)
            is_sound = are_chances and len(row) == len(self.symbols)
            if not (is_sound and math.isclose(sum(row), 1, abs_tol=1e-6)):
                raise OptionError(
                    f"the context {context!r} needs a chance for each symbol, summing to 1"
                )

    @classmethod
    @takes_numpy
    def independent(
        cls, identity: float, transition_share: float | None = None
    ) -> "SimilarityModel":
        """Of order zero. With the share of mismatches that are transitions, it tells them apart."""
        if not (0 <= identity <= 1 and 0 <= (transition_share or 0) <= 1):
            raise OptionError("the identity and the share of transitions must be from 0 to 1")
        if transition_share is None:
            return cls("10", 0, {"": (identity, 1 - identity)})
        transition = (1 - identity) * transition_share
        return cls("1T0", 0, {"": (identity, transition, max(1 - identity - transition, 0))})

    @classmethod
    def load(cls, path: PathLike) -> "SimilarityModel":
        name = display_name(path)
        try:
            stored = json.loads(read_text(path, LONGEST_FILE))
            if stored["format"] != FORMAT:
                raise ValueError("it is of another format")
            if stored["version"] != VERSION:
                raise ValueError(f"it has version {stored['version']!r}, and we read {VERSION}")
            chances = {context: tuple(row) for context, row in stored["chances"].items()}
            return cls(stored["symbols"], stored["order"], chances)
        except (
            ValueError,
            KeyError,
            TypeError,
            AttributeError,
            RecursionError,
            OverflowError,
        ) as error:
            cause = f"it has no {error}" if isinstance(error, KeyError) else error
            raise InputError(
                f"{name}: this is no model from 'gpuseeds seeds train': {cause}"
            ) from None

    def save(self, path: PathLike) -> None:
        head = {"format": FORMAT, "version": VERSION, "symbols": self.symbols, "order": self.order}
        rows = [
            f"  {json.dumps(key)}: {json.dumps(list(row))}" for key, row in self.chances.items()
        ]
        with open_text(path) as output:
            text = json.dumps(head)[:-1] + ', "chances": {\n' + ",\n".join(rows) + "\n}}\n"
            output.write(text.encode())

    @cached_property
    def _tables(self) -> Model:
        numbers = {context: i for i, context in enumerate(contexts(self.symbols, self.order))}
        longer = (context + symbol for context in numbers for symbol in self.symbols)
        following = [numbers[each if each in numbers else each[1:]] for each in longer]
        chances: Floats = np.array([self.chances[context] for context in numbers], float)
        chances /= chances.sum(axis=1, keepdims=True)
        return Model(len(self.symbols), np.array(following, np.int32), chances.ravel())
