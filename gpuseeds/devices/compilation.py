"""Compiles entry points in child processes, and keeps the results for later runs.

A cached file's name holds a hash of the target and of every source file that the entry point's
module imports from, directly or not, so a change to any helper is noticed.
"""

import contextlib
import functools
import hashlib
import importlib
import logging
import os
import pickle
import pkgutil
import re
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Generic, TypeVar

import gpuseeds_kernels
from gpuseeds.devices import cache
from gpuseeds.errors import DeviceError
from gpuseeds.running.children import describe_exit
from gpuseeds.running.cores import available_cores
from gpuseeds_kernels.compiler import RESULTS_MARK
from gpuseeds_kernels.compiler.cubins import Cubin
from gpuseeds_kernels.language import ROLES, Role

Entry = Callable[..., object]
Code = TypeVar("Code")
log = logging.getLogger(__name__)

KERNELS = Path(gpuseeds_kernels.__file__).parent
IMPORT = re.compile(r"^from (\w+\.[\w.]+) import", re.MULTILINE)
MAX_COMPILERS = 4
"""Each one compiles the shared helpers again, so more gain little."""
DIGEST_BYTES = 16


def declared(*roles: Role) -> list[Entry]:
    """The entry points of the modules imported so far, which are those that the job may need."""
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


def _environment() -> dict[str, str]:
    """numba's settings are meant for the user's own code, and would break or change ours."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    return kept | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, filter(None, sys.path)))}


def _cause(status: int, complaints: str) -> str:
    log.debug("%s", complaints)
    lines = complaints.strip().splitlines()
    return lines[-1] if lines and status > 0 else describe_exit(status)


def run_compilers(command: Sequence[str], entries: Sequence[Entry]) -> list[Any]:
    """Share entry points out among child processes, which each get the command's arguments."""
    names = [f"{entry.__module__}:{entry.__name__}" for entry in entries]
    count = min(available_cores(), MAX_COMPILERS, len(names))
    results: list[Any] = [None] * len(names)
    with contextlib.ExitStack() as stack:
        children = []
        for share in range(count):
            child = subprocess.Popen(
                [sys.executable, "-P", "-W", "ignore", "-m", *command, *names[share::count]],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                env=_environment(),
                cwd=KERNELS,  # numba also takes settings from a file in the current folder.
            )
            children.append(stack.enter_context(child))
            stack.callback(child.kill)
        for share, child in enumerate(children):
            output, complaints = child.communicate()
            if child.returncode:
                cause = _cause(child.returncode, complaints.decode(errors="replace"))
                raise DeviceError(f"cannot compile kernels for {command[-1]}: {cause}")
            results[share::count] = pickle.loads(output.partition(RESULTS_MARK)[2])
    return results


class CodeStore(Generic[Code]):
    """The compiled code for one target. `variant` is whatever else the code depends on.

    The installed code of a `substitute` serves where there is none for the target itself.
    """

    compiler = "gpuseeds_kernels.compiler"

    def __init__(
        self, target: str, variant: str, substitute: "CodeStore[Code] | None" = None
    ) -> None:
        self.target, self._variant = target, variant.encode()
        self._substitute = substitute or self
        self._unsaved: dict[Entry, Code] = {}
        self._lock = threading.Lock()

    def get(self, entry: Entry, companions: Sequence[Entry]) -> Code:
        """An entry point's code. If it has to be compiled, so are the companions that need it."""
        with self._lock:
            code = self._load(entry)
            if code is None:
                wanted = dict.fromkeys([*companions, entry])
                self._compile([each for each in wanted if not self._load(each)])
                code = self._load(entry) or self._unsaved[entry]
            return code

    def compile(self, entries: Sequence[Entry]) -> list[Code]:
        return run_compilers([self.compiler, self.target], entries)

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
        digest = _digest(self._variant, _compiler_digest(), _source_digest(entry.__module__))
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
        code = next(filter(None, cached), None) or self._substitute.installed(entry)
        return code or self._unsaved.get(entry)

    def _compile(self, entries: list[Entry]) -> None:
        log.info("compiling %d kernels for %s; this happens once", len(entries), self.target)
        started, folder = time.perf_counter(), cache.cache_folder()
        self._unsaved.update(zip(entries, self.compile(entries), strict=True))
        try:
            for entry in entries:
                self._save(folder, entry, self._unsaved[entry])
        except OSError as error:
            advice = "set GPUSEEDS_CACHE to a folder that can be written"
            log.warning("cannot cache kernels in %s (%s); %s", folder, error.strerror, advice)
        else:
            log.info("compiled in %.0f s and cached in %s", time.perf_counter() - started, folder)


def cuda_toolchain() -> str:
    from importlib import metadata

    toolchain = re.compile(r"numba.cuda|nvidia.(nvvm|nvjitlink|cuda.nvcc)", re.IGNORECASE)
    versions = {f"{each.name} {each.version}" for each in metadata.distributions()}
    return " ".join(sorted(filter(toolchain.match, versions)))


@functools.cache
def cubin_store(architecture: str) -> CodeStore[Cubin]:
    return CodeStore(architecture, cuda_toolchain())
