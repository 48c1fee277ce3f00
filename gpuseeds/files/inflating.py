"""Unpacks compressed streams, told by their content. Several threads can share BGZF."""

import io
import itertools
import struct
import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from isal import igzip, isal_zlib

from gpuseeds.arrays import Buffer, Bytes
from gpuseeds.files.bgzf import END_OF_FILE, HEAD
from gpuseeds.files.streams import Chunks, Peeked

GZIP = b"\x1f\x8b"
GZIP_FORM = 31
"""zlib's `wbits` for gzip members, of which `gunzipped` unpacks many to a call."""
READ_BYTES = 1 << 18
STORE_BYTES = 4 << 20
LARGEST_BLOCK = 1 << 16
BLOCK_HEAD, BLOCK_TAIL = struct.Struct("<4s6x6sH"), struct.Struct("<I")
"""The two marks of BGZF and a block's size less one; and its size unpacked."""
MARKS = BLOCK_HEAD.unpack_from(END_OF_FILE)[:2]


def gunzipped(packed: io.RawIOBase | Buffer) -> Any:
    """This reader unpacks straight into the caller's buffer. `igzip.open` wraps it in a file that
    copies everything once more, under the GIL."""
    reader: Any = isal_zlib._GzipReader
    return io.BufferedReader(reader(packed, igzip.READ_BUFFER_SIZE))


def fill(stream: io.RawIOBase, buffer: bytearray | Bytes) -> int:
    view, filled = np.frombuffer(buffer, np.uint8).data, 0
    while filled < len(view) and (count := stream.readinto(view[filled:])):
        filled += count
    return filled


def _is_bgzf(head: bytes) -> bool:
    return (head[:4], head[10:16]) == MARKS


class Bgzf(Chunks):
    """Its blocks can be claimed in turn, to be unpacked by any thread."""

    def __init__(self, source: io.RawIOBase) -> None:
        super().__init__(self._next_plain)
        self._source, self._last = source, b""
        self._store, self._filled = memoryview(b""), 0
        """It starts with the packed bytes that have been read. Claims are views of it."""
        self.plain_gzip: Any = None
        """What follows, once a member that is no BGZF has been met."""

    def _has(self, count: int) -> bool:
        if count <= self._filled:
            return True
        if count > len(self._store):
            store = np.empty(count + max(count, STORE_BYTES), np.uint8)
            store[: self._filled] = self._store[: self._filled]
            self._store = store.data
        while self._filled < count and (more := self._source.readinto(self._store[self._filled :])):
            self._filled += more
        return self._filled >= count

    def _measure(self, size: int) -> tuple[int, int]:
        """The end of the first blocks that hold so many bytes, and how many they hold."""
        at = total = 0
        while total < size and self._has(at + len(END_OF_FILE)):
            fields = BLOCK_HEAD.unpack_from(self._store, at)
            if fields[:2] != MARKS or not self._has(end := at + max(fields[2] + 1, len(HEAD))):
                break
            at, (count,) = end, BLOCK_TAIL.unpack_from(self._store, end - BLOCK_TAIL.size)
            total += min(count, LARGEST_BLOCK)
        return at, total

    def _take(self, count: int) -> memoryview:
        taken, self._store = self._store[:count], self._store[count:]
        self._filled -= count
        return taken

    def claim(self, size: int) -> tuple[memoryview, int]:
        """Blocks that hold about so many bytes, and how many. None are left if that is zero."""
        end, total = (0, 0) if self.plain_gzip else self._measure(size)
        blocks = self._take(end)
        self._last = bytes(blocks[-len(END_OF_FILE) :]) or self._last
        if not total:
            self._end(blocks)
        return blocks, total

    def _end(self, empty_blocks: memoryview) -> None:
        if gunzipped(empty_blocks).read(1):
            raise ValueError("a block is not of the size that it claims")
        is_whole = self._last[-10:] == END_OF_FILE[-10:]
        if self._filled:
            # The reader passes over a padding of zeros only after a member.
            rest = END_OF_FILE * is_whole + self._take(self._filled)
            chunks = itertools.chain([rest], iter(self._read_packed, b""))
            self.plain_gzip = gunzipped(Chunks(lambda: next(chunks, b"")))
        elif not (self.plain_gzip or is_whole):
            raise EOFError

    def _read_packed(self) -> bytes:
        return self._source.read(READ_BYTES) or b""

    def _next_plain(self) -> bytes:
        blocks, size = self.claim(1)
        if size:
            return bytes(gunzipped(blocks).read())
        return self.plain_gzip.read(READ_BYTES) if self.plain_gzip else b""


def _streams(source: Peeked, start: Callable[[], Any]) -> Iterator[bytes]:
    """Python's own readers take a later stream that is padded or damaged for the end."""
    packed = source.read(READ_BYTES)
    while packed:
        unpacker = start()
        yield unpacker.decompress(packed, READ_BYTES)
        while not unpacker.eof:
            packed = source.read(READ_BYTES) if unpacker.needs_input else b""
            if unpacker.needs_input and not packed:
                raise EOFError
            yield unpacker.decompress(packed, READ_BYTES)
        following = itertools.chain(
            [unpacker.unused_data], iter(lambda: source.read(READ_BYTES), b"")
        )
        packed = next(filter(None, (each.lstrip(b"\0") for each in following)), b"")


def _unpacker_for(head: bytes) -> Callable[[], Any] | None:
    if head.startswith(b"BZh"):
        import bz2

        return bz2.BZ2Decompressor
    if head.startswith(b"\xfd7zXZ\0"):
        import lzma

        return partial(lzma.LZMADecompressor, lzma.FORMAT_XZ)
    # pzstd starts with a frame of the kind that decoders skip.
    if head.startswith(b"\x28\xb5\x2f\xfd") or head[1:4] == b"\x2a\x4d\x18":
        if sys.version_info >= (3, 14):
            from compression import zstd
        else:
            from backports import zstd

        # By default a decoder refuses the large windows of `zstd --long`.
        window = zstd.DecompressionParameter.window_log_max
        return partial(zstd.ZstdDecompressor, options={window: window.bounds()[1]})
    return None


def decompressed(stream: Peeked) -> Any:
    """None if it is not compressed."""
    if _is_bgzf(stream.head):
        return Bgzf(stream)
    if stream.head.startswith(GZIP):
        return gunzipped(stream)
    if start := _unpacker_for(stream.head):
        chunks = filter(None, _streams(stream, start))
        return Chunks(lambda: next(chunks, b""))
    return None
