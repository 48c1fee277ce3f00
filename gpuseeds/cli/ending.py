"""How the program ends when something goes wrong: with its cause, and no temporary files."""

import ctypes
import os
import signal
import sys
import threading
from types import FrameType
from typing import NoReturn

import click

from gpuseeds.errors import GpuseedsError, IndexFileError, OptionError
from gpuseeds.running.leftovers import remove_leftovers
from gpuseeds.running.limits import limit_behind, memory_limit

FAILURE, BAD_USAGE, SIGNALLED = 1, 2, 128
STOPS = signal.SIGINT, signal.SIGTERM
WARNINGS = signal.SIGHUP, signal.SIGUSR1, signal.SIGUSR2, signal.SIGXCPU, signal.SIGALRM
"""Schedulers send these before they kill a job. One that is ignored, as under nohup, stays so."""
CRASHES = signal.SIGBUS, signal.SIGSEGV, signal.SIGABRT
LAST_SECONDS = 5
STAMPS = "gpuseeds.index.stamps"


class Signalled(BaseException):
    """Unwinds the stack, so that temporary files are removed."""


def _unwind(number: int, frame: FrameType | None) -> NoReturn:
    for each in (*STOPS, *WARNINGS):
        signal.signal(each, signal.SIG_IGN)
    raise Signalled(number)


def _fail(message: str, status: int = FAILURE) -> int:
    for line in message.split("\n"):
        click.echo(f"gpuseeds: error: {line}", err=True)
    return status


def overwritten_index() -> IndexFileError | None:
    """The error for an index that has changed under this process. It imports nothing."""
    try:
        for stamp in list(getattr(sys.modules.get(STAMPS), "LOADED", {}).values()):
            stamp.check()
    except IndexFileError as error:
        return error
    return None


def report(error: Exception | Signalled) -> int:
    """Say what went wrong, and return the exit status. A fault of ours is raised again."""
    if isinstance(error, Signalled):
        if (number := int(error.args[0])) == signal.SIGXCPU:
            _fail("the job has reached its limit of CPU time")
        return SIGNALLED + number
    if isinstance(error, BrokenPipeError):
        return SIGNALLED + signal.SIGPIPE
    if cause := overwritten_index() or limit_behind(error):
        return _fail(str(cause))
    if isinstance(error, GpuseedsError):
        return _fail(str(error), BAD_USAGE if isinstance(error, OptionError) else FAILURE)
    raise error


_crashing = threading.Lock()


def _crash(number: int) -> None:
    """It runs at once, on the thread that has crashed.

    A handler from Python's `signal` would wait for that thread to go on, which it never does.
    """
    libc = ctypes.CDLL(None)
    libc.signal(signal.SIGALRM, None)
    signal.alarm(LAST_SECONDS)  # The crash may have left a lock held that this needs.
    _crashing.acquire()
    remove_leftovers()
    if error := overwritten_index():
        os._exit(_fail(str(error)))
    if number == signal.SIGBUS:
        os._exit(_fail("a file in use, probably the index, was cut short or its disk has failed"))
    if limit := memory_limit():  # Libraries in C abort when they get no memory.
        os._exit(_fail(f"a crash ({signal.strsignal(number)}), probably because {limit}"))
    libc.signal(number, None)
    signal.raise_signal(number)


_CRASH_HANDLER = ctypes.CFUNCTYPE(None, ctypes.c_int)(_crash)


def handle_signals() -> None:
    heeded = (each for each in WARNINGS if signal.getsignal(each) != signal.SIG_IGN)
    for number in (*STOPS, *heeded):
        signal.signal(number, _unwind)
    for number in CRASHES:
        ctypes.CDLL(None).signal(number, _CRASH_HANDLER)
