"""Where compiled code is kept. It is run, so it is taken only from folders that can be trusted."""

import contextlib
import os
import stat
import tempfile
from collections.abc import Iterator
from pathlib import Path

import gpuseeds_kernels
from gpuseeds.running.leftovers import temporary

INSTALLED = Path(gpuseeds_kernels.__file__).with_name("precompiled")
"""What `gpuseeds doctor --precompile` fills."""


def _usual() -> Path | None:
    """A container may run as a user who has no home at all."""
    bases = os.environ.get("XDG_CACHE_HOME", ""), os.path.expanduser("~/.cache")
    return next((Path(base, "gpuseeds") for base in bases if os.path.isabs(base)), None)


def _private(creates: bool) -> Path | None:
    """Anyone can make a folder of this name first, so it must prove to be the user's alone."""
    with contextlib.suppress(OSError):
        folder = Path(tempfile.gettempdir(), f"gpuseeds-{os.geteuid()}")
        if creates:
            folder.mkdir(0o700, exist_ok=True)
        status = folder.lstat()
        is_own = stat.S_ISDIR(status.st_mode) and status.st_uid == os.geteuid()
        if is_own and not status.st_mode & (stat.S_IRWXG | stat.S_IRWXO):
            return folder
    return None


def user_folders(creates: bool = False) -> Iterator[Path]:
    """In order of preference. One that the user has chosen is the only one."""
    if chosen := os.environ.get("GPUSEEDS_CACHE"):
        yield Path(chosen)
        return
    if usual := _usual():
        yield usual
    if private := _private(creates):
        yield private


def takes_files(folder: Path) -> bool:
    """Modes do not tell of a read-only mount or a full quota."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(buffering=0, dir=folder) as file:
            file.write(bytes(8192))
    except OSError:
        return False
    return True


def cache_folder() -> Path:
    """The first that can be written. If none can, saving there fails with the reason."""
    writable = filter(takes_files, user_folders(creates=True))
    return next(writable, None) or next(user_folders(), INSTALLED)


def save_atomically(path: Path, content: bytes) -> None:
    """Other processes may be reading or writing the same file."""
    path.parent.mkdir(parents=True, exist_ok=True)
    descriptor, name = tempfile.mkstemp(prefix=".", dir=path.parent)
    with temporary(Path(name)) as draft:
        with open(descriptor, "wb") as file:
            file.write(content)
        with contextlib.suppress(OSError):  # Some mounts refuse.
            draft.chmod(0o644)
        draft.replace(path)
