"""The temporary files and folders that exist, for a process that must end without unwinding."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

_paths: set[Path] = set()


def _remove(path: Path) -> None:
    """`shutil.rmtree` keeps a file open for each level, and the process may have none to spare."""
    with contextlib.suppress(OSError):
        if path.is_symlink() or not path.is_dir():
            return path.unlink()
        for inner in list(path.iterdir()):
            _remove(inner)
        path.rmdir()


@contextlib.contextmanager
def temporary(path: Path) -> Iterator[Path]:
    """A file or folder that is removed at the end, if it is still there."""
    _paths.add(path)
    try:
        yield path
    finally:
        _remove(path)
        if not os.path.lexists(path):  # With too many files open, it can go only later.
            _paths.discard(path)


def remove_leftovers() -> None:
    for path in list(_paths):
        _remove(path)
