"""`gpuseeds index`"""

import time
from typing import Any

import click

from gpuseeds.cli.common import FILE, index_options, log, quiet_option, threads_option
from gpuseeds.cli.help import Command


@click.command("index", cls=Command)
@click.argument("fasta", type=FILE)
@click.option(
    "-o",
    "--output",
    type=FILE,
    metavar="INDEX",
    help="Where the index goes.  [default: FASTA.PRESET.gsi]",
)
@click.option(
    "--preset",
    type=click.Choice(["reads", "bisulfite", "genome", "near", "protein"]),
    default="reads",
    show_default=True,
    help="What the index is for: map, map --bisulfite, or align with distant DNA, similar DNA "
    "or protein.",
)
@index_options
@threads_option
@quiet_option
def index_command(fasta: str, output: str | None, preset: str, **settings: Any) -> None:
    """Index a FASTA file, so that other commands need not do it each time.

    \b
    Example:
      gpuseeds index ref.fa
    """
    from gpuseeds.formats.outputs import is_stream
    from gpuseeds.index.opening import build_index, default_path

    if output is None and is_stream(fasta):
        raise click.UsageError("give -o when the FASTA comes from a pipe")
    started, output = time.perf_counter(), output or default_path(fasta, preset)
    lengths = build_index(fasta, output, preset=preset, **settings).lengths
    sizes = f"{sum(lengths):,} letters in {len(lengths):,} sequence{'s' * (len(lengths) > 1)}"
    log.info("indexed %s in %.1f s, into %s", sizes, time.perf_counter() - started, output)
