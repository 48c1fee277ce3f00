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
from gpuseeds.files.descriptors import STDOUT, Descriptor
from gpuseeds.files.inputs import PathLike, display_name
from gpuseeds.running.leftovers import temporary

DESCRIPTOR_PATHS = ("/dev/std", "/dev/fd/", "/proc/")
CANNOT_SYNC = errno.EINVAL, errno.ENOSYS, errno.ENOTSUP, errno.EACCES, errno.EPERM
"""What a file system says if it does not sync, as opposed to failing at it."""


def output_name(path: PathLike) -> str:
    return "standard output" if os.fspath(path) == "-" else display_name(path)


@contextlib.contextmanager
def explaining(path: PathLike, verb: str = "write") -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise  # The reader has had enough, which is no fault to report.
    except OSError as error:
        raise OutputError(f"cannot {verb} {output_name(path)}: {error.strerror}") from None


def status_of(path: PathLike, descriptor: int) -> os.stat_result | None:
    try:
        return os.stat(descriptor if os.fspath(path) == "-" else path)
    except OSError:
        return None


def is_stream(path: PathLike) -> bool:
    """Whether a path must be written through, because replacing it would break something."""
    if os.fspath(path) == "-" or os.path.abspath(path).startswith(DESCRIPTOR_PATHS):
        return True
    status = status_of(path, STDOUT)
    return status is not None and stat.S_IFMT(status.st_mode) not in (stat.S_IFREG, stat.S_IFDIR)


def _check_replaceable(path: PathLike) -> None:
    if os.path.isdir(path) or os.fspath(path).endswith(os.sep):
        raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR))
    if os.path.exists(path) and not os.access(path, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))


def create_beside(path: PathLike) -> Path:
    """A hidden, empty file that could take the path's place."""
    _check_replaceable(path)
    final = Path(os.path.realpath(path))
    draft = final.with_name(f".{final.name[:50]}.{secrets.token_hex(4)}.part")
    draft.touch(exist_ok=False)
    return draft


def sync(path: PathLike) -> None:
    """Wait until a file's content, or the names in a folder, would outlast a crash."""
    try:
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        if error.errno not in CANNOT_SYNC:
            raise


def publish(draft: Path, final: Path, outdated: Iterable[PathLike] = ()) -> None:
    """Give a whole file its name. What would pass for a description of it goes first."""
    sync(draft)
    with contextlib.suppress(OSError):  # There may be no earlier file, and some mounts refuse.
        draft.chmod(stat.S_IMODE(final.stat().st_mode))
    for path in filter(os.path.lexists, outdated):
        with explaining(path, "remove"):
            Path(path).unlink(missing_ok=True)
    draft.replace(final)
    sync(final.parent)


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

    def __init__(self, file: Descriptor, path: PathLike, draft: Path | None = None) -> None:
        """A `draft` is the file's name until it is whole."""
        self.file, self.path, self.draft = file, path, draft

    def write(self, data: Buffer) -> None:
        with explaining(self.path):
            self.file.write_all(np.frombuffer(data, np.uint8).data)
            self._start_saving()

    def catch_up(self) -> None:
        """Any thread may call it, to do what `write` has put off."""

    def _start_saving(self) -> None:
        if self.draft:
            self.file.start_saving()


class FileOutput(Output):
    """For a file of ours alone. Data gets its place in turn, and any thread puts it there."""

    def __init__(self, file: Descriptor, path: PathLike, draft: Path | None = None) -> None:
        super().__init__(file, path, draft)
        self._waiting, self._end = collections.deque[tuple[memoryview, int]](), 0

    def write(self, data: Buffer) -> None:
        """The data must not change afterwards."""
        self._waiting.append((view := np.frombuffer(data, np.uint8).data, self._end))
        self._end += len(view)

    def catch_up(self) -> None:
        with explaining(self.path), contextlib.suppress(IndexError):
            while True:
                self.file.write_at(*self._waiting.popleft())
                self._start_saving()


@contextlib.contextmanager
def _closing(output: Output) -> Iterator[Output]:
    try:
        yield output
        output.catch_up()
    finally:
        with explaining(output.path):
            output.file.close()


@contextlib.contextmanager
def open_output(
    path: PathLike, is_shared: bool = False, outdated: Iterable[PathLike] = ()
) -> Iterator[Output]:
    """If it `is_shared` among threads, they must call `catch_up` as they go. Links are kept."""
    if is_stream(path):
        with explaining(path):
            output = Output(Descriptor.to_append(path), path)
        with _closing(output):
            yield output
        return
    with explaining(path):
        final, draft = Path(os.path.realpath(path)), create_beside(path)
    with temporary(draft):
        with explaining(path):
            file = Descriptor(os.open(draft, os.O_WRONLY))
        with _closing((FileOutput if is_shared else Output)(file, path, draft)) as output:
            yield output
        with explaining(path):
            publish(draft, final, outdated)


def write_file(path: PathLike, content: bytes) -> None:
    with open_output(path) as output:
        output.write(content)


class _Gzipped(Output):
    """Each write is a gzip member."""

    def write(self, data: Buffer) -> None:
        super().write(igzip.compress(data, 1, mtime=0))


@contextlib.contextmanager
def open_text(path: PathLike) -> Iterator[Output]:
    """Compressed, if the name ends with .gz."""
    with open_output(path) as output:
        if os.fspath(path).lower().endswith(".gz"):
            output = _Gzipped(output.file, path, output.draft)
            output.write(b"")
        yield output


def as_cell(text: str) -> str:
    """For a table. A spreadsheet would take these for formulas."""
    return f"'{text}" if text.lstrip(' "').startswith(("=", "+", "-", "@")) else text
