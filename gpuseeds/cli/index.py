"""`gpuseeds index`"""

import time
from typing import Any

import click

from gpuseeds.cli.common import FILE, flag, index_options, log, quiet_option, threads_option
from gpuseeds.cli.help import Command, section
from gpuseeds.cli.lastal import parallel_option, refused, settle_threads
from gpuseeds.index.markings import NO_REPEATS

LASTDB_OPTIONS = {
    "-U": "simple repeats have units of up to 100 bases or 50 amino acids; to mask longer ones, "
    "put them in lower case and give --mask lowercase",
    "-p": "give --preset protein",
    "-m": "give --seed",
    "-w": "give --step",
    "-s": "give --memory",
    **dict.fromkeys(["-W", "-d"], "for sparse seeds give -uRY4 to -uRY128"),
    **dict.fromkeys(["-a", "-b", "-B", "-C", "-i", "-q", "-Q", "-v"], ""),
}
"""Those that are refused, with what to do instead."""


def _settle_lastdb_options(settings: dict[str, Any]) -> bool:
    """Returns whether any was given that only an index for alignment has."""
    settle_threads(settings)
    is_masked, strands = settings.pop("soft_mask"), settings.pop("strands")
    if is_masked and not settings["mask"]:
        finds_none = (settings["repeats"] or "").endswith(NO_REPEATS)
        settings["mask"] = "lowercase" if finds_none else "simple"
    elif is_masked and settings["mask"] == "none":
        raise click.UsageError("-c masks, and --mask none does not")
    return bool(is_masked or strands)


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
@section(
    "As in lastdb",
    flag("-c", "--soft-mask", help="Mask what -R puts in lower case. -R is then 01 by default."),
    click.option(
        "-S",
        "--strands",
        type=click.Choice(["1", "2"]),
        help="One strand or both. The index is the same, as align searches both of the queries'.",
    ),
)
@section("Running", threads_option, parallel_option, quiet_option)
@refused(LASTDB_OPTIONS, "lastdb", LASTDB_OPTIONS)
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
    is_for_align = _settle_lastdb_options(settings)
    preset = preset or ("genome" if is_for_align else "reads")
    started, output = time.perf_counter(), output or default_path(fasta[0], preset)
    lengths = build_index(fasta, output, preset=preset, **settings).lengths
    sizes = f"{sum(lengths):,} letters in {len(lengths):,} sequence{'s' * (len(lengths) > 1)}"
    log.info("indexed %s in %.1f s, into %s", sizes, time.perf_counter() - started, output)
