"""Opens a file, a pipe or standard input as plain bytes, whatever its compression or encoding.

Everything is told by content, and read once from start to end.
"""

import codecs
import contextlib
import io
import os
import sys
from collections.abc import Iterable, Iterator
from typing import Any, TypeAlias

import numpy as np

from gpuseeds.arrays import Bytes
from gpuseeds.errors import InputError, OptionError
from gpuseeds.formats.read_ahead import Ahead, Chunks, Pipe, open_raw

PathLike: TypeAlias = str | os.PathLike[str]
HEAD_BYTES = 1 << 14
CHUNK_BYTES = 1 << 20


def display_name(path: PathLike) -> str:
    name = os.fspath(path)
    if name == "-":
        return "standard input"
    return name if name.isprintable() else ascii(name)


class _Peeked(io.RawIOBase):
    """A stream whose first bytes can be looked at."""

    def __init__(self, stream: Any) -> None:
        self._stream, self.head = stream, b""
        while len(self.head) < HEAD_BYTES and (more := stream.read(HEAD_BYTES - len(self.head))):
            self.head += more
        self._rest = self.head
        self.count = 0

    def skip(self, count: int) -> None:
        self.head = self._rest = self.head[count:]

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if self._rest:
            count = min(len(buffer), len(self._rest))
            memoryview(buffer)[:count], self._rest = self._rest[:count], self._rest[count:]
        else:
            count = self._stream.readinto(buffer)
        self.count += count
        return count


def _decompressed(stream: _Peeked) -> Any:
    if stream.head.startswith(b"\x1f\x8b"):
        from isal import igzip

        return igzip.open(stream, "rb")  # type: ignore[no-untyped-call]
    if stream.head.startswith(b"BZh"):
        import bz2

        return bz2.open(stream, "rb")
    if stream.head.startswith(b"\xfd7zXZ\0"):
        import lzma

        return lzma.open(stream, "rb")  # type: ignore[call-overload]
    # pzstd starts with a frame of the kind that decoders skip.
    if stream.head.startswith(b"\x28\xb5\x2f\xfd") or stream.head[1:4] == b"\x2a\x4d\x18":
        if sys.version_info >= (3, 14):
            from compression import zstd
        else:
            from backports import zstd

        return zstd.open(stream, "rb")
    return None


def _wide_encoding(head: bytes) -> str | None:
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    zeros = [byte == 0 for byte in head[:4]]
    return {(0, 1, 0, 1): "utf-16-le", (1, 0, 1, 0): "utf-16-be"}.get(tuple(zeros))  # type: ignore[arg-type]


class Input:
    def __init__(self, path: PathLike, reads_ahead: bool = False) -> None:
        """With `reads_ahead`, a compressed file gets a thread of its own."""
        self.path, self.name, self.size = os.fspath(path), display_name(path), 0
        self._opened = contextlib.ExitStack()
        try:
            self._open_layers(path if isinstance(path, Pipe) else self._open(), reads_ahead)
        except Exception as error:
            self.close()
            raise self._explained(error) from None

    def _open(self) -> io.FileIO:
        file = open_raw(self.path)
        self.size = os.fstat(file.fileno()).st_size
        return file

    def _open_layers(self, file: io.RawIOBase, reads_ahead: bool) -> None:
        self._raw = self._stream = _Peeked(self._opened.enter_context(file))
        for _ in range(2):  # Downloads are sometimes compressed twice.
            if inner := _decompressed(self._stream):
                self._stream = _Peeked(self._ahead(inner) if reads_ahead else inner)
        if encoding := _wide_encoding(self._stream.head):
            text = io.TextIOWrapper(io.BufferedReader(self._stream), encoding)
            self._stream = _Peeked(Chunks(lambda: text.read(CHUNK_BYTES).encode()))
        if self._stream.head.startswith(codecs.BOM_UTF8):
            self._stream.skip(len(codecs.BOM_UTF8))

    def _ahead(self, stream: Any) -> Ahead:
        chunks = iter(lambda: stream.read(CHUNK_BYTES), b"")
        return self._opened.enter_context(Ahead(chunks, CHUNK_BYTES))

    def _explained(self, error: Exception) -> Exception:
        if isinstance(error, MemoryError):
            return error
        if isinstance(error, EOFError):
            return InputError(f"{self.name}: the compressed data is truncated")
        if isinstance(error, OSError) and error.strerror:
            return InputError(f"{self.name}: {error.strerror}")
        return InputError(f"{self.name}: the data is damaged ({' '.join(str(error).split())})")

    @property
    def head(self) -> bytes:
        """The first of the plain bytes."""
        return self._stream.head

    @property
    def consumed(self) -> int:
        """How much of `size` has been read."""
        return self._raw.count

    def read_into(self, buffer: bytearray | Bytes) -> int:
        """Fill a buffer, unless the data ends first."""
        view, filled = np.frombuffer(buffer, np.uint8).data, 0
        try:
            while filled < len(view) and (count := self._stream.readinto(view[filled:])):
                filled += count
        except Exception as error:  # Each decompressor has errors of its own.
            raise self._explained(error) from None
        return filled

    def lines(self) -> Iterator[str]:
        """As text, whatever their ends."""

        def chunk() -> bytes:
            buffer = bytearray(CHUNK_BYTES)
            return bytes(buffer[: self.read_into(buffer)])

        return iter(io.TextIOWrapper(io.BufferedReader(Chunks(chunk)), "utf-8", "replace"))

    def close(self) -> None:
        self._opened.close()


def read_bytes(path: PathLike, limit: int) -> bytes:
    """All of a small file, uncompressed and in UTF-8 if it was in a wider encoding."""
    with contextlib.closing(Input(path)) as source:
        buffer = bytearray(limit + 1)
        if (count := source.read_into(buffer)) > limit:
            raise InputError(f"{source.name}: it is over the limit of {limit:,} bytes")
    return bytes(buffer[:count])


def read_text(path: PathLike, limit: int) -> str:
    """For formats in which only comments may be other than ASCII."""
    return read_bytes(path, limit).decode(errors="replace")


def check_readable(paths: Iterable[PathLike]) -> list[int]:
    """Refuse missing files before any work. Returns their sizes, which are zero for pipes."""
    names, sizes = [os.fspath(path) for path in paths], []
    if names.count("-") > 1:
        raise OptionError("standard input can be read only once")
    for name in names:
        try:
            sizes.append(os.stat(0 if name == "-" else name).st_size)
        except OSError as error:
            raise InputError(f"{display_name(name)}: {error.strerror}") from None
    return sizes
