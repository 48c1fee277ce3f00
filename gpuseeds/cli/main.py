"""The `gpuseeds` program: its commands, and how it starts."""

import copy
import gc
import os
import sys
from typing import NoReturn

import click

from gpuseeds.cli.align import align_command
from gpuseeds.cli.batch import batch_command
from gpuseeds.cli.doctor import doctor_command
from gpuseeds.cli.dotplot import dotplot_command
from gpuseeds.cli.ending import Signalled, handle_signals, overwritten_index, report
from gpuseeds.cli.index import index_command
from gpuseeds.cli.map import map_command
from gpuseeds.cli.mems import mems_command
from gpuseeds.cli.seeds import seeds_command
from gpuseeds.cli.train import train_command
from gpuseeds.running.cores import tune_process
from gpuseeds.running.leftovers import remove_leftovers
from gpuseeds.version import __version__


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

as_in_bwa = copy.copy(map_command)
as_in_bwa.hidden = True
gpuseeds.add_command(as_in_bwa, "mem")  # Or its users would be sent to `mems`.


def exit_status(arguments: list[str]) -> int:
    try:
        with gpuseeds.make_context("gpuseeds", arguments) as context:
            gpuseeds.invoke(context)
    except click.exceptions.Exit as early:
        return early.exit_code
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except (Exception, Signalled) as error:
        return report(error)
    return report(fault) if (fault := overwritten_index()) else 0


def run() -> NoReturn:
    if "_GPUSEEDS_COMPLETE" in os.environ:
        gpuseeds.main(prog_name="gpuseeds")
    tune_process()
    handle_signals()
    status = exit_status(sys.argv[1:])
    if status:
        remove_leftovers()  # A signal may have come while one was being removed.
        os._exit(status)  # Worker threads may still be in compiled code, or waiting on a pipe.
    gc.freeze()  # A last search for garbage would be a twentieth of a short run.
    sys.exit(0)
