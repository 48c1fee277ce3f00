"""Sorts BAM records by position, in bounded memory and on all threads.

Each thread sorts its own batch into a run. Runs are merged by cutting the keys into ranges of about
equal bytes, which threads take in turn. Records of equal keys keep the order of the input.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from gpuseeds.arrays import Bytes, Integers, empty_records, joined_integers, stable_order, starts_of
from gpuseeds.formats.inputs import PathLike
from gpuseeds.formats.runs import HeldRun, Run, SpilledRun, sort_records
from gpuseeds.running.threads import in_order
from gpuseeds_kernels.formats.bam import LAST_KEY, Listed, Slice

Result = TypeVar("Result")

USUAL_MEMORY = 768 << 20
MERGING_SHARE = 0.25
"""Of the memory. The rest holds runs."""
COPIES = 5
"""A thread needs this many times the bytes of its range: to read, join, sort and compress it."""
LEAST_RANGE, LARGEST_RANGE = 256 << 10, 4 << 20
MOST_FILES = 64
"""So many runs of one size are merged into one. Each adds a block to what every range must read."""


class _Cut(NamedTuple):
    """The start of a block, as a place in the merged order."""

    key: int
    run: int
    blocks: Integers  # For each run: how many of its blocks start before this.


def _cuts(runs: Sequence[Run], range_bytes: int) -> Iterator[_Cut]:
    keys = joined_integers([run.firsts for run in runs])
    order = stable_order(keys)
    owners = np.repeat(np.arange(len(runs)), [len(run.firsts) for run in runs])[order]
    offsets = starts_of(joined_integers([run.sizes for run in runs])[order])[:-1]
    firsts = np.flatnonzero(np.diff(offsets // range_bytes, prepend=-1)).tolist()
    before = np.zeros(len(runs), np.int64)
    for first, following in itertools.pairwise([*firsts, len(order)]):
        yield _Cut(int(keys[order[first]]), int(owners[first]), before)
        before = before + np.bincount(owners[first:following], minlength=len(runs))
    yield _Cut(LAST_KEY, len(runs), before)


def _records_between(runs: Sequence[Run], low: _Cut, high: _Cut) -> Listed:
    """Among equal keys, an earlier run's records lie before a cut, and a later run's after it."""
    numbers = np.arange(len(runs))
    begins = np.maximum(low.blocks - (numbers != low.run), 0)
    ranges = zip(runs, begins.tolist(), high.blocks.tolist(), strict=True)
    parts = [run.read(begin, end) for run, begin, end in ranges]
    starts = starts_of([sum(map(len, blocks)) for blocks in parts])
    slices = empty_records(len(runs), Slice)
    slices["begin"], slices["end"] = starts[:-1], starts[1:]
    slices["low"], slices["high"] = low.key + (numbers < low.run), high.key + (numbers <= high.run)
    data = np.concatenate([np.frombuffer(block, np.uint8) for blocks in parts for block in blocks])
    return sort_records(data, slices)


def run_of(data: Bytes) -> HeldRun:
    """On any thread."""
    everything = empty_records(1, Slice)
    everything[0] = 0, len(data), 0, LAST_KEY
    return HeldRun(sort_records(data, everything, is_kept=True))


class Sorter:
    def __init__(self, memory: int | None, threads: int, folder: PathLike) -> None:
        self._memory, self._threads, self._folder = memory or USUAL_MEMORY, threads, folder
        self._held: list[HeldRun] = []
        self._held_bytes = 0
        self._spilled: list[SpilledRun] = []

    def add(self, run: HeldRun) -> None:
        """In the order of the input."""
        self._held.append(run)
        self._held_bytes += len(run.data)
        if self._held_bytes < (1 - MERGING_SHARE) * self._memory:
            return
        self._spill(self._held)
        self._held.clear()  # In place, as the merge's frames can outlive it until a collection.
        self._held_bytes = 0
        while len(last := self._spilled[-MOST_FILES:]) == MOST_FILES:
            if last[0].merges != last[-1].merges:
                break
            self._spill(last)
            del self._spilled[-MOST_FILES - 1 : -1]
            for each in last:
                each.close()

    def finish(self, work: Callable[[Listed], Result], deliver: Callable[[Result], object]) -> None:
        """Work on sorted pieces on all threads, and deliver the results in order."""
        self._merge([*self._spilled, *self._held], work, deliver)

    def close(self) -> None:
        for run in self._spilled:
            run.close()

    def _spill(self, runs: Sequence[Run]) -> None:
        self._spilled.append(spilled := SpilledRun(self._folder, runs[0].merges + 1))
        self._merge(runs, SpilledRun.pack, spilled.append)
        spilled.finish()

    def _merge(
        self,
        runs: Sequence[Run],
        work: Callable[[Listed], Result],
        deliver: Callable[[Result], object],
    ) -> None:
        room = int(MERGING_SHARE * self._memory / COPIES)
        overlap = sum(run.block_bytes for run in runs)  # What a range reads beyond its own.
        size = max(min(room // self._threads - overlap, LARGEST_RANGE), overlap, LEAST_RANGE)
        threads = min(max(room // (size + overlap), 1), self._threads)
        ranges = itertools.pairwise(_cuts(runs, size))
        in_order(
            range(threads), ranges, lambda _, cuts: work(_records_between(runs, *cuts)), deliver
        )
