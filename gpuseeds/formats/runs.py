"""Sorted runs of framed records, in memory or in a file.

A run is cut into blocks of whole records, and knows each block's first. So any range of the order
can be read from it without the rest.
"""

import itertools
import mmap
import os
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import IO, NamedTuple

import numpy as np
from isal import isal_zlib

from gpuseeds.arrays import (
    Buffer,
    Bytes,
    Integers,
    Records,
    as_records,
    bytes_of,
    joined,
    order_by,
    stable_order,
    starts_of,
)
from gpuseeds.devices.host import call
from gpuseeds.formats.inputs import PathLike
from gpuseeds.formats.outputs import Output, explaining
from gpuseeds_kernels.formats.frames import FRAME, Item, Listed, gather_records, order_ties


def _own_pages(size: int) -> Bytes:
    """They go back to the system when they are freed. malloc would keep them for one thread."""
    return np.frombuffer(mmap.mmap(-1, size + 1, access=mmap.ACCESS_COPY), np.uint8)[:size]


def order_of(items: Records[Item]) -> Integers:
    """By key and tie. Equals keep their order."""
    order = stable_order(items["key"])
    return order if call(order_ties, items, order) else order_by(items["key"], items["tie"])


def in_sorted_order(records: Listed) -> Listed:
    items = as_records(records.items)
    return Listed(records.data, items.take(order_of(items)))


def gathered(records: Listed, frame: int, is_kept: bool = False) -> Listed:
    """End to end in the order of their items. `frame` is `FRAME` to frame them, or zero."""
    size = int(as_records(records.items)["size"].sum()) + frame * len(records.items)
    out = _own_pages(size) if is_kept else np.empty(size, np.uint8)
    call(gather_records, records, frame, out)
    return Listed(out, records.items)


def _cut(framed: Listed, block_bytes: int) -> Records[Item]:
    items = as_records(framed.items)
    blocks = items[np.flatnonzero(np.diff(items["offset"] // block_bytes, prepend=-1))]
    blocks["offset"] -= FRAME
    blocks["size"] = np.diff(blocks["offset"], append=len(framed.data))
    return blocks


class Run(ABC):
    block_bytes: int
    blocks: Records[Item]  # Each has its first record's key and tie, and its own unpacked size.
    merges = 0  # That its records have been through.

    @abstractmethod
    def read(self, begin: int, end: int) -> Sequence[Buffer]:
        """A range of blocks, on any thread."""


class HeldRun(Run):
    block_bytes = 4 << 10

    def __init__(self, records: Listed) -> None:
        """On any thread. The records may be in any order."""
        framed = gathered(in_sorted_order(records), FRAME, is_kept=True)
        self.data, self.blocks = bytes_of(framed.data), _cut(framed, self.block_bytes)
        self._starts = starts_of(self.blocks["size"])

    def read(self, begin: int, end: int) -> Sequence[Buffer]:
        return [self.data[self._starts[begin] : self._starts[end]]]


class Packed(NamedTuple):
    """Some blocks of a `StoredRun`, with their offsets in this data."""

    blocks: Records[Item]
    data: bytes


class StoredRun(Run):
    """It takes a stretch of a file, which it closes."""

    block_bytes = 32 << 10

    def __init__(self, file: IO[bytes], name: PathLike, blocks: Records[Item], end: int) -> None:
        self._file, self._name, self.blocks, self._end = file, name, blocks, end

    @classmethod
    def pack(cls, records: Listed) -> Packed:
        """On any thread."""
        framed = gathered(records, FRAME)
        blocks, data = _cut(framed, cls.block_bytes), bytes_of(framed.data).data
        bounds = itertools.pairwise(starts_of(blocks["size"]).tolist())
        packed = [isal_zlib.compress(data[begin:end], 1) for begin, end in bounds]
        blocks["offset"] = starts_of(list(map(len, packed)))[:-1]
        return Packed(blocks, b"".join(packed))

    def read(self, begin: int, end: int) -> Sequence[Buffer]:
        starts = [*self.blocks["offset"][begin : end + 1].tolist(), self._end][: end - begin + 1]
        with explaining(self._name):
            data = memoryview(os.pread(self._file.fileno(), starts[-1] - starts[0], starts[0]))
        bounds = itertools.pairwise(start - starts[0] for start in starts)
        blocks = zip(bounds, self.blocks["size"][begin:end].tolist(), strict=True)
        return [isal_zlib.decompress(data[a:b], bufsize=size) for (a, b), size in blocks]

    def close(self) -> None:
        self._file.close()


class RunWriter:
    """Lays runs end to end in a file."""

    def __init__(self, output: Output) -> None:
        self.output, self.end = output, 0
        self._blocks: list[Records[Item]] = []

    def append(self, packed: Packed) -> None:
        packed.blocks["offset"] += self.end
        self._blocks.append(packed.blocks)
        self.write(packed.data)

    def write(self, data: Bytes | bytes) -> None:
        self.output.write(data)
        self.end += len(data)

    def end_run(self) -> tuple[Records[Item], int]:
        """What a `StoredRun` must know."""
        blocks, self._blocks = joined(self._blocks, Item), []
        return blocks, self.end
