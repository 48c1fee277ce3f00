"""Keeps a second run out of a folder of results, and clears away what dead runs have left.

`flock` holds only within one node on GPFS, BeeGFS and some Lustre mounts. So each run also keeps
touching a file in its own hidden folder, and another run takes it for dead only once that stops.
"""

import contextlib
import errno
import fcntl
import json
import logging
import os
import secrets
import shutil
import socket
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import IO, NamedTuple

from gpuseeds.errors import OutputError
from gpuseeds.files.inputs import display_name
from gpuseeds.files.outputs import explaining
from gpuseeds.running.leftovers import temporary

log = logging.getLogger(__name__)

LOCK, WORK, OWNER = ".gpuseeds.lock", ".gpuseeds-run-", "owner.json"
BEAT_SECONDS = 2.0
SILENCE_SECONDS = 60.0
"""After so long a run is dead. A busy file server can stall a live one for a good part of it."""


class Owner(NamedTuple):
    host: str
    kernel: str  # Process numbers mean the same to two processes that agree on this.
    process: int

    @classmethod
    def this_process(cls) -> "Owner":
        kernel = ""
        with contextlib.suppress(OSError):
            boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
            kernel = f"{boot} {os.readlink('/proc/self/ns/pid')}"
        return cls(socket.gethostname(), kernel, os.getpid())

    @property
    def has_surely_ended(self) -> bool:
        is_here = bool(self.kernel) and self[:2] == Owner.this_process()[:2]
        return is_here and not os.path.exists(f"/proc/{self.process}")


def _owner_of(work: Path) -> Owner | None:
    with contextlib.suppress(OSError, ValueError, TypeError):
        return Owner(**json.loads((work / OWNER).read_bytes()))
    return None


def _last_beat(work: Path) -> float:
    """By the file system's clock. Opening a file gets past what NFS has cached of it."""
    for path in (work / OWNER, work):
        with contextlib.suppress(FileNotFoundError), contextlib.ExitStack() as stack:
            stack.callback(os.close, descriptor := os.open(path, os.O_RDONLY))
            return os.fstat(descriptor).st_mtime
    return 0


def _is_alive(other: Path, ours: Path) -> bool:
    """It watches for a beat, so a job that was killed and requeued at once need not fail."""
    if (owner := _owner_of(other)) and owner.has_surely_ended:
        return False
    beat = _last_beat(other)
    silence = max(_last_beat(ours) - beat, 0)
    if silence < SILENCE_SECONDS:
        seconds = SILENCE_SECONDS - silence
        log.info("another run has been here; waiting up to %.0f s to see if it has ended", seconds)
    deadline = time.monotonic() + SILENCE_SECONDS - silence
    while time.monotonic() < deadline and _last_beat(other) == beat:
        time.sleep(BEAT_SECONDS / 10)
    return _last_beat(other) not in (beat, 0)


def _occupied(folder: Path, owner: Owner | None = None) -> OutputError:
    who = f" (process {owner.process} on {display_name(owner.host)})" if owner else ""
    return OutputError(f"another run is writing to {display_name(folder)}{who}")


def _lock(file: IO[str], folder: Path) -> None:
    """Where it works, this is the quicker way to find a live run."""
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in (errno.EAGAIN, errno.EACCES):
            raise _occupied(folder) from None


@contextlib.contextmanager
def _beating(work: Path) -> Iterator[None]:
    def beat() -> None:
        while not is_over.wait(BEAT_SECONDS):
            with contextlib.suppress(OSError):
                os.utime(work / OWNER)

    (work / OWNER).write_text(json.dumps(Owner.this_process()._asdict()))
    is_over = threading.Event()
    (thread := threading.Thread(target=beat, daemon=True)).start()
    try:
        yield
    finally:
        is_over.set()
        thread.join()


def check_claim(work: Path) -> None:
    """A run that was suspended for long may have been taken for dead."""
    if not (work / OWNER).exists():
        folder = display_name(work.parent)
        raise OutputError(f"this run's work in {folder} is gone; another run may have taken over")


@contextlib.contextmanager
def claimed(folder: Path) -> Iterator[Path]:
    """The run's hidden folder. It shows itself before it looks for others, so no two both go on."""
    with contextlib.ExitStack() as stack:
        with explaining(folder):
            _lock(stack.enter_context(open(folder / LOCK, "a")), folder)
            (work := folder / f"{WORK}{secrets.token_hex(4)}").mkdir()
            stack.enter_context(temporary(work))
            stack.enter_context(_beating(work))
            for other in set(folder.glob(f"{WORK}*")) - {work}:
                if _is_alive(other, work):
                    raise _occupied(folder, _owner_of(other))
                shutil.rmtree(other, ignore_errors=True)
        yield work
