"""`gpuseeds mems`"""

from typing import Any

import click

from gpuseeds.cli.common import (
    FILE,
    comparison_options,
    flag,
    number,
    output_option,
    progress_bar,
    report_comparison,
    take_fields,
)
from gpuseeds.cli.help import Command, section
from gpuseeds.matching.options import MODES, MemOptions, MummerStyle


def _one_of(settings: dict[str, Any], names: tuple[str, ...], default: str) -> str:
    chosen = [name for name in names if settings.pop(name)]
    if len(chosen) > 1:
        raise click.UsageError(f"--{chosen[0]} and --{chosen[1]} exclude each other")
    return chosen[0] if chosen else default


@click.command(
    "mems", cls=Command, context_settings={"help_option_names": ["-h", "-help", "--help"]}
)
@click.argument("reference", type=FILE)
@click.argument("queries", type=FILE, nargs=-1, required=True)
@section(
    "Which matches",
    flag("-maxmatch", "--maxmatch", help="Report all matches."),
    flag("-mum", "--mum", help="Report those that are unique in both sequences."),
    flag(
        "-mumreference",
        "-mumcand",
        "--mumreference",
        help="Report those that are unique in the reference.  [default]",
    ),
    number("--max-occurrences", help="Report those that the reference has at most N times."),
    number("-l", "--min-length", default=20, help="The least length of a match."),
    flag("-b", "--both", help="Search both strands of the queries."),
    flag("-r", "--reverse", help="Search only their reverse strands."),
    click.option(
        "-n",
        "--acgt-only",
        is_flag=True,
        expose_value=False,
        help="Accepted for mummer's sake; only A, C, G and T ever match.",
    ),
)
@section(
    "Output",
    output_option("Where the matches go. A name that ends with .paf gets PAF."),
    click.option(
        "-f",
        "--format",
        type=click.Choice(["mummer", "paf"]),
        help="The format of the output.  [default: mummer]",
    ),
    flag("-c", "--forward-positions", help="Place reverse matches on the forward strand."),
    flag("-F", "--four-columns", help="Always name the reference sequence."),
    flag("-L", "--query-lengths", help="Show each query's length."),
    flag("-s", "--letters", help="Show each match's letters."),
)
@section(
    "Running",
    click.option(
        "-k",
        "--step",
        type=int,
        metavar="K",
        help="Index every K-th position. It changes no result.  [default: by -l]",
    ),
    click.option("-threads", "-qthreads", "--mummer-threads", type=click.IntRange(1), hidden=True),
)
@comparison_options
def mems_command(reference: str, queries: tuple[str, ...], **settings: Any) -> None:
    """Find maximal exact matches between DNA sequences or proteins, as mummer does.

    \b
    Example:
      gpuseeds mems -maxmatch -b -c -l 30 ref.fa contigs.fa
    """
    from gpuseeds.matching.job import find_mems_files

    settings["threads"] = settings.pop("mummer_threads") or settings["threads"]
    mode = _one_of(settings, MODES, "mumreference")
    strand = _one_of(settings, ("both", "reverse"), "forward")
    chosen = MemOptions(mode=mode, strand=strand, **take_fields(MemOptions, settings))
    style = MummerStyle(**take_fields(MummerStyle, settings))
    if style.forward_positions and strand == "forward":
        raise click.UsageError("-c needs -b or -r")
    with progress_bar("letters") as progress:
        stats = find_mems_files(
            reference, queries, options=chosen, style=style, progress=progress, **settings
        )
    report_comparison(stats, "matches")
