"""Compiles entry points in child processes, and keeps the results in the user's cache folder.

A cached file's name holds a hash of the target and of every source file that the entry point's
module imports from, directly or not, so a change to any helper is noticed.
"""

import contextlib
import hashlib
import importlib
import logging
import os
import pickle
import pkgutil
import re
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import Any, Generic, TypeVar

import gpuseeds_kernels
from gpuseeds.errors import DeviceError
from gpuseeds.running.cores import available_cores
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


def cache_folder() -> Path:
    if chosen := os.environ.get("GPUSEEDS_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "gpuseeds")


def save_atomically(path: Path, content: bytes) -> None:
    """Other processes may be reading or writing the same file."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as file:
        file.write(content)
    os.chmod(file.name, 0o644)
    os.replace(file.name, path)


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


@cache
def _source_digest(module: str) -> bytes:
    source = Path(sys.modules[module].__file__ or "").read_bytes()
    packages = f"{gpuseeds_kernels.__name__}.", f"{module.partition('.')[0]}."
    imports = (name for name in IMPORT.findall(source.decode()) if name.startswith(packages))
    return _digest(source, *map(_source_digest, imports))


@cache
def _compiler_digest() -> bytes:
    sources = [
        KERNELS / "language/layout.py",
        KERNELS / "language/primitives.py",
        *sorted(KERNELS.glob("compiler/*.py")),
    ]
    return _digest(*(path.read_bytes() for path in sources))


def run_compilers(command: Sequence[str], entries: Sequence[Entry]) -> list[Any]:
    """Share entry points out among child processes, which each get the command's arguments."""
    names = [f"{entry.__module__}:{entry.__name__}" for entry in entries]
    count = min(available_cores(), MAX_COMPILERS, len(names))
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    results: list[Any] = [None] * len(names)
    with contextlib.ExitStack() as stack:
        children = []
        for share in range(count):
            arguments = [sys.executable, "-P", "-m", *command, *names[share::count]]
            pipe = subprocess.PIPE
            child = subprocess.Popen(
                arguments, stdin=subprocess.DEVNULL, stdout=pipe, stderr=pipe, env=environment
            )
            children.append(stack.enter_context(child))
            stack.callback(child.kill)
        for share, child in enumerate(children):
            output, complaints = child.communicate()
            if child.returncode:
                log.debug("%s", complaints.decode(errors="replace"))
                lines = complaints.decode(errors="replace").strip().splitlines()
                cause = lines[-1] if lines else f"exit status {child.returncode}"
                raise DeviceError(f"cannot compile kernels for {command[-1]}: {cause}")
            results[share::count] = pickle.loads(output)
    return results


class CodeStore(Generic[Code]):
    """The compiled code for one target. `variant` is whatever else the code depends on."""

    compiler = "gpuseeds_kernels.compiler"

    def __init__(self, target: str, variant: str) -> None:
        self.target, self._variant = target, variant.encode()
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

    def _path(self, entry: Entry) -> Path:
        digest = _digest(self._variant, _compiler_digest(), _source_digest(entry.__module__))
        return cache_folder() / self.target / f"{entry.__name__}-{digest.hex()}"

    def _load(self, entry: Entry) -> Code | None:
        try:
            stored = self._path(entry).read_bytes()
        except OSError:
            return self._unsaved.get(entry)
        digest, content = stored[:DIGEST_BYTES], stored[DIGEST_BYTES:]
        return pickle.loads(content) if digest == _digest(content) else self._unsaved.get(entry)

    def _compile(self, entries: list[Entry]) -> None:
        log.info("compiling %d kernels for %s; this happens once", len(entries), self.target)
        started, folder = time.perf_counter(), cache_folder()
        codes = run_compilers([self.compiler, self.target], entries)
        self._unsaved.update(zip(entries, codes, strict=True))
        try:
            for entry in entries:
                content = pickle.dumps(self._unsaved[entry])
                save_atomically(self._path(entry), _digest(content) + content)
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


@cache
def cubin_store(architecture: str) -> CodeStore[Cubin]:
    return CodeStore(architecture, cuda_toolchain())
