"""Streams that a thread of their own reads ahead."""

import io
import os
import queue
import threading
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

AHEAD_BYTES = 8 << 20
PIPE_CHUNK_BYTES = 1 << 16


class Chunks(io.RawIOBase):
    """A stream of the chunks that a function returns, up to an empty one."""

    def __init__(self, next_chunk: Callable[[], bytes]) -> None:
        self._next_chunk, self._rest, self._has_ended = next_chunk, memoryview(b""), False

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: "WriteableBuffer") -> int:
        if not self._rest and not self._has_ended:
            self._rest = memoryview(self._next_chunk())
            self._has_ended = not self._rest
        count = min(len(view := memoryview(buffer)), len(self._rest))
        view[:count], self._rest = self._rest[:count], self._rest[count:]
        return count


class Ahead(Chunks):
    """Holds up to `AHEAD_BYTES`, in chunks of a size. An error is raised where it was met."""

    def __init__(self, chunks: Iterator[bytes], size: int) -> None:
        super().__init__(self._consume)
        self._queue: queue.Queue[bytes | Exception] = queue.Queue(AHEAD_BYTES // size)
        threading.Thread(target=self._produce, args=(chunks,), daemon=True).start()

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


class Pipe(Ahead):
    """Opened and drained at once, because a program that writes to two waits on each in turn."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._path = os.fspath(path)
        super().__init__(_pipe_chunks(self._path), PIPE_CHUNK_BYTES)

    def __fspath__(self) -> str:
        return self._path
