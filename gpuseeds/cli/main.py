"""The `gpuseeds` program: its commands, and how it ends."""

import gc
import os
import signal
import sys
from types import FrameType
from typing import NoReturn

import click

from gpuseeds.cli.align import align_command
from gpuseeds.cli.batch import batch_command
from gpuseeds.cli.doctor import doctor_command
from gpuseeds.cli.dotplot import dotplot_command
from gpuseeds.cli.index import index_command
from gpuseeds.cli.map import map_command
from gpuseeds.cli.mems import mems_command
from gpuseeds.cli.seeds import seeds_command
from gpuseeds.cli.train import train_command
from gpuseeds.errors import GpuseedsError, OptionError
from gpuseeds.running.cores import tune_process
from gpuseeds.version import __version__

FAILURE, BAD_USAGE, SIGNALLED = 1, 2, 128


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(
    __version__, "-V", "--version", prog_name="gpuseeds", message="%(prog)s %(version)s"
)
def gpuseeds() -> None:
    """Map reads and align sequences with adaptive seeds, on CUDA GPUs or CPUs.

    \b
    Example:
      gpuseeds index ref.fa
      gpuseeds map ref.fa r1.fq.gz r2.fq.gz -o out.sam

    \b
    For completion, with bash, zsh or fish in place of both:
      eval "$(_GPUSEEDS_COMPLETE=bash_source gpuseeds)"
    """


for command in (
    index_command,
    map_command,
    align_command,
    train_command,
    mems_command,
    seeds_command,
    dotplot_command,
    batch_command,
    doctor_command,
):
    gpuseeds.add_command(command)


class Signalled(BaseException):
    """Unwinds the stack, so that temporary files are removed."""


def _unwind(number: int, frame: FrameType | None) -> NoReturn:
    for each in (signal.SIGINT, signal.SIGTERM):
        signal.signal(each, signal.SIG_IGN)
    raise Signalled(number)


def _fail(message: str, status: int) -> int:
    for line in message.split("\n"):
        click.echo(f"gpuseeds: error: {line}", err=True)
    return status


def exit_status(arguments: list[str]) -> int:
    try:
        with gpuseeds.make_context("gpuseeds", arguments) as context:
            gpuseeds.invoke(context)
    except click.exceptions.Exit as early:
        return early.exit_code
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except GpuseedsError as error:
        return _fail(str(error), BAD_USAGE if isinstance(error, OptionError) else FAILURE)
    except MemoryError:
        return _fail("out of memory", FAILURE)
    except BrokenPipeError:
        return SIGNALLED + signal.SIGPIPE
    except Signalled as signalled:
        return SIGNALLED + int(signalled.args[0])
    return 0


def run() -> NoReturn:
    if "_GPUSEEDS_COMPLETE" in os.environ:
        gpuseeds.main(prog_name="gpuseeds")
    tune_process()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _unwind)
    status = exit_status(sys.argv[1:])
    if status:
        os._exit(status)  # Worker threads may still be in compiled code, or waiting on a pipe.
    gc.freeze()  # A last search for garbage would be a twentieth of a short run.
    sys.exit(0)
