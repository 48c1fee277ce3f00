"""Unpacks a gzip file of many members on all threads. fastp, for one, writes such files.

Nothing says where a member ends, so the file is cut where bytes look like the start of one. A
thread unpacks its range as if the guess were right. Its result counts only once the range before
has ended with a member. If that ends inside one, the thread goes on with that member instead.
"""

import contextlib
from collections.abc import Callable
from concurrent.futures import Future
from functools import cached_property, partial
from typing import Any

import numpy as np
from isal import isal_zlib

from gpuseeds.arrays import Bytes
from gpuseeds.devices.host import call
from gpuseeds.files.blocks import Block
from gpuseeds.files.descriptors import Descriptor
from gpuseeds.files.inflating import GZIP_FORM, fill, gunzipped
from gpuseeds_kernels.files.members import SPARE_BYTES, find_header

START, HEADER_BYTES = b"\x1f\x8b\x08", 10
LARGEST_MEMBER = 8 << 20
"""Packed. A thread holds a whole member, so larger ones are unpacked in turn."""
WINDOW_BYTES = 1 << 18
USUAL_RATIO, ROOMY_RATIO = 4, 7
"""Of plain bytes to packed ones. A block that outgrows the second is copied."""

Unfinished = Any
"""The unpacker of a member that goes on past a range, or None."""


def _whole_members(packed: Bytes) -> Block | None:
    """None unless the bytes are just that."""
    block = Block(room := ROOMY_RATIO * len(packed))
    with contextlib.suppress(Exception):  # True damage is met again by `_continued`.
        reader, count = gunzipped(packed.data), room
        while count == room:
            count = fill(reader, block.room(room))
            block.end += count
        return block
    return None


def _continued(unpacker: Unfinished, packed: bytes) -> tuple[Block, Unfinished]:
    block = Block()
    while packed := packed if unpacker else packed.lstrip(b"\0"):
        unpacker = unpacker or isal_zlib.decompressobj(GZIP_FORM)
        block.append(unpacker.decompress(packed))
        packed, unpacker = (unpacker.unused_data, None) if unpacker.eof else (b"", unpacker)
    return block, unpacker


class Members:
    def __init__(self, file: Descriptor, begin: int) -> None:
        self._file, self.offset, self._size = file, begin, file.size
        self._header = self._read(begin, begin + HEADER_BYTES, HEADER_BYTES)
        self._before = Future[Unfinished]()
        self._before.set_result(None)

    def _read(self, begin: int, end: int, spare: int = 0) -> Bytes:
        """With so many zeros after them."""
        size = max(min(end, self._size) - begin, 0)
        self._file.read_at((data := np.empty(size + spare, np.uint8))[:size].data, begin)
        data[size:] = 0
        return data

    def _guess(self, begin: int) -> int | None:
        """The next header that is like the first, but for its time."""
        for at in range(begin, min(begin + LARGEST_MEMBER, self._size), WINDOW_BYTES):
            window = self._read(at, at + WINDOW_BYTES + HEADER_BYTES, SPARE_BYTES)
            if 0 <= (found := call(find_header, window, self._header)) < WINDOW_BYTES:
                return at + found
        return None

    @cached_property
    def are_many(self) -> bool:
        """To be asked before the first claim. It may read as far as `LARGEST_MEMBER`."""
        is_gzip = self._header.tobytes().startswith(START)
        return is_gzip and self._guess(self.offset + 1) is not None

    def claim(self, size: int) -> Callable[[], Block] | None:
        """In turn, as `Input.claim`. Each call that it returns must be made, or later ones wait."""
        if (begin := self.offset) >= self._size:
            return None
        least = begin + size // USUAL_RATIO + 1
        self.offset = min(self._guess(least) or least + LARGEST_MEMBER, self._size)
        before, self._before = self._before, Future()
        return partial(self._unpack, begin, self.offset, before, self._before)

    def _unpack(
        self, begin: int, end: int, before: Future[Unfinished], after: Future[Unfinished]
    ) -> Block:
        try:
            packed = self._read(begin, end)
            block, unfinished = _whole_members(packed), before.result()
            if unfinished or block is None:
                block, unfinished = _continued(unfinished, bytes(packed))
            if unfinished and end == self._size:
                raise EOFError
        except BaseException as error:
            after.set_exception(error)
            raise
        after.set_result(unfinished)
        return block
