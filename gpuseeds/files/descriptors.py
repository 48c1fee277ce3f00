"""Open files that threads share, and that no thread can touch once they are closed.

A job that fails or is interrupted does not wait for its threads to finish their batches. Were they
to hold a bare number, they would read or write whichever file was given that number next.
"""

import contextlib
import ctypes
import errno
import fcntl
import io
import os
import select
import stat
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Self

if TYPE_CHECKING:
    from _typeshed import StrPath, WriteableBuffer

STDIN, STDOUT = 0, 1
POLL_MILLISECONDS = 50
"""So often, a thread that waits for a pipe looks whether it has been closed."""
PARTING_SECONDS = 0.5
"""A write to a terminal or a socket cannot be called back. Closing waits only so long for it."""
PIPE_BYTES = 1 << 20
"""The most that Linux lets a pipe hold by default. More room makes for fewer, larger writes."""
START_WRITING = 2
"""A flag of `sync_file_range`."""
IS_LINUX = sys.platform == "linux"

_sync_file_range = getattr(ctypes.CDLL(None), "sync_file_range", None)


class Descriptor(io.RawIOBase):
    """It owns a number, which it gives up once it is closed and no call is under way.

    Reads and writes wait for their turn, also if another program has made the file non-blocking.
    """

    def __init__(self, number: int) -> None:
        self._number, self._users, self._use_ended = number, 1, threading.Condition()
        self._mode = os.fstat(number).st_mode

    @classmethod
    def to_read(cls, path: "StrPath") -> Self:
        """It does not wait for a named pipe's writer. On Linux the first read can do that."""
        if os.fspath(path) == "-":
            return cls(os.dup(STDIN))
        return cls(os.open(path, os.O_RDONLY | os.O_NONBLOCK * (IS_LINUX and _is_pipe(path))))

    @classmethod
    def to_append(cls, path: "StrPath") -> Self:
        """For a pipe, a device, or whatever standard output is."""
        number = _own_number(path)
        return cls.to_feed(
            os.open(path, os.O_WRONLY | os.O_APPEND) if number is None else os.dup(number)
        )

    @classmethod
    def to_feed(cls, number: int) -> Self:
        """A pipe is opened again if it can be, so that we alone find it non-blocking."""
        if IS_LINUX and _is_pipe(number):
            with contextlib.suppress(OSError):
                own = os.open(f"/proc/self/fd/{number}", os.O_WRONLY | os.O_NONBLOCK)
                os.close(number)
                fcntl.fcntl(number := own, fcntl.F_SETPIPE_SZ, PIPE_BYTES)
        return cls(number)

    @classmethod
    def temporary(cls, folder: "StrPath") -> Self:
        """The file has no name, so it goes with the process, however that ends."""
        with tempfile.TemporaryFile(dir=folder) as file:
            return cls(os.dup(file.fileno()))

    @contextlib.contextmanager
    def _in_use(self) -> Iterator[int]:
        with self._use_ended:
            if self.closed:
                raise OSError(errno.EBADF, "its job has ended")
            self._users += 1
        try:
            yield self._number
        finally:
            self._leave()

    def _leave(self) -> None:
        with self._use_ended:
            self._users -= 1
            self._use_ended.notify_all()
            if not self._users:
                os.close(self._number)

    def close(self) -> None:
        with self._use_ended:
            if self.closed:
                return
            super().close()
            try:
                patience = None if self.is_file else PARTING_SECONDS
                self._use_ended.wait_for(lambda: self._users == 1, patience)
            finally:
                self._leave()

    def _when_ready(self, event: int, act: Callable[[int], int]) -> int:
        while True:
            with self._in_use() as number, contextlib.suppress(BlockingIOError):
                if self.is_file or (_is_ready(number, event) and not self.closed):
                    return act(number)

    @property
    def is_file(self) -> bool:
        return stat.S_ISREG(self._mode)

    @property
    def size(self) -> int:
        """Zero for anything but a file."""
        with self._in_use() as number:
            return os.fstat(number).st_size * self.is_file

    def readable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        with self._in_use() as number:
            return os.lseek(number, offset, whence)

    def readinto(self, buffer: "WriteableBuffer") -> int:
        return self._when_ready(select.POLLIN, lambda number: os.readv(number, [buffer]))

    def read_at(self, buffer: memoryview, at: int) -> None:
        with self._in_use() as number:
            while buffer:
                if not (count := os.preadv(number, [buffer], at)):
                    raise OSError(errno.EIO, "it shrank while it was being read")
                at, buffer = at + count, buffer[count:]

    def write_all(self, data: memoryview) -> None:
        def write(number: int) -> int:
            return os.write(number, data)

        while data:
            data = data[self._when_ready(select.POLLOUT, write) :]

    def write_at(self, data: memoryview, at: int) -> None:
        with self._in_use() as number:
            while data:
                count = os.pwrite(number, data, at)
                at, data = at + count, data[count:]

    def start_saving(self) -> None:
        """Have the disk take what has been written, so that a sync at the end finds little left."""
        if _sync_file_range:
            with self._in_use() as number:
                _sync_file_range(number, ctypes.c_int64(0), ctypes.c_int64(0), START_WRITING)


def _is_pipe(path: "StrPath | int") -> bool:
    return stat.S_ISFIFO(os.stat(path).st_mode)


def _own_number(path: "StrPath") -> int | None:
    """A socket cannot be opened by such a name, and a file would get an offset of its own."""
    name = os.fspath(path)
    if name in ("-", "/dev/stdout"):
        return STDOUT
    folder, number = os.path.split(name.replace("/dev/stderr", "/dev/fd/2"))
    return int(number) if folder in ("/dev/fd", "/proc/self/fd") and number.isdecimal() else None


def _is_ready(number: int, event: int) -> bool:
    (poller := select.poll()).register(number, event)
    return bool(poller.poll(POLL_MILLISECONDS))
