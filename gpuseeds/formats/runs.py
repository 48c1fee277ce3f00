"""Sorted runs of BAM records, in memory or in a temporary file.

A run is cut into blocks of whole records, and knows each block's first key. So any range of keys
can be read from it without the rest.
"""

import contextlib
import itertools
import mmap
import os
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from isal import isal_zlib

from gpuseeds.arrays import (
    Buffer,
    Bytes,
    Integers,
    Records,
    as_records,
    bytes_of,
    empty_records,
    joined_integers,
    stable_order,
    starts_of,
)
from gpuseeds.devices.host import call
from gpuseeds.formats.inputs import PathLike
from gpuseeds.formats.outputs import Output, explaining
from gpuseeds_kernels.formats.bam import NAME, Item, Listed, Slice, gather_records, list_records


def _own_pages(size: int) -> Bytes:
    """They go back to the system when they are freed. malloc would keep them for one thread."""
    return np.frombuffer(mmap.mmap(-1, size + 1, access=mmap.ACCESS_COPY), np.uint8)[:size]


def sort_records(data: Bytes, slices: Records[Slice], is_kept: bool = False) -> Listed:
    """Those of equal keys keep their order."""
    items = empty_records(len(data) // NAME, Item)
    items = items[: call(list_records, data, slices, items)]
    items = items.take(stable_order(items["key"]))
    size = int(items["size"].sum())
    out = _own_pages(size) if is_kept else np.empty(size, np.uint8)
    call(gather_records, Listed(data, items), out)
    return Listed(out, items)


def _cut(records: Listed, block_bytes: int) -> tuple[Integers, Integers]:
    """The first key of each block; and its start, followed by the end of the last."""
    items = as_records(records.items)
    firsts = items[np.flatnonzero(np.diff(items["offset"] // block_bytes, prepend=-1))]
    return firsts["key"].copy(), np.r_[firsts["offset"], len(records.data)]


class Run(ABC):
    block_bytes: int
    firsts: Integers
    sizes: Integers  # Unpacked.
    merges = 0  # That its records have been through.

    @abstractmethod
    def read(self, begin: int, end: int) -> Sequence[Buffer]:
        """A range of blocks, on any thread."""


class HeldRun(Run):
    block_bytes = 4 << 10

    def __init__(self, records: Listed) -> None:
        self.data = bytes_of(records.data)
        self.firsts, self._starts = _cut(records, self.block_bytes)
        self.sizes = np.diff(self._starts)

    def read(self, begin: int, end: int) -> Sequence[Buffer]:
        return [self.data[self._starts[begin] : self._starts[end]]]


class Packed(NamedTuple):
    """Some blocks of a `SpilledRun`."""

    firsts: Integers
    sizes: Integers
    packed_sizes: Integers
    data: bytes


class SpilledRun(Run):
    """Its file has no name, so it goes with the process, however that ends."""

    block_bytes = 32 << 10

    def __init__(self, folder: PathLike, merges: int) -> None:
        self._folder, self.merges = folder, merges
        self._closing = contextlib.ExitStack()
        with explaining(folder):
            file = self._closing.enter_context(tempfile.TemporaryFile(dir=folder))  # noqa: SIM115
        self._output = Output(file.fileno(), folder)
        self._tables: list[Packed] = []

    @classmethod
    def pack(cls, records: Listed) -> Packed:
        """On any thread."""
        (firsts, starts), data = _cut(records, cls.block_bytes), bytes_of(records.data).data
        bounds = starts.tolist()
        blocks = [isal_zlib.compress(data[a:b], 1) for a, b in itertools.pairwise(bounds)]
        sizes = np.array([len(block) for block in blocks], np.int64)
        return Packed(firsts, np.diff(starts), sizes, b"".join(blocks))

    def append(self, packed: Packed) -> None:
        self._output.write(packed.data)
        self._tables.append(packed._replace(data=b""))

    def finish(self) -> None:
        tables, self._tables = self._tables, []
        self.firsts = joined_integers([each.firsts for each in tables])
        self.sizes = joined_integers([each.sizes for each in tables])
        self._starts = starts_of(joined_integers([each.packed_sizes for each in tables]))

    def read(self, begin: int, end: int) -> Sequence[Buffer]:
        start = int(self._starts[begin])
        bounds = (self._starts[begin : end + 1] - start).tolist()
        with explaining(self._folder):
            data = memoryview(os.pread(self._output.descriptor, bounds[-1], start))
        sizes = self.sizes[begin:end].tolist()
        blocks = zip(bounds[:-1], bounds[1:], sizes, strict=True)
        return [isal_zlib.decompress(data[a:b], bufsize=size) for a, b, size in blocks]

    def close(self) -> None:
        self._closing.close()
