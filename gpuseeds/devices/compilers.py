"""The child processes that compile. Each stays a while, to keep the helpers that it has done."""

import contextlib
import json
import logging
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future
from pathlib import Path
from typing import IO, Any, cast

import gpuseeds_kernels
from gpuseeds.errors import DeviceError
from gpuseeds.running.children import describe_exit
from gpuseeds.running.cores import available_cores
from gpuseeds_kernels.compiler import RESULT_MARK

Entry = Callable[..., object]
log = logging.getLogger(__name__)

KERNELS = Path(gpuseeds_kernels.__file__).parent
PROGRAM = "gpuseeds_kernels.compiler"
MAX_COMPILERS = 4
"""Each one compiles the shared helpers again, so more gain little."""
IDLE_SECONDS = 10.0
"""A job asks for its kernels in quick succession. After that, it should get the memory back."""


def compiler_count() -> int:
    return min(available_cores(), MAX_COMPILERS)


def _import_path() -> list[str]:
    return [os.path.abspath(folder) for folder in sys.path if folder]


def _environment() -> dict[str, str]:
    """numba's settings are meant for the user's own code, and would break or change ours."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    return kept | {"PYTHONPATH": os.pathsep.join(_import_path())}


class Compiler:
    """One child. It also ends when this process does, since its input is then closed."""

    def __init__(self, target: str) -> None:
        self._target = target
        self._child = child = subprocess.Popen(
            [sys.executable, "-P", "-W", "ignore", "-m", PROGRAM, target],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env=_environment(),
            cwd=KERNELS,  # numba also takes settings from a file in the current folder.
        )
        self._input, self._output = cast(IO[bytes], child.stdin), cast(IO[bytes], child.stdout)
        self._complaints: Future[bytes] = Future()
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self) -> None:
        with cast(IO[bytes], self._child.stderr) as stream:
            self._complaints.set_result(stream.read())

    def compile(self, entry: Entry) -> Any:
        request = json.dumps([f"{entry.__module__}:{entry.__name__}", _import_path()])
        with contextlib.suppress(BrokenPipeError, EOFError, pickle.UnpicklingError):
            self._input.write(f"{request}\n".encode())
            self._input.flush()
            if any(line.endswith(RESULT_MARK) for line in self._output):
                return pickle.load(self._output)
        raise DeviceError(f"cannot compile kernels for {self._target}: {self._cause()}")

    def _cause(self) -> str:
        status, complaints = self._child.wait(), self._complaints.result().decode(errors="replace")
        log.debug("%s", complaints)
        lines = complaints.strip().splitlines()
        return lines[-1] if lines and status > 0 else describe_exit(status)

    def end(self) -> None:
        self._child.kill()
        self._child.wait()
        self._output.close()
        with contextlib.suppress(BrokenPipeError):
            self._input.close()


class Compilers:
    """The children for one target. A thread gets an idle one, or else a new one, or else waits."""

    def __init__(self, target: str) -> None:
        self._target = target
        self._idle: dict[Compiler, threading.Timer] = {}
        self._room, self._lock = threading.Semaphore(MAX_COMPILERS), threading.Lock()

    def compile(self, entry: Entry) -> Any:
        with self._room:
            compiler = self._take_idle() or Compiler(self._target)
            try:
                code = compiler.compile(entry)
            except BaseException:
                compiler.end()
                raise
            self._rest(compiler)
            return code

    def _take_idle(self) -> Compiler | None:
        with self._lock:
            if not self._idle:
                return None
            compiler, timer = self._idle.popitem()
        timer.cancel()
        return compiler

    def _rest(self, compiler: Compiler) -> None:
        with self._lock:
            self._idle[compiler] = timer = threading.Timer(IDLE_SECONDS, self._retire, [compiler])
            timer.daemon = True
            timer.start()

    def _retire(self, compiler: Compiler) -> None:
        with self._lock:
            is_idle = self._idle.pop(compiler, None)
        if is_idle:
            compiler.end()
