"""Collects a run's BAM records, and gives them back sorted, with duplicates marked on request.

A *part* is a file with the collection of one shard of one lane. Parts give the same records, in the
same order, as one collection of all their lanes would.
"""

import json
import os
import tempfile
import threading
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gpuseeds.arrays import Bytes, Integers, as_records, bytes_of, empty_records
from gpuseeds.devices.host import call
from gpuseeds.files.descriptors import Descriptor
from gpuseeds.files.inputs import PathLike
from gpuseeds.files.outputs import explaining, folder_for_scratch, open_output
from gpuseeds.formats.header import Header
from gpuseeds.formats.sam import SamOptions
from gpuseeds.sorting.duplicate_metrics import Duplication
from gpuseeds.sorting.duplicates import Marker
from gpuseeds.sorting.runs import HeldRun, RunWriter, StoredRun, gathered
from gpuseeds.sorting.sorter import Sorter
from gpuseeds_kernels.formats.bam import NAME
from gpuseeds_kernels.language.layout import dtype_of
from gpuseeds_kernels.sorting.duplicates import LANE_SHIFT
from gpuseeds_kernels.sorting.frames import Item, Listed
from gpuseeds_kernels.sorting.keys import list_records

Delivery = Callable[[], object]
"""The light, last step of some work that any thread did. It is called in the order of the input."""

SIGNATURE_SHARE = 1 / 6
"""Of the memory. It is about their share of the bytes, for reads of 100 to 150 bases."""


@dataclass(frozen=True)
class Part:
    """It stands in for an output's path."""

    path: Path
    lane: int

    def __fspath__(self) -> str:
        return os.fspath(self.path)


class Contents(NamedTuple):
    """The end of a part, in JSON, before its own size in eight bytes."""

    lines: list[str]  # Of the header.
    reads: int
    counts: dict[str, Counter[str]]
    runs: list[tuple[int, int]]  # Where each ends, and how many blocks the table after it lists.


def contents_of(part: Part) -> Contents:
    with explaining(part, "read"), open(part, "rb") as file:
        end = file.seek(-8, os.SEEK_END)
        size = int.from_bytes(file.read(), "little")
        return Contents(*json.loads(os.pread(file.fileno(), size, end - size)))


def _temporary_folder(output: PathLike, folder: PathLike | None) -> PathLike:
    """One that the user names is tried at once, though nothing may ever spill to it."""
    if folder is None:
        return folder_for_scratch(output)
    with explaining(folder), tempfile.TemporaryFile(dir=folder):
        return folder


class Collection:
    """Several lanes may fill it at once."""

    def __init__(self, output: PathLike, options: SamOptions, threads: int, memory: int) -> None:
        self._options, share = options, int(SIGNATURE_SHARE * memory) * options.mark_duplicates
        place = threads, _temporary_folder(output, options.temp_dir)
        self._sorters = [Sorter(memory - share, *place, is_bam=True)]
        self._sorters += [Sorter(share, *place, is_bam=False)] if share else []
        self._reads = Counter[int]()  # By lane: more than any read's number.
        self._counts: list[dict[str, Counter[str]]] = []  # Each intake's or part's, by library.
        self._adding = threading.Lock()

    def _marker(self, header: Header) -> Marker | None:
        if not self._options.mark_duplicates:
            return None
        settings = self._options.marking_tag, self._options.optical_distance
        return Marker(header, self._sorters[1], *settings)

    def intake(self, header: Header, lane: int) -> Callable[[Bytes, Integers], Delivery]:
        """Any thread may give it the records of the reads that have some numbers."""
        if marker := self._marker(header):
            self._counts.append(marker.counts)

        def take(data: Bytes, numbers: Integers) -> Delivery:
            items, ties = empty_records(len(data) // NAME, Item), numbers | lane << LANE_SHIFT
            count = call(list_records, Listed(data, items), len(header.names), ties)
            records = Listed(data, items[:count])
            add_signed = partial(marker.add, *marker.sign(records)) if marker else None
            reads = Counter({lane: int(numbers.max(initial=0)) + 1})
            return partial(self._add, self._sorters[0].run_of(records), add_signed, reads)

        return take

    def _add(self, run: HeldRun, add_signed: Delivery | None, reads: Counter[int]) -> None:
        with self._adding:
            self._sorters[0].add(run)
            self._reads |= reads
            if add_signed:
                add_signed()

    def save(self, part: Part, header: Header) -> None:
        """What its one intake has been given."""
        with open_output(part, is_shared=True) as output:
            writer, runs = RunWriter(output), []
            for sorter in self._sorters:
                sorter.store(writer)
                blocks, end = writer.end_run()
                runs.append((end, len(blocks)))
                writer.write(bytes_of(blocks))
            counts = self._counts[0] if self._counts else {}
            text = json.dumps(Contents(header.lines, self._reads[part.lane], counts, runs))
            writer.write(text.encode() + len(text).to_bytes(8, "little"))

    def load(self, part: Part) -> None:
        contents = contents_of(part)
        self._reads |= Counter({part.lane: contents.reads})
        self._counts.append(contents.counts)
        for sorter, (end, count) in zip(self._sorters, contents.runs, strict=True):
            with explaining(part, "read"):
                blocks = np.fromfile(part, dtype_of(Item), count, offset=end)
                file = Descriptor.to_read(part)
            sorter.add_stored(StoredRun(file, part, as_records(blocks), end))

    def finish(self, header: Header, encode: Callable[[Listed], Delivery]) -> Duplication | None:
        """Have all threads encode the records, piece by piece. The header has every read group."""
        found = None
        if marker := self._marker(header):
            for name, counts in (row for each in self._counts for row in each.items()):
                marker.counts[name].update(counts)
            lanes = range(max(self._reads, default=0) + 1)
            found = marker.find([self._reads[lane] for lane in lanes])

        def work(piece: Listed) -> Delivery:
            records = gathered(piece, 0)
            if marker:
                marker.flag(records)
            return encode(records)

        self._sorters[0].finish(work, lambda delivery: delivery())
        return found

    def close(self) -> None:
        for sorter in self._sorters:
            sorter.close()
