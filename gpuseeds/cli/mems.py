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
from gpuseeds.matching.options import MODES, MemOptions, MummerStyle


def _one_of(settings: dict[str, Any], names: tuple[str, ...], default: str) -> str:
    chosen = [name for name in names if settings.pop(name)]
    if len(chosen) > 1:
        raise click.UsageError(f"--{chosen[0]} and --{chosen[1]} exclude each other")
    return chosen[0] if chosen else default


@click.command("mems", context_settings={"help_option_names": ["-h", "-help", "--help"]})
@click.argument("reference", type=FILE)
@click.argument("queries", type=FILE, nargs=-1, required=True)
@output_option("PAF if it ends that way.")
@flag("-maxmatch", "--maxmatch", help="All matches.")
@flag("-mum", "--mum", help="Those that are unique in both sequences.")
@flag("-mumreference", "-mumcand", "--mumreference", help="Unique in the reference.  [default]")
@number("--max-occurrences", help="In the reference, for rare matches.")
@number("-l", "--min-length", default=20)
@click.option("-n", "--acgt-only", is_flag=True, expose_value=False, help="Always so; for mummer.")
@flag("-b", "--both", help="Both strands of the queries.")
@flag("-r", "--reverse", help="Only their reverse strands.")
@flag("-c", "--forward-positions", help="Place reverse matches on the forward strand.")
@flag("-F", "--four-columns", help="Always name the reference sequence.")
@flag("-L", "--query-lengths", help="Show each query's length.")
@flag("-s", "--letters", help="Show each match's letters.")
@click.option("-k", "--step", type=int, metavar="K", help="Index every K-th.  [default: by length]")
@click.option("-f", "--format", type=click.Choice(["mummer", "paf"]), help="[default: mummer]")
@comparison_options
def mems_command(reference: str, queries: tuple[str, ...], **settings: Any) -> None:
    """Find maximal exact matches between DNA sequences, as mummer does.

    \b
    Example:
      gpuseeds mems -maxmatch -b -c -l 30 ref.fa contigs.fa
    """
    from gpuseeds.matching.job import find_mems_files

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
