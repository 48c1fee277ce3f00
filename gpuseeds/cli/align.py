"""`gpuseeds align`"""

from typing import Any

import click

from gpuseeds.alignment.options import AlignOptions
from gpuseeds.cli.common import (
    FILE,
    command_line,
    comparison_options,
    index_options,
    number,
    options,
    output_option,
    progress_bar,
    report_comparison,
    take_fields,
)

INDEX_SETTINGS = ("preset", "seeds", "step", "mask", "memory")


seed_options = options(
    click.option(
        "--preset",
        type=click.Choice(["genome", "near", "protein"]),
        help="[default: genome, or protein for a protein reference]",
    ),
    index_options,
    number("-m", "--max-hits", help="A seed grows until it has this few.  [default: 10]"),
    number("--seed-length", help="Use seeds of this fixed length instead."),
    number("-k", "--query-step", default=1, help="Seed every N-th."),
)


def open_reference(reference: str, settings: dict[str, Any]) -> Any:
    """The index, by the settings that concern it, which are removed."""
    from gpuseeds.cores import thread_count
    from gpuseeds.index.opening import index_for_alignment

    chosen = {name: settings.pop(name) for name in INDEX_SETTINGS}
    return index_for_alignment(reference, thread_count(settings["threads"]), **chosen)


@click.command("align")
@click.argument("reference", type=FILE)
@click.argument("queries", type=FILE, nargs=-1, required=True)
@output_option("Its extension picks the format.")
@click.option(
    "-f", "--format", metavar="FORMAT", help="maf, tab, blast, paf or sam.  [default: maf]"
)
@seed_options
@click.option(
    "--mask-extensions/--mask-seeds-only",
    default=True,
    help="Whether masked letters cannot score either.  [default: they cannot]",
)
@number("-r", "--match", help="[default: 1 for DNA]")
@number("-q", "--mismatch", help="[default: 1 for DNA]")
@click.option("-p", "--matrix", metavar="NAME|FILE", help="[default: BL62 for protein]")
@number("-a", "--gap-open", help="[default: 7 for DNA, 11 for protein]")
@number("-b", "--gap-extend", help="[default: 1 for DNA, 2 for protein]")
@number("-d", "--gapless-score", help="To try gaps.  [default: by reference size]")
@number("-e", "--min-score", help="[default: chance's best in a million query letters]")
@number("-y", "--gapless-drop", help="[default: 10 nats]")
@number("-x", "--drop", help="In gapped extension.  [default: the final drop]")
@number("-z", "--final-drop", help="[default: the least score, less 1]")
@comparison_options
def align_command(reference: str, queries: tuple[str, ...], **settings: Any) -> None:
    """Find all significant local alignments of QUERIES to REFERENCE, a FASTA file or an index.

    \b
    Example:
      gpuseeds align ref.fa contigs.fa -o out.maf
    """
    from gpuseeds.alignment.job import align_files
    from gpuseeds.comparing import check_files
    from gpuseeds.formats.pairwise import choose_format

    chosen = AlignOptions(**take_fields(AlignOptions, settings))
    choose_format(settings["format"], settings["output"])
    check_files(reference, queries, settings["output"], settings["device"])
    index = open_reference(reference, settings)
    with progress_bar("letters") as progress:
        settings |= {"command_line": command_line(), "progress": progress}
        stats = align_files(index, queries, options=chosen, **settings)
    report_comparison(stats, "alignments")
