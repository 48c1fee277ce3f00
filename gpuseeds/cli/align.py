"""`gpuseeds align`"""

import logging
import os
import stat
from typing import TYPE_CHECKING, Any

import click

from gpuseeds.alignment.lastal import LEFT_OUT
from gpuseeds.alignment.options import AlignOptions
from gpuseeds.cli.common import (
    FILE,
    batch_size_option,
    command_line,
    flag,
    index_options,
    log,
    number,
    output_option,
    progress_bar,
    report_comparison,
    running_options,
    sorting_options,
    take_fields,
)
from gpuseeds.cli.help import Command, section
from gpuseeds.cli.lastal import parallel_option, refused, settle_threads
from gpuseeds.index.markings import MASKS, NO_REPEATS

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
seed_length_options = section(
    "Seed lengths and strands",
    number("-l", "--min-seed-length", help="No seed is shorter."),
    number("-L", "--max-seed-length", help="A seed stops growing here, however often it occurs."),
)
strand_option = number(
    "-s", "--strand", help="Search the queries' reverse (0), forward (1) or both (2) strands."
)
scoring_options = section(
    "Scoring",
    number("-r", "--match", help="The score of a match.  [default: 1 for DNA]"),
    number("-q", "--mismatch", help="The cost of a mismatch.  [default: 1 for DNA]"),
    click.option(
        "-p",
        "--matrix",
        metavar="NAME|FILE",
        help="A substitution matrix or a file from 'gpuseeds train', in place of -r and -q.  "
        "[default: BL62 for protein]",
    ),
    number("-a", "--gap-open", help="The cost of a gap.  [default: 7 for DNA, 11 for protein]"),
    number(
        "-b",
        "--gap-extend",
        help="The cost of each letter in a gap.  [default: 1 for DNA, 2 for protein]",
    ),
    number("-A", "--insertion-open", help="The cost of an insertion.  [default: -a]"),
    number("-B", "--insertion-extend", help="That of each inserted letter.  [default: -b]"),
    number(
        "-S",
        "--matrix-strand",
        help="The matrix is for the forward strand of the reference (0) or of the query (1).",
    ),
    click.option(
        "-Q",
        "--qualities",
        metavar="USE",
        help="Ignore base qualities (0), show them (keep), or weigh the scores by them (1).",
    ),
)
translation_options = section(
    "DNA against proteins",
    number(
        "-F",
        "--frameshift",
        help="Align DNA queries to proteins, with this cost of a frameshift. 0 allows none.",
    ),
    number("-G", "--genetic-code", help="NCBI's number of the code for -F.  [default: 1]"),
)
masking_options = section(
    "Repeats",
    click.option(
        "--mask-query",
        "query_mask",
        type=click.Choice(MASKS),
        help="Mask the queries so, whatever the reference's mask.  [default: --mask]",
    ),
    click.option(
        "--mask-extensions/--mask-seeds-only",
        default=True,
        help="Whether masked letters are also kept from making an alignment significant.  "
        "[default: they are]",
    ),
    number(
        "-u",
        "--masking",
        help="Lower case gains nothing: never (0), in gapless extension (1), also in deciding "
        "significance (2), or always (3).  [default: 2 with a mask]",
    ),
)
significance_options = section(
    "What is reported",
    click.option(
        "-D",
        "--letters-per-chance",
        type=float,
        metavar="N",
        help="Report what chance would give once in N query letters.  [default: 1e6]",
    ),
    click.option(
        "-E",
        "--max-eg2",
        type=float,
        metavar="N",
        help="Or what it would give N times between two sequences of a billion letters.",
    ),
    number(
        "-C",
        "--gapless-cull",
        help="Skip a gapless alignment whose query range lies in N of higher score per letter.",
    ),
    number("-T", "--overlap", help="With 1, alignments must run to a sequence's end both ways."),
)
threshold_options = section(
    "Extension",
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
report_options = section(
    "What is reported",
    number("-e", "--min-score", help="The least score to report.  [default: by -D or -E]"),
    number(
        "-K",
        "--cull",
        help="Omit an alignment whose query range lies in N better ones, or with 0 overlaps one.",
    ),
    number(
        "-j",
        "--stage",
        help="Report counts of seed matches (0), gapless alignments (1), gapped ones that may "
        "share an end (2), or the final ones (3).  [default: 3]",
    ),
)
temperature_option = section(
    "Scoring",
    click.option(
        "--temperature",
        type=float,
        metavar="T",
        help="The score of one nat, which is lastal's -t.  [default: the matrix's]",
    ),
)
split_options = section(
    "Split alignment",
    flag("--split", help="Give each part of a query its one best place: for reads and contigs."),
    flag("--one-to-one", help="Then give each part of the reference one too: for two genomes."),
    click.option(
        "--split-m",
        "--max-mismap",
        "max_mismap",
        type=float,
        metavar="P",
        help="Omit the parts that are likelier than this to be misplaced.",
    ),
    number(
        "--split-s", "--split-score", "split_score", help="A part's least score.  [default: -e]"
    ),
    click.option(
        "--split-f",
        type=click.Choice(["maf", "maf+"], case_sensitive=False),
        help="The same as --split with -f.",
    ),
)
record_options = section(
    "Records of SAM and BAM",
    flag("--sort", help="Sort by position, and index BAM or CRAM."),
    click.option(
        "--read-group", metavar="LINE", help=r"The read group, like '@RG\tID:run1\tSM:sample'."
    ),
    flag("--comments", help="Append queries' comments, which must be SAM tags. Also for PAF."),
    flag("--eqx", help="Write = and X in CIGARs, in place of M. Also for PAF."),
    flag(
        "-Y",
        "--soft-clip-supplementary",
        help="Give supplementary records the whole query, and so its MM and ML tags.",
    ),
    sorting_options,
)


def check_named_files(
    reference: str,
    queries: tuple[str, ...],
    chosen: AlignOptions,
    settings: dict[str, Any],
    *outputs: str | None,
) -> None:
    """Before the reference is indexed."""
    from gpuseeds.comparing.course import check_files
    from gpuseeds.index.seedings import seed_files

    named = [chosen.matrix_file, *seed_files(settings["seeds"])]
    check_files(reference, queries, settings["device"], *outputs, also_reads=named)


def open_reference(
    reference: str, settings: dict[str, Any], repeats: str | None, is_for_sam: bool = False
) -> "Index":
    """The index, by the settings that concern it, which are removed."""
    from gpuseeds.index.model import Index
    from gpuseeds.index.opening import index_for_alignment
    from gpuseeds.running.cores import thread_count

    chosen = {name: settings.pop(name) for name in INDEX_SETTINGS}
    threads = thread_count(settings["threads"])
    return Index(
        index_for_alignment(reference, threads, repeats=repeats, is_for_sam=is_for_sam, **chosen)
    )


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
        help="The format: maf, tab, blast, blast+, paf, sam, maf+ (with each letter's chance of "
        "being misplaced), or maf-strict (for Biopython's Bio.Align).  [default: maf]",
    ),
)
@record_options
@seed_options
@seed_length_options
@section("Seed lengths and strands", strand_option)
@scoring_options
@temperature_option
@translation_options
@masking_options
@significance_options
@report_options
@threshold_options
@split_options
@running_options(parallel_option, batch_size_option("seeds or extensions"))
@refused(LEFT_OUT)
def align_command(reference: str, queries: tuple[str, ...], **settings: Any) -> None:
    """Find all significant local alignments, as lastal does.

    REFERENCE is a FASTA file or an index. QUERIES are FASTA, FASTQ, BAM or CRAM files.

    \b
    Example:
      gpuseeds align ref.fa contigs.fa -o out.maf
      gpuseeds align ref.fa long.fq --seed RY4 -p reads.train --split --sort -o out.bam
    """
    from gpuseeds.alignment.formatting import choose_format
    from gpuseeds.alignment.job import align_files
    from gpuseeds.alignment.layout import Layout
    from gpuseeds.formats.sam import SamOptions

    settle_threads(settings)
    _settle_split_format(settings)
    if counts_matches := _counts_matches(settings):
        settings["stage"] = None
    chosen = AlignOptions(**take_fields(AlignOptions, settings))
    if counts_matches:
        _check_suits_counts(chosen, settings)
    kind = choose_format(settings["format"], settings["output"])
    settings["sam"] = SamOptions(**take_fields(SamOptions, settings))
    Layout(kind, sam=settings["sam"], eqx=settings["eqx"])  # It refuses what the format lacks.
    check_named_files(reference, queries, chosen, settings, settings["output"])
    index = open_reference(reference, settings, chosen.repeats, kind == "sam")
    if counts_matches:
        from gpuseeds.seeds.counting import write_match_counts

        how = settings["output"], chosen, settings["device"], settings["threads"]
        return write_match_counts(index, queries, *how)
    if kind.startswith("maf") and settings["output"] == "-":
        _hint_at_postmask(index)
    with progress_bar("letters") as progress:
        settings |= {"command_line": command_line(), "progress": progress}
        stats = align_files(index, queries, options=chosen, **settings)
    report_comparison(stats, "alignments")


def _settle_split_format(settings: dict[str, Any]) -> None:
    if chosen := settings.pop("split_f"):
        if (settings["format"] or "maf").lower() not in ("maf", chosen):
            raise click.UsageError("--split-f and -f name different formats")
        settings |= {"split": True, "format": chosen}


def _counts_matches(settings: dict[str, Any]) -> bool:
    if settings["stage"] not in (None, 0, 1, 2, 3):
        raise click.UsageError(f"lastal's -j{settings['stage']} is not supported; give 0 to 3")
    return bool(settings["stage"] == 0)


def _check_suits_counts(chosen: AlignOptions, settings: dict[str, Any]) -> None:
    is_binary = settings["output"].lower().endswith((".bam", ".cram"))
    if is_binary or chosen.is_split or settings["format"] or chosen.frameshift is not None:
        raise click.UsageError("-j0 writes a table of counts, and takes no format, --split or -F")


def _hint_at_postmask(index: "Index") -> None:
    from gpuseeds.index.model import contents_of

    contents = contents_of(index)
    if contents.parameters.marking == "1" + NO_REPEATS and stat.S_ISFIFO(os.fstat(1).st_mode):
        level = logging.WARNING if len(contents.sequences.lower) else logging.INFO
        where = " to 'gpuseeds index' and here" * bool(contents.path)
        message = "letters keep their case; for last-postmask, give -R01%s to mark only repeats"
        log.log(level, message, where)
