"""Streams of bytes: of chunks, with a head to look at, and read ahead by a thread of their own."""

import io
import os
import queue
import threading
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

AHEAD_BYTES = 8 << 20
PIPE_CHUNK_BYTES = 1 << 16
PIPE_TURN_BYTES = 1 << 18
"""Two pipes are read in turns of this size, so that neither has to hold `AHEAD_BYTES`."""
HEAD_BYTES = 1 << 14


class Peeked(io.RawIOBase):
    """A stream whose first bytes can be looked at."""

    def __init__(self, stream: Any) -> None:
        self.stream, self.head = stream, b""
        while len(self.head) < HEAD_BYTES and (more := stream.read(HEAD_BYTES - len(self.head))):
            self.head += more
        self._rest = self.head
        self.count = 0

    def skip(self, count: int) -> None:
        self.head = self._rest = self.head[count:]

    @property
    def held(self) -> int:
        """How many bytes it has taken from its stream and not yet given."""
        return len(self._rest)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if self._rest:
            count = min(len(buffer), len(self._rest))
            memoryview(buffer)[:count], self._rest = self._rest[:count], self._rest[count:]
        else:
            count = self.stream.readinto(buffer)
        self.count += count
        return count


class Chunks(io.RawIOBase):
    """A stream of the chunks that a function returns, up to an empty one."""

    def __init__(self, next_chunk: Callable[[], bytes]) -> None:
        self._next_chunk, self._rest, self._has_ended = next_chunk, memoryview(b""), False

    @property
    def held(self) -> int:
        return len(self._rest)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: "WriteableBuffer") -> int:
        if not self._rest and not self._has_ended:
            self._rest = memoryview(self._next_chunk())
            self._has_ended = not self._rest
        count = min(len(view := memoryview(buffer)), len(self._rest))
        view[:count], self._rest = self._rest[:count], self._rest[count:]
        return count


class Named(Chunks):
    """It stands in for a path."""

    def __init__(self, next_chunk: Callable[[], bytes], path: str | os.PathLike[str]) -> None:
        super().__init__(next_chunk)
        self._path = os.fspath(path)

    def __fspath__(self) -> str:
        return self._path


class Pipe(Named):
    """Opened and drained at once, because a program that writes to two waits on each in turn.

    It holds up to `AHEAD_BYTES`. An error is raised where it was met.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        super().__init__(self._consume, path)
        self._queue: queue.Queue[bytes | Exception] = queue.Queue(AHEAD_BYTES // PIPE_CHUNK_BYTES)
        threading.Thread(
            target=self._produce, args=(_pipe_chunks(self._path),), daemon=True
        ).start()

    def _produce(self, chunks: Iterator[bytes]) -> None:
        try:
            if all(map(self._offer, chunks)):
                self._offer(b"")
        except Exception as error:
            self._offer(error)

    def _offer(self, chunk: bytes | Exception) -> bool:
        while not self.closed:
            try:
                self._queue.put(chunk, timeout=0.1)
                return True
            except queue.Full:
                continue
        return False

    def _consume(self) -> bytes:
        if isinstance(chunk := self._queue.get(), Exception):
            raise chunk
        return chunk


def open_raw(path: str) -> io.FileIO:
    return io.FileIO(0 if path == "-" else path, closefd=path != "-")


def _pipe_chunks(path: str) -> Iterator[bytes]:
    with open_raw(path) as file:
        chunk = bytearray()
        while more := file.read(PIPE_CHUNK_BYTES - len(chunk)):
            chunk += more
            if len(chunk) == PIPE_CHUNK_BYTES:
                yield bytes(chunk)
                chunk.clear()
        yield bytes(chunk)
