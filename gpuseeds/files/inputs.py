"""Opens a file, a pipe or standard input as plain bytes, whatever its compression or encoding.

Everything is told by content, and read once from start to end.
"""

import codecs
import contextlib
import io
import os
import time
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import TypeAlias

from gpuseeds.arrays import Bytes
from gpuseeds.errors import InputError, OptionError
from gpuseeds.files.blocks import Block
from gpuseeds.files.descriptors import Descriptor
from gpuseeds.files.inflating import Bgzf, decompressed, fill, gunzipped
from gpuseeds.files.members import Members
from gpuseeds.files.streams import Chunks, Named, Peeked, Pipe

PathLike: TypeAlias = str | os.PathLike[str]
CHUNK_BYTES = 1 << 20


def display_name(path: PathLike) -> str:
    name = os.fspath(path)
    if name == "-":
        return "standard input"
    return name if name.isprintable() else ascii(name)


def _wide_encoding(head: bytes) -> str | None:
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    zeros = [byte == 0 for byte in head[:4]]
    return {(0, 1, 0, 1): "utf-16-le", (1, 0, 1, 0): "utf-16-be"}.get(tuple(zeros))  # type: ignore[arg-type]


class Input:
    def __init__(self, path: PathLike) -> None:
        self.path, self.name, self.size = os.fspath(path), display_name(path), 0
        self._opened = contextlib.ExitStack()
        self._members: Members | None = None
        self.serial_seconds = 0.0
        """What `claim` has cost of a core, in unpacking that threads cannot share."""
        try:
            self._open_layers(path if isinstance(path, Named) else self._open())
        except Exception as error:
            self.close()
            raise self._explained(error) from None

    def _open(self) -> Descriptor:
        file = Descriptor.to_read(self.path)
        self.size = file.size
        return file

    def _open_layers(self, file: io.RawIOBase) -> None:
        self._opened.enter_context(file)
        begin = file.tell() if self.size else 0
        self._raw = self._stream = Peeked(file)
        layers = 0
        while layers < 2 and (inner := decompressed(self._stream)):  # Some downloads have two.
            self._stream, layers = Peeked(inner), layers + 1
        if encoding := _wide_encoding(self._stream.head):
            text = io.TextIOWrapper(io.BufferedReader(self._stream), encoding)
            self._stream = Peeked(Chunks(lambda: text.read(CHUNK_BYTES).encode()))
        if has_mark := self._stream.head.startswith(codecs.BOM_UTF8):
            self._stream.skip(len(codecs.BOM_UTF8))
        is_only_packed = layers == 1 and not (
            encoding or has_mark or isinstance(self._stream.stream, Bgzf)
        )
        if is_only_packed and isinstance(file, Descriptor) and file.is_file:
            self._members = Members(file, begin)

    def _explained(self, error: Exception) -> Exception:
        if isinstance(error, MemoryError | InputError):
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

    @contextlib.contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # Each decompressor has errors of its own.
            raise self._explained(error) from None

    def read_into(self, buffer: bytearray | Bytes) -> int:
        """Fill a buffer, unless the data ends first."""
        with self._explaining():
            return fill(self._stream, buffer)

    def claim(self, size: int) -> Callable[[], Block] | None:
        """In turn: about so many more bytes, or None at the end.

        Any thread may make the call that gets them. It does the work for a plain file, for BGZF,
        and for a file of many gzip members that has only been claimed from.
        """
        inner = self._stream.stream
        held = self._stream.held + (inner.held if isinstance(inner, Bgzf) else 0)
        with self._explaining():
            if self._members and not self._stream.count and self._members.are_many:
                unpack, self._raw.count = self._members.claim(size), self._members.offset
                return unpack and self._explaining()(unpack)
            if not held and self.size and self._stream is self._raw:
                return self._claim_plain(inner, size)
            if not held and isinstance(inner, Bgzf):
                blocks, count = inner.claim(size)
                if count:
                    return partial(self._inflated, blocks, count)
        block, started = Block(held or size), time.thread_time()
        block.end += self.read_into(block.room(held or size))
        self.serial_seconds += (time.thread_time() - started) * (self._stream is not self._raw)
        return (lambda: block) if block.size else None

    def _claim_plain(self, file: Descriptor, size: int) -> Callable[[], Block] | None:
        def read() -> Block:
            block = Block(count)
            with self._explaining():
                file.read_at(block.room(count).data, begin)
            block.end += count
            return block

        begin = file.tell()
        count = max(min(size, file.size - begin), 0)
        self._raw.count = file.seek(begin + count)
        return read if count else None

    def _inflated(self, blocks: memoryview, size: int) -> Block:
        block = Block(size + 1)
        with self._explaining():
            if fill(gunzipped(blocks), block.room(size + 1)) != size:
                raise ValueError("a block is not of the size that it claims")
        block.end += size
        return block

    def chunk(self) -> bytes:
        """It is empty at the end."""
        buffer = bytearray(CHUNK_BYTES)
        return bytes(buffer[: self.read_into(buffer)])

    def lines(self, errors: str = "replace") -> Iterator[str]:
        """As text, whatever their ends."""
        return iter(io.TextIOWrapper(io.BufferedReader(Chunks(self.chunk)), "utf-8", errors))

    def close(self) -> None:
        self._opened.close()


def drained(path: PathLike) -> Pipe:
    try:
        return Pipe(Descriptor.to_read(path), path)
    except OSError as error:
        raise InputError(f"{display_name(path)}: {error.strerror}") from None


def read_bytes(path: PathLike, limit: int) -> bytes:
    """All of a small file, uncompressed and in UTF-8 if it was in a wider encoding."""
    with contextlib.closing(Input(path)) as source:
        content = bytearray()
        for chunk in iter(source.chunk, b""):
            content += chunk
            if len(content) > limit:
                raise InputError(f"{source.name}: it is over the limit of {limit:,} bytes")
    return bytes(content)


def read_text(path: PathLike, limit: int) -> str:
    """For formats in which only comments may be other than ASCII."""
    return read_bytes(path, limit).decode(errors="replace")


def read_utf8(path: PathLike, limit: int) -> str:
    """For text that goes into the output, where a wrong guess at a code page would stay."""
    try:
        return read_bytes(path, limit).decode()
    except UnicodeDecodeError as error:
        line = len(error.object[: error.start + 1].splitlines())
        raise InputError(
            f"{display_name(path)}: line {line}: the text is not UTF-8; save the file as UTF-8"
        ) from None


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
