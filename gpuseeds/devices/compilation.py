"""Has each entry point compiled when it is first needed, and keeps the code for later runs.

A cached file's name holds a hash of the target and of every source file that the entry point's
module imports from, directly or not, so a change to any helper is noticed.
"""

import collections
import contextlib
import functools
import hashlib
import importlib
import logging
import os
import pickle
import pkgutil
import re
import sys
import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Generic, TypeVar

import gpuseeds_kernels
from gpuseeds.devices import cache
from gpuseeds.devices.compilers import KERNELS as KERNELS
from gpuseeds.devices.compilers import Compilers, compiler_count
from gpuseeds.devices.compilers import Entry as Entry
from gpuseeds.errors import DeviceError
from gpuseeds.running.notices import warn_once
from gpuseeds.running.threads import map_in_threads
from gpuseeds_kernels.compiler.cubins import Cubin
from gpuseeds_kernels.language import ROLES, Role

Code = TypeVar("Code")
log = logging.getLogger(__name__)

IMPORT = re.compile(r"^from (\w+\.[\w.]+) import", re.MULTILINE)
DIGEST_BYTES = 16
REPORT_SECONDS = 5.0
"""Between lines of progress: often enough to show life, and seldom enough for a log file."""


def declared(*roles: Role) -> list[Entry]:
    """The entry points of the modules imported so far."""
    return [entry for entry, role in list(ROLES.items()) if role in roles]


def declared_kernels() -> list[Entry]:
    return declared(Role.KERNEL, Role.LANE_KERNEL)


def declare_everything() -> None:
    for module in pkgutil.walk_packages([str(KERNELS)], f"{gpuseeds_kernels.__name__}."):
        if ".compiler" not in module.name:
            importlib.import_module(module.name)


def _digest(*parts: bytes) -> bytes:
    return hashlib.blake2b(b"\0".join(parts), digest_size=DIGEST_BYTES).digest()


@functools.cache
def _source_digest(module: str) -> bytes:
    source = Path(sys.modules[module].__file__ or "").read_bytes()
    packages = f"{gpuseeds_kernels.__name__}.", f"{module.partition('.')[0]}."
    imports = (name for name in IMPORT.findall(source.decode()) if name.startswith(packages))
    return _digest(source, *map(_source_digest, imports))


@functools.cache
def _compiler_digest() -> bytes:
    sources = [
        KERNELS / "language/layout.py",
        KERNELS / "language/primitives.py",
        *sorted(KERNELS.glob("compiler/*.py")),
    ]
    return _digest(*(path.read_bytes() for path in sources))


class _Progress:
    """Tells the user why a first run is slow, and that it is getting on."""

    def __init__(self, target: str) -> None:
        self._target, self._lock = target, threading.Lock()
        self._count, self._reported, self._is_explained = 0, time.monotonic(), False

    def begin(self) -> None:
        with self._lock:
            if not self._is_explained:
                self._reported, self._is_explained = time.monotonic(), True
                message = "compiling kernels for %s, to be cached in %s; this happens once"
                log.info(message, self._target, cache.cache_folder())

    def advance(self, entry: Entry) -> None:
        with self._lock:
            self._count, now = self._count + 1, time.monotonic()
            if now - self._reported >= REPORT_SECONDS:
                self._reported = now
                log.info("compiled kernel %d for %s: %s", self._count, self._target, entry.__name__)


class CodeStore(Generic[Code]):
    """The compiled code for one target. `variant` is whatever else the code depends on.

    The installed code of a `substitute` serves where there is none for the target itself.
    """

    def __init__(
        self, target: str, variant: str, substitute: "CodeStore[Code] | None" = None
    ) -> None:
        self.target, self._variant = target, variant.encode()
        self._substitute = substitute or self
        self._held: dict[Entry, Code] = {}
        self._start_afresh()
        os.register_at_fork(after_in_child=self._start_afresh)

    def _start_afresh(self) -> None:
        """A fork must not share its parent's compilers, or wait for threads that it lacks."""
        self._compilers, self._progress = Compilers(self.target), _Progress(self.target)
        self._locks: dict[Entry, threading.Lock] = {}

    def get(self, entry: Entry) -> Code:
        """An entry point's code. Threads may ask at once, and each entry point is compiled once."""
        with self._locks.setdefault(entry, threading.Lock()):
            if entry not in self._held:
                self._held[entry] = self._load(entry) or self._compile_and_cache(entry)
            return self._held[entry]

    def get_all(self, entries: Sequence[Entry]) -> list[Code]:
        return map_in_threads(self.get, entries, compiler_count())

    def foresee(self, entries: Sequence[Entry]) -> None:
        """Have spare cores compile what a job is sure to ask for, in this order.

        They start from the end, so they and the job seldom wait for each other or repeat a helper.
        """
        missing = collections.deque(each for each in entries if not self._load(each))

        def work() -> None:
            # The job meets a failure again when it asks, and reports it then.
            with contextlib.suppress(IndexError, DeviceError, OSError):
                while True:
                    self.get(missing.pop())

        for _ in range(min(compiler_count() - 1, len(missing))):
            threading.Thread(target=work, daemon=True).start()

    def compile_all(self, entries: Sequence[Entry]) -> list[Code]:
        """Without the cache."""
        return map_in_threads(self._compile, entries, compiler_count())

    def install(
        self, entries: Sequence[Entry], make: Callable[[Sequence[Entry]], list[Code]]
    ) -> None:
        """Have the installation hold the code of these, and no other, for this target."""
        missing = [each for each in entries if self.installed(each) is None]
        for entry, code in zip(missing, make(missing), strict=True):
            self._save(cache.INSTALLED, entry, code)
        current = {cache.INSTALLED / self._path(entry) for entry in entries}
        for outdated in set((cache.INSTALLED / self.target).iterdir()) - current:
            outdated.unlink()

    def installed(self, entry: Entry) -> Code | None:
        return self._read(cache.INSTALLED, entry)

    def _path(self, entry: Entry) -> Path:
        module = entry.__module__  # The code's symbol holds it.
        digest = _digest(self._variant, _compiler_digest(), module.encode(), _source_digest(module))
        return Path(self.target, f"{entry.__name__}-{digest.hex()}")

    def _read(self, folder: Path, entry: Entry) -> Code | None:
        try:
            stored = (folder / self._path(entry)).read_bytes()
        except OSError:
            return None
        digest, content = stored[:DIGEST_BYTES], stored[DIGEST_BYTES:]
        return pickle.loads(content) if digest == _digest(content) else None

    def _save(self, folder: Path, entry: Entry, code: Code) -> None:
        content = pickle.dumps(code)
        cache.save_atomically(folder / self._path(entry), _digest(content) + content)

    def _load(self, entry: Entry) -> Code | None:
        cached = (self._read(folder, entry) for folder in cache.user_folders())
        return next(filter(None, cached), None) or self._substitute.installed(entry)

    def _compile(self, entry: Entry) -> Code:
        code: Code = self._compilers.compile(entry)
        self._progress.advance(entry)
        return code

    def _compile_and_cache(self, entry: Entry) -> Code:
        self._progress.begin()
        code, folder = self._compile(entry), cache.cache_folder()
        try:
            self._save(folder, entry, code)
        except OSError as error:
            advice = "set GPUSEEDS_CACHE to a folder that can be written"
            warn_once(log, f"cannot cache kernels in {folder} ({error.strerror}); {advice}")
        return code


def cuda_toolchain() -> str:
    from importlib import metadata

    toolchain = re.compile(r"numba.cuda|nvidia.(nvvm|cuda.nvcc)", re.IGNORECASE)
    versions = {f"{each.name} {each.version}" for each in metadata.distributions()}
    return " ".join(sorted(filter(toolchain.match, versions)))


@functools.cache
def cubin_store(architecture: str) -> CodeStore[Cubin]:
    return CodeStore(architecture, cuda_toolchain())
