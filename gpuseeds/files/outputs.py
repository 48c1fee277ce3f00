"""Where results go. A file appears under its name whole or not at all."""

import collections
import contextlib
import errno
import os
import secrets
import stat
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
from isal import igzip

from gpuseeds.arrays import Buffer
from gpuseeds.errors import OutputError
from gpuseeds.files.inputs import PathLike, display_name
from gpuseeds.running.leftovers import temporary

STDOUT = 1
DESCRIPTOR_PATHS = ("/dev/std", "/dev/fd/", "/proc/")


def output_name(path: PathLike) -> str:
    return "standard output" if os.fspath(path) == "-" else display_name(path)


@contextlib.contextmanager
def explaining(path: PathLike) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise  # The reader has had enough, which is no fault to report.
    except OSError as error:
        raise OutputError(f"cannot write {output_name(path)}: {error.strerror}") from None


def _status(path: PathLike, descriptor: int) -> os.stat_result | None:
    try:
        return os.stat(descriptor if os.fspath(path) == "-" else path)
    except OSError:
        return None


def is_stream(path: PathLike) -> bool:
    """Whether a path must be written through, because replacing it would break something."""
    if os.fspath(path) == "-" or os.path.abspath(path).startswith(DESCRIPTOR_PATHS):
        return True
    status = _status(path, STDOUT)
    return status is not None and stat.S_IFMT(status.st_mode) not in (stat.S_IFREG, stat.S_IFDIR)


def is_same_destination(a: PathLike, b: PathLike) -> bool:
    first, second = (os.path.realpath("/dev/stdout" if each == "-" else each) for each in (a, b))
    return first == second != os.devnull


def check_is_no_input(path: PathLike, inputs: Iterable[PathLike]) -> None:
    status = _status(path, STDOUT)
    if status and stat.S_ISREG(status.st_mode):
        for source in inputs:
            if (other := _status(source, 0)) and os.path.samestat(status, other):
                raise OutputError(f"cannot write {output_name(path)}: it is also an input")


def check_destination(path: PathLike, inputs: Iterable[PathLike] = ()) -> None:
    """Refuse, before any work, an output that is an input or cannot be written."""
    check_is_no_input(path, inputs)
    if not is_stream(path):
        with explaining(path):
            os.unlink(_create_beside(path))


def _create_beside(path: PathLike, suffix: str = "") -> Path:
    final = Path(os.path.realpath(path))
    if final.is_dir() or os.fspath(path).endswith(os.sep):
        raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR))
    if final.exists() and not os.access(final, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
    draft = final.with_name(f".{final.name[:50]}.{secrets.token_hex(4)}.part{suffix}")
    draft.touch(exist_ok=False)
    return draft


@contextlib.contextmanager
def drafted(path: PathLike, suffix: str = "") -> Iterator[Path]:
    """A hidden, empty file that takes the path's place if all goes well. Links are kept."""
    with explaining(path):
        draft = _create_beside(path, suffix)
    with temporary(draft):
        yield draft
        with explaining(path):
            if earlier := _status(path, STDOUT):
                draft.chmod(stat.S_IMODE(earlier.st_mode))
            draft.replace(os.path.realpath(path))


def folder_for_scratch(path: PathLike) -> str:
    """Beside the output there is room for data of its size, unlike in /tmp."""
    return tempfile.gettempdir() if is_stream(path) else os.path.dirname(os.path.realpath(path))


@contextlib.contextmanager
def scratch_beside(path: PathLike) -> Iterator[Path]:
    """A temporary folder."""
    with explaining(path):
        folder = Path(tempfile.mkdtemp(".part", ".gpuseeds-", folder_for_scratch(path)))
    with temporary(folder):
        yield folder


class Output:
    """Unbuffered: callers write whole batches."""

    def __init__(self, descriptor: int, path: PathLike) -> None:
        self.descriptor, self._path = descriptor, path

    def write(self, data: Buffer) -> None:
        rest = np.frombuffer(data, np.uint8).data
        with explaining(self._path):
            while rest:
                rest = rest[os.write(self.descriptor, rest) :]

    def catch_up(self) -> None:
        """Any thread may call it, to do what `write` has put off."""


class FileOutput(Output):
    """For a file of ours alone. Data gets its place in turn, and any thread puts it there."""

    def __init__(self, descriptor: int, path: PathLike) -> None:
        super().__init__(descriptor, path)
        self._waiting, self._end = collections.deque[tuple[int, memoryview]](), 0

    def write(self, data: Buffer) -> None:
        """The data must not change afterwards."""
        self._waiting.append((self._end, view := np.frombuffer(data, np.uint8).data))
        self._end += len(view)

    def catch_up(self) -> None:
        with explaining(self._path), contextlib.suppress(IndexError):
            while True:
                at, rest = self._waiting.popleft()
                while rest:
                    count = os.pwrite(self.descriptor, rest, at)
                    at, rest = at + count, rest[count:]


@contextlib.contextmanager
def open_output(path: PathLike, is_shared: bool = False) -> Iterator[Output]:
    """If it `is_shared` among threads, they must call `catch_up` as they go."""
    with contextlib.ExitStack() as stack:
        is_file = not is_stream(path)
        target = stack.enter_context(drafted(path)) if is_file else path
        with explaining(path):
            is_stdout = os.fspath(path) in ("-", "/dev/stdout")
            mode = os.O_WRONLY if is_file else os.O_WRONLY | os.O_APPEND
            descriptor = os.dup(STDOUT) if is_stdout else os.open(target, mode)
        try:
            yield (output := (FileOutput if is_file and is_shared else Output)(descriptor, path))
            output.catch_up()
        finally:
            with explaining(path):
                os.close(descriptor)


class _Gzipped(Output):
    """Each write is a gzip member."""

    def write(self, data: Buffer) -> None:
        super().write(igzip.compress(data, 1, mtime=0))


@contextlib.contextmanager
def open_text(path: PathLike) -> Iterator[Output]:
    """Compressed, if the name ends with .gz."""
    with open_output(path) as output:
        if os.fspath(path).lower().endswith(".gz"):
            output = _Gzipped(output.descriptor, path)
            output.write(b"")
        yield output
