"""Counts depth in the pieces of a sorted file, as they are written.

A thread counts the middle of its piece, which no other piece can reach. Only the two ends are added
to their neighbours' in turn. No array is as long as a sequence.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, NotRequired, TypedDict

import numpy as np

from gpuseeds.arrays import Integers, as_records, joined_integers
from gpuseeds.coverage.steps import NOTHING, Area, Steps
from gpuseeds.coverage.targets import Targets
from gpuseeds.devices.host import call
from gpuseeds_kernels.coverage.edges import NEAR, PLACE_BITS, list_edges
from gpuseeds_kernels.sorting.frames import Listed

USUAL_EDGES = 3
"""More than a record has, on average."""
FEW_KEYS = 1 << 16


class DepthFigures(TypedDict):
    bases: int
    """Aligned ones, by mosdepth's rules."""
    on_target: NotRequired[int]
    target_length: NotRequired[int]
    """Where regions overlap, both of these count once."""


class Histogram:
    """How many bases of each sequence have each depth above zero. A key is a place's two halves."""

    def __init__(self, keys: Integers = NOTHING, counts: Integers = NOTHING) -> None:
        self._keys, self._counts = [keys], [counts]
        self._size = self._summed_size = len(keys)

    def add(self, other: "Histogram") -> None:
        self._keys += other._keys
        self._counts += other._counts
        self._size += other._size
        if self._size > 2 * self._summed_size + FEW_KEYS:
            self.summed()

    def summed(self) -> "Histogram":
        keys, owners = np.unique(joined_integers(self._keys), return_inverse=True)
        counts = np.bincount(owners, joined_integers(self._counts), len(keys)).astype(np.int64)
        self._keys, self._counts = [keys[counts > 0]], [counts[counts > 0]]
        self._size = self._summed_size = len(self._keys[0])
        return self

    def items(self) -> tuple[Integers, Integers]:
        self.summed()
        return self._keys[0], self._counts[0]


class _Regions:
    def __init__(self, targets: Targets) -> None:
        self.begins, self.ends = targets.begins, targets.ends
        self.reached = np.maximum.accumulate(targets.ends)
        layers = Steps.of_edges(np.concatenate([2 * targets.begins + 1, 2 * targets.ends]))
        self.layers, self.union = Area(layers), Area(layers._replace(values=np.sign(layers.values)))

    def within(self, begin: int, end: int) -> slice:
        return slice(self.reached.searchsorted(begin), self.begins.searchsorted(end))


class _Counts(NamedTuple):
    everywhere: Histogram
    in_regions: Histogram
    regions: slice = slice(0)
    region_bases: Integers = NOTHING
    on_target: int = 0


class Coverage:
    def __init__(self, lengths: Integers, targets: Targets | None) -> None:
        self.lengths, self.targets = lengths, targets
        self.has_records = np.zeros(len(lengths), bool)
        self.everywhere, self.in_regions = Histogram(), Histogram()
        self.region_bases = np.zeros(len(targets.begins) if targets else 0, np.int64)
        self._regions = _Regions(targets) if targets else None
        self._carried, self._on_target = Steps(), 0

    def _count(self, depth: Steps) -> _Counts:
        covered = np.flatnonzero(depth.values)
        begins, ends, values = (
            depth.places[covered],
            depth.places[covered + 1],
            depth.values[covered],
        )
        keys = begins >> PLACE_BITS << PLACE_BITS | values
        everywhere = Histogram(keys, ends - begins).summed()
        if not (regions := self._regions) or not len(keys):
            return _Counts(everywhere, Histogram())
        layers = np.diff(regions.layers.before(depth.places))[covered]
        near, area = np.flatnonzero(layers), Area(depth)
        shared = regions.union.before(ends[near]) - regions.union.before(begins[near])
        some = regions.within(begins[0], ends[-1])
        bases = area.before(regions.ends[some]) - area.before(regions.begins[some])
        in_regions = Histogram(keys[near], layers[near]).summed()
        return _Counts(everywhere, in_regions, some, bases, int(shared @ values[near]))

    def _add(self, counts: _Counts) -> None:
        self.everywhere.add(counts.everywhere)
        self.in_regions.add(counts.in_regions)
        self.region_bases[counts.regions] += counts.region_bases
        self._on_target += counts.on_target

    def take(self, records: Listed) -> Callable[[], None]:
        """On any thread. What it returns must be called in the file's order."""
        keys = as_records(records.items)["key"]
        sequences = keys[keys < len(self.lengths) << PLACE_BITS] >> PLACE_BITS
        if not len(sequences):
            return lambda: None
        self.has_records[sequences] = True
        edges = np.empty(USUAL_EDGES * len(keys), np.int64)
        while (count := call(list_edges, records, edges)) > len(edges):
            edges = np.empty(count, np.int64)
        first, last = map(_place_of, keys[[0, len(sequences) - 1]].tolist())
        head, rest = Steps.of_edges(edges[:count]).split(min(first + NEAR, last))
        middle, tail = rest.split(last)
        return partial(self._join, self._count(middle), head.plus(tail), last)

    def _join(self, middle: _Counts, ends: Steps, last: int) -> None:
        whole, self._carried = self._carried.plus(ends).split(last)
        self._add(middle)
        self._add(self._count(whole))

    def finish(self) -> DepthFigures:
        self._add(self._count(self._carried))
        keys, counts = self.everywhere.items()
        figures = DepthFigures(bases=int(keys % (1 << PLACE_BITS) @ counts))
        if self._regions:
            figures["on_target"] = self._on_target
            figures["target_length"] = int(
                self._regions.union.before(self._regions.reached[-1:])[0]
            )
        return figures


def _place_of(key: int) -> int:
    """Where a record starts, from its key in the sort."""
    sequence, rest = divmod(key, 1 << PLACE_BITS)
    return sequence << PLACE_BITS | (rest >> 1) - 1
