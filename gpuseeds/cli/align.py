"""`gpuseeds align`"""

from typing import TYPE_CHECKING, Any

import click

from gpuseeds.alignment.options import AlignOptions
from gpuseeds.cli.common import (
    FILE,
    command_line,
    comparison_options,
    index_options,
    number,
    output_option,
    progress_bar,
    report_comparison,
    take_fields,
)
from gpuseeds.cli.help import Command, section

if TYPE_CHECKING:
    from gpuseeds.index.model import Index

INDEX_SETTINGS = ("preset", "seeds", "step", "mask", "memory")


seed_options = section(
    "Seeds",
    click.option(
        "--preset",
        type=click.Choice(["genome", "near", "protein"]),
        help="The seed pattern, for distant DNA, similar DNA or protein.  "
        "[default: genome, or protein for a protein reference]",
    ),
    index_options,
    number("-m", "--max-hits", help="A seed grows until it occurs at most N times.  [default: 10]"),
    number("--seed-length", help="Use seeds of this fixed length, however often they occur."),
    number("-k", "--query-step", default=1, help="Start a seed at every N-th query position."),
)
scoring_options = section(
    "Scoring",
    number("-r", "--match", help="The score of a match.  [default: 1 for DNA]"),
    number("-q", "--mismatch", help="The cost of a mismatch.  [default: 1 for DNA]"),
    click.option(
        "-p",
        "--matrix",
        metavar="NAME|FILE",
        help="A substitution matrix, in place of -r and -q.  [default: BL62 for protein]",
    ),
    number("-a", "--gap-open", help="The cost of a gap.  [default: 7 for DNA, 11 for protein]"),
    number(
        "-b",
        "--gap-extend",
        help="The cost of each letter in a gap.  [default: 1 for DNA, 2 for protein]",
    ),
    click.option(
        "--mask-extensions/--mask-seeds-only",
        default=True,
        help="Whether masked letters are also kept from making an alignment significant.  "
        "[default: they are]",
    ),
)
threshold_options = section(
    "Thresholds",
    number(
        "-e",
        "--min-score",
        help="The least score to report.  [default: chance's best in a million query letters]",
    ),
    number(
        "-d",
        "--gapless-score",
        help="The least gapless score at which gaps are tried.  [default: by reference size]",
    ),
    number(
        "-y",
        "--gapless-drop",
        help="How far the score may fall in gapless extension.  [default: 10 nats]",
    ),
    number("-x", "--drop", help="The same in the first gapped extension.  [default: -z]"),
    number("-z", "--final-drop", help="The same in the final one.  [default: -e, less 1]"),
)


def open_reference(reference: str, settings: dict[str, Any]) -> "Index":
    """The index, by the settings that concern it, which are removed."""
    from gpuseeds.index.model import Index
    from gpuseeds.index.opening import index_for_alignment
    from gpuseeds.running.cores import thread_count

    chosen = {name: settings.pop(name) for name in INDEX_SETTINGS}
    return Index(index_for_alignment(reference, thread_count(settings["threads"]), **chosen))


@click.command("align", cls=Command)
@click.argument("reference", type=FILE)
@click.argument("queries", type=FILE, nargs=-1, required=True)
@section(
    "Output",
    output_option("Where the alignments go. The extension picks the format."),
    click.option(
        "-f",
        "--format",
        metavar="FORMAT",
        help="The format: maf, tab, blast, paf or sam.  [default: maf]",
    ),
)
@seed_options
@scoring_options
@threshold_options
@comparison_options
def align_command(reference: str, queries: tuple[str, ...], **settings: Any) -> None:
    """Find all significant local alignments, as lastal does.

    REFERENCE is a FASTA file or an index. QUERIES are FASTA or FASTQ files.

    \b
    Example:
      gpuseeds align ref.fa contigs.fa -o out.maf
    """
    from gpuseeds.alignment.formatting import choose_format
    from gpuseeds.alignment.job import align_files
    from gpuseeds.comparing.course import check_files

    chosen = AlignOptions(**take_fields(AlignOptions, settings))
    choose_format(settings["format"], settings["output"])
    check_files(reference, queries, settings["output"], settings["device"])
    index = open_reference(reference, settings)
    with progress_bar("letters") as progress:
        settings |= {"command_line": command_line(), "progress": progress}
        stats = align_files(index, queries, options=chosen, **settings)
    report_comparison(stats, "alignments")
