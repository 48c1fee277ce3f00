"""Sorts records by their keys and ties, in bounded memory and on all threads.

Each thread sorts its own batch into a run. Runs are merged by cutting the order into ranges of
about equal bytes, which threads take in turn. Equal records stay in the order of their runs.
"""

import itertools
import tempfile
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from gpuseeds.arrays import Integers, empty_records, joined, starts_of
from gpuseeds.devices.host import call
from gpuseeds.formats.inputs import PathLike
from gpuseeds.formats.outputs import FileOutput, explaining
from gpuseeds.formats.runs import (
    HeldRun,
    Packed,
    Run,
    RunWriter,
    StoredRun,
    in_sorted_order,
    order_of,
)
from gpuseeds.running.threads import in_order
from gpuseeds_kernels.formats.bam import NAME
from gpuseeds_kernels.formats.frames import FRAME, LAST_KEY, Item, Listed, Slice, list_frames

Result = TypeVar("Result")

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
    tie: int
    run: int
    blocks: Integers  # For each run: how many of its blocks start before this.


def _cuts(runs: Sequence[Run], range_bytes: int) -> Iterator[_Cut]:
    blocks = joined([run.blocks for run in runs], Item)
    order = order_of(blocks)
    owners = np.repeat(np.arange(len(runs)), [len(run.blocks) for run in runs])[order]
    offsets = starts_of(blocks["size"][order])[:-1]
    firsts = np.flatnonzero(np.diff(offsets // range_bytes, prepend=-1)).tolist()
    before = np.zeros(len(runs), np.int64)
    for first, following in itertools.pairwise([*firsts, len(order)]):
        block = blocks[int(order[first])]
        yield _Cut(block["key"], block["tie"], int(owners[first]), before)
        before = before + np.bincount(owners[first:following], minlength=len(runs))
    yield _Cut(LAST_KEY, 0, len(runs), before)


def _records_between(runs: Sequence[Run], low: _Cut, high: _Cut) -> Listed:
    """Among equals, an earlier run's records lie before a cut, and a later run's after it."""
    numbers = np.arange(len(runs))
    begins = np.maximum(low.blocks - (numbers != low.run), 0)
    ranges = zip(runs, begins.tolist(), high.blocks.tolist(), strict=True)
    parts = [run.read(begin, end) for run, begin, end in ranges]
    starts = starts_of([sum(map(len, blocks)) for blocks in parts])
    slices = empty_records(len(runs), Slice)
    slices["begin"], slices["end"] = starts[:-1], starts[1:]
    slices["low_key"], slices["low_tie"] = low.key, low.tie + (numbers < low.run)
    slices["high_key"], slices["high_tie"] = high.key, high.tie + (numbers <= high.run)
    data = np.concatenate([np.frombuffer(block, np.uint8) for blocks in parts for block in blocks])
    items = empty_records(len(data) // (FRAME + NAME), Item)
    return in_sorted_order(Listed(data, items[: call(list_frames, data, slices, items)]))


class Sorter:
    def __init__(self, memory: int, threads: int, folder: PathLike) -> None:
        self._memory, self._threads, self._folder = memory, threads, folder
        self._held: list[HeldRun] = []
        self._held_bytes = 0
        self._stored: list[StoredRun] = []

    def add(self, run: HeldRun) -> None:
        self._held.append(run)
        self._held_bytes += len(run.data)
        if self._held_bytes >= (1 - MERGING_SHARE) * self._memory:
            spilled = self._spill(self._held)
            self._held, self._held_bytes = [], 0
            self.add_stored(spilled)

    def add_stored(self, run: StoredRun) -> None:
        """Only while no run is held. The sorter will close it."""
        self._stored.append(run)
        while len(last := self._stored[-MOST_FILES:]) == MOST_FILES:
            if last[0].merges != last[-1].merges:
                break
            self._stored[-MOST_FILES:] = [self._spill(last)]
            for each in last:
                each.close()

    def finish(self, work: Callable[[Listed], Result], deliver: Callable[[Result], object]) -> None:
        """Work on pieces on all threads, and deliver the results in order.

        A piece's items are sorted, but its data is not.
        """
        self._merge([*self._stored, *self._held], work, deliver)
        self.close()

    def store(self, writer: RunWriter) -> None:
        """Finish with one run in a file."""
        self._store([*self._stored, *self._held], writer)
        self.close()

    def close(self) -> None:
        self._held.clear()
        while self._stored:
            self._stored.pop().close()

    def _store(self, runs: Sequence[Run], writer: RunWriter) -> None:
        def pack(records: Listed) -> Packed:
            writer.output.catch_up()
            return StoredRun.pack(records)

        self._merge(runs, pack, writer.append)
        writer.output.catch_up()

    def _spill(self, runs: Sequence[Run]) -> StoredRun:
        """The file has no name, so it goes with the process, however that ends."""
        with explaining(self._folder):
            file = tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115
        try:
            self._store(runs, writer := RunWriter(FileOutput(file.fileno(), self._folder)))
        except BaseException:
            file.close()
            raise
        spilled = StoredRun(file, self._folder, *writer.end_run())
        spilled.merges = runs[0].merges + 1
        return spilled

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
