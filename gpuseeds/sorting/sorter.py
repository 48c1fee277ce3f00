"""Sorts records by their keys and ties, in bounded memory and on all threads.

Each thread sorts its own batch into a run. Runs are merged by cutting the order into ranges of
about equal bytes, which threads take in turn. Equal records stay in the order of their runs.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from gpuseeds.arrays import Bytes, Integers, empty_records, joined, joined_integers, starts_of
from gpuseeds.devices.host import call
from gpuseeds.files.descriptors import Descriptor
from gpuseeds.files.inputs import PathLike
from gpuseeds.files.outputs import FileOutput, explaining
from gpuseeds.running.threads import in_order
from gpuseeds.sorting.pages import Pages
from gpuseeds.sorting.runs import (
    HeldRun,
    Packed,
    RunWriter,
    StoredRun,
    sorted_items,
)
from gpuseeds_kernels.formats.bam import NAME
from gpuseeds_kernels.sorting.frames import FRAME, LAST_KEY, Item, Listed, Slice, list_frames
from gpuseeds_kernels.sorting.squeezing import WINDOW

Result = TypeVar("Result")

MERGING_SHARE = 0.25
"""Of the memory. The rest holds runs."""
COPIES = 4
"""A thread needs this many times the bytes of its range: to read, sort and compress it."""
LEAST_RANGE, LARGEST_RANGE = 256 << 10, 16 << 20
LEAST_TURNS = 16
"""For each thread, so that all finish at about the same time."""
MOST_FILES = 64
"""So many runs of one size are merged into one. Each adds a block to what every range must read."""


class _Cut(NamedTuple):
    """The start of a block, as a place in the merged order."""

    key: int
    tie: int
    run: int
    blocks: Integers  # For each run: how many of its blocks start before this.


class _Span:
    """All memory from the first byte of some arrays to the last. It keeps them alive.

    Through it, compiled code takes records from hundreds of runs, with no Python for each.
    """

    def __init__(self, arrays: Sequence[Bytes], addresses: Integers) -> None:
        self._arrays, self.begin, last = arrays, int(addresses.min()), int(addresses.argmax())
        size = int(addresses[last]) + len(arrays[last]) - self.begin
        layout = {"shape": (size,), "typestr": "|u1", "version": 3}
        self.__array_interface__ = {"data": (self.begin, True), **layout}


class _Merge:
    def __init__(self, stored: Sequence[StoredRun], held: Sequence[HeldRun]) -> None:
        self._stored = stored
        self.runs: list[HeldRun | StoredRun] = [*self._stored, *held]
        self._arrays = [run.data for run in held]
        self._addresses = np.array([each.ctypes.data for each in self._arrays], np.int64)
        self._firsts = starts_of([len(run.blocks) for run in self.runs])
        self._starts = starts_of(joined_integers([run.blocks["size"] for run in self.runs]))

    @property
    def size(self) -> int:
        return int(self._starts[-1])

    def cuts(self, range_bytes: int) -> Iterator[_Cut]:
        blocks, order = sorted_items(joined([run.blocks for run in self.runs], Item))
        offsets = starts_of(blocks["size"])[:-1]
        firsts = np.flatnonzero(np.diff(offsets // range_bytes, prepend=-1)).tolist()
        before = np.zeros(len(self.runs), np.int64)
        for first, following in itertools.pairwise([*firsts, len(order)]):
            owners = self._firsts.searchsorted(order[first:following], "right") - 1
            yield _Cut(blocks[first]["key"], blocks[first]["tie"], int(owners[0]), before)
            before = before + np.bincount(owners, minlength=len(self.runs))
        yield _Cut(LAST_KEY, 0, len(self.runs), before)

    def _bytes_of(self, begins: Integers, ends: Integers) -> tuple[Bytes, Integers, Integers]:
        """Of a range of each run's blocks: a view that holds them all, their starts and sizes."""
        firsts, count = self._firsts[:-1], len(self._stored)
        sizes = self._starts[firsts + ends] - self._starts[firsts + begins]
        places = starts_of(sizes[:count])
        read = np.empty(places[-1] + WINDOW, np.uint8)
        for k in np.flatnonzero(sizes[:count]).tolist():
            self._stored[k].read_into(read[places[k] :], begins[k], ends[k])
        addresses = np.append(read.ctypes.data, self._addresses)
        span = _Span([read, *self._arrays], addresses)
        within = (self._starts[firsts + begins] - self._starts[firsts])[count:]
        starts = np.append(addresses[0] + places[:-1], addresses[1:] + within)
        return np.asarray(span), starts - span.begin, sizes

    def between(self, low: _Cut, high: _Cut) -> Listed:
        """Among equals, an earlier run's records lie before a cut, and a later run's after it."""
        numbers, slices = np.arange(len(self.runs)), empty_records(len(self.runs), Slice)
        begins = np.maximum(low.blocks - (numbers != low.run), 0)
        data, starts, sizes = self._bytes_of(begins, high.blocks)
        slices["begin"], slices["end"] = starts, starts + sizes
        slices["low_key"], slices["low_tie"] = low.key, low.tie + (numbers < low.run)
        slices["high_key"], slices["high_tie"] = high.key, high.tie + (numbers <= high.run)
        items = empty_records(int(sizes.sum()) // (FRAME + NAME) + 1, Item)
        return Listed(data, sorted_items(items[: call(list_frames, data, slices, items)])[0])


class Sorter:
    def __init__(self, memory: int, threads: int, folder: PathLike, is_bam: bool) -> None:
        self._is_bam = is_bam
        self._memory, self._threads, self._folder = memory, threads, folder
        self._held: list[HeldRun] = []
        self._held_bytes = 0
        self._stored: list[StoredRun] = []
        self._spilling: Descriptor | None = None
        self._is_closed, self._pages = False, Pages()

    def run_of(self, records: Listed) -> HeldRun:
        """On any thread, for `add`."""
        return HeldRun(records, self._pages)

    def add(self, run: HeldRun) -> None:
        self._held.append(run)
        self._held_bytes += len(run.data)
        if self._held_bytes >= (1 - MERGING_SHARE) * self._memory:
            spilled = self._spill(_Merge([], self._held))
            for each in self._held:
                self._pages.give_back(each.data)
            self._held, self._held_bytes = [], 0
            self.add_stored(spilled)

    def add_stored(self, run: StoredRun) -> None:
        """Only while no run is held. The sorter will close it."""
        self._stored.append(run)
        while len(last := self._stored[-MOST_FILES:]) == MOST_FILES:
            if last[0].merges != last[-1].merges:
                break
            self._stored[-MOST_FILES:] = [self._spill(_Merge(last, []))]
            for each in last:
                each.file.close()

    def finish(self, work: Callable[[Listed], Result], deliver: Callable[[Result], object]) -> None:
        """Work on pieces on all threads, and deliver the results in order.

        A piece's items are sorted, but its data is not.
        """
        self._pages = Pages()
        self._run(_Merge(self._stored, self._held), work, deliver)
        self.close()

    def store(self, writer: RunWriter) -> None:
        """Finish with one run in a file."""
        self._store(_Merge(self._stored, self._held), writer)
        self.close()

    def close(self) -> None:
        """A thread that is still spilling fails at its next read or write."""
        self._is_closed = True
        for file in filter(None, [self._spilling, *(run.file for run in self._stored)]):
            file.close()
        self._held, self._stored, self._pages = [], [], Pages()

    def _store(self, merge: _Merge, writer: RunWriter) -> None:
        def pack(records: Listed) -> Packed:
            writer.output.catch_up()
            return StoredRun.pack(records, self._is_bam)

        self._run(merge, pack, writer.append)
        writer.output.catch_up()

    def _spill(self, merge: _Merge) -> StoredRun:
        with explaining(self._folder):
            file = self._spilling = Descriptor.temporary(self._folder)
        if self._is_closed:
            file.close()
        self._store(merge, writer := RunWriter(FileOutput(file, self._folder)))
        spilled = StoredRun(file, self._folder, *writer.end_run())
        spilled.merges = merge.runs[0].merges + 1
        return spilled

    def _run(
        self,
        merge: _Merge,
        work: Callable[[Listed], Result],
        deliver: Callable[[Result], object],
    ) -> None:
        room = int(MERGING_SHARE * self._memory / COPIES)
        overlap = sum(run.block_bytes for run in merge.runs)  # What a range reads beyond its own.
        largest = min(merge.size // (LEAST_TURNS * self._threads), LARGEST_RANGE)
        size = max(min(room // self._threads - overlap, largest), 2 * overlap, LEAST_RANGE)
        threads = min(max(room // (size + overlap), 1), self._threads)
        ranges = itertools.pairwise(merge.cuts(size))
        in_order(range(threads), ranges, lambda _, cuts: work(merge.between(*cuts)), deliver)
