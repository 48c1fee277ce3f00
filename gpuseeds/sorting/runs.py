"""Sorted runs of framed records, in memory or in a file.

A run is cut into blocks of whole records, and has an item for each: its first key and tie, its
offset, and its size unpacked. So any range of the order can be read from it without the rest.
"""

import errno
from typing import NamedTuple

import numpy as np

from gpuseeds.arrays import (
    Bytes,
    Integers,
    Records,
    as_records,
    empty_records,
    joined,
)
from gpuseeds.devices.host import call
from gpuseeds.files.descriptors import Descriptor
from gpuseeds.files.inputs import PathLike
from gpuseeds.files.outputs import Output, explaining
from gpuseeds.sorting.pages import Pages
from gpuseeds_kernels.language import Array
from gpuseeds_kernels.sorting.frames import FRAME, Item, Listed, cut_blocks, gather_records
from gpuseeds_kernels.sorting.ordering import DIGIT_BITS, sort_items
from gpuseeds_kernels.sorting.squeezing import DAMAGED, WINDOW, restore_records, squeeze_records


def sorted_items(items: Array[Item]) -> tuple[Records[Item], Integers]:
    """And where each came from."""
    out, order = empty_records(len(items), Item), np.empty(2 * len(items), np.int32)
    counts = np.empty(1 << DIGIT_BITS, np.int32)
    call(sort_items, items, np.empty(len(items), np.int64), order, counts, out)
    return out, order[: len(items)]


def _size_of(records: Listed, frame: int) -> int:
    return int(as_records(records.items)["size"].sum()) + frame * len(records.items)


def gathered(records: Listed, frame: int) -> Listed:
    """End to end in the order of their items. `frame` is `FRAME` to frame them, or zero."""
    call(gather_records, records, frame, out := np.empty(_size_of(records, frame), np.uint8))
    return Listed(out, records.items)


class HeldRun:
    block_bytes = 4 << 10
    merges = 0  # That its records have been through.

    def __init__(self, records: Listed, pages: Pages) -> None:
        """On any thread. The records may be in any order."""
        self.data, items = (
            pages.take(_size_of(records, FRAME) + WINDOW),
            sorted_items(records.items)[0],
        )
        call(gather_records, Listed(records.data, items), FRAME, self.data)
        blocks = empty_records(len(self.data) // self.block_bytes + 1, Item)
        self.blocks = blocks[: call(cut_blocks, Listed(self.data, items), self.block_bytes, blocks)]


class Packed(NamedTuple):
    """Some blocks of a `StoredRun`, with their offsets in this data."""

    blocks: Records[Item]
    data: Bytes


class StoredRun:
    """A stretch of a file."""

    block_bytes = 32 << 10
    merges = 0

    def __init__(self, file: Descriptor, name: PathLike, blocks: Records[Item], end: int) -> None:
        self.file, self._name, self.blocks, self._end = file, name, blocks, end

    @classmethod
    def pack(cls, records: Listed, is_bam: bool) -> Packed:
        """On any thread. The records have their frames."""
        size = _size_of(records, FRAME)
        blocks = empty_records(size // cls.block_bytes + 2, Item)
        out = np.empty(size + size // 4 + 16 * len(blocks) + WINDOW, np.uint8)
        count = call(squeeze_records, records, is_bam, cls.block_bytes, blocks, out)
        return Packed(blocks[:count], out[: blocks[count]["offset"]])

    def read_into(self, out: Bytes, begin: int, end: int) -> None:
        """A range of blocks, on any thread. It may write `WINDOW` bytes past them."""
        offsets = self.blocks["offset"]
        start, stop = offsets[begin], offsets[end] if end < len(offsets) else self._end
        packed = np.empty(stop - start + WINDOW, np.uint8)
        with explaining(self._name, "read"):
            self.file.read_at(packed[:-WINDOW].data, start)
            if call(restore_records, packed, self.blocks[begin:end], out) == DAMAGED:
                raise OSError(errno.EIO, "temporary data came back changed")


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
