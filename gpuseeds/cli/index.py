"""`gpuseeds index`"""

import time
from typing import Any

import click

from gpuseeds.cli.common import FILE, index_options, log, quiet_option, threads_option
from gpuseeds.cli.help import Command, section


@click.command("index", cls=Command)
@click.argument("fasta", type=FILE, nargs=-1, required=True)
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
    help="What the index is for: map, map --bisulfite, or align with distant DNA, similar DNA "
    "or protein.  [default: reads]",
)
@click.option(
    "-u",
    "--seeding",
    metavar="NAME|FILE",
    help="An index for align, with one of LAST's seeding schemes, such as RY4.",
)
@section("Seeds and masks", index_options)
@section("Running", threads_option, quiet_option)
def index_command(
    fasta: tuple[str, ...], output: str | None, preset: str | None, **settings: Any
) -> None:
    """Index one or more FASTA files, so that other commands need not do it each time.

    \b
    Example:
      gpuseeds index ref.fa
    """
    from gpuseeds.files.outputs import is_stream
    from gpuseeds.index.opening import build_index, default_path
    from gpuseeds.index.seedings import seeding_for

    if output is None and (len(fasta) > 1 or is_stream(fasta[0])):
        raise click.UsageError("give -o when the FASTA comes from a pipe, or from several files")
    if seeding := settings.pop("seeding"):
        settings["seeds"] += (seeding,)
        preset = preset or ("protein" if seeding_for(seeding).is_protein else "genome")
    preset = preset or "reads"
    started, output = time.perf_counter(), output or default_path(fasta[0], preset)
    lengths = build_index(fasta, output, preset=preset, **settings).lengths
    sizes = f"{sum(lengths):,} letters in {len(lengths):,} sequence{'s' * (len(lengths) > 1)}"
    log.info("indexed %s in %.1f s, into %s", sizes, time.perf_counter() - started, output)
