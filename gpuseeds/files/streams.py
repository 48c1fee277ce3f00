"""Streams of bytes: of chunks, with a head to look at, and read ahead by a thread of their own."""

import io
import os
import threading
from collections import deque
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from gpuseeds.files.descriptors import Descriptor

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

    def __init__(self, file: Descriptor, path: str | os.PathLike[str]) -> None:
        super().__init__(self._consume, path)
        self._file, self._changed = file, threading.Condition()
        self._chunks, self._ahead = deque[bytes | OSError](), 0
        self._thread = threading.Thread(target=self._produce, daemon=True)
        self._thread.start()

    def _produce(self) -> None:
        try:
            while chunk := self._file.read(PIPE_CHUNK_BYTES):
                self._offer(chunk, len(chunk))
            self._offer(b"", 0)
        except OSError as error:
            self._offer(error, 0)

    def _offer(self, chunk: bytes | OSError, size: int) -> None:
        with self._changed:
            self._chunks.append(chunk)
            self._ahead += size
            self._changed.notify_all()
            self._changed.wait_for(
                lambda: not size or self._ahead < AHEAD_BYTES or self._file.closed
            )

    def _consume(self) -> bytes:
        with self._changed:
            self._changed.wait_for(lambda: self._chunks)
            if isinstance(chunk := self._chunks[0], OSError):
                raise chunk
            self._chunks.popleft()
            self._ahead -= len(chunk)
            self._changed.notify_all()
            return chunk

    def close(self) -> None:
        if not self.closed:
            super().close()
            self._file.close()
            with self._changed:
                self._changed.notify_all()
            self._thread.join()
