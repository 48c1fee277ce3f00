"""`gpuseeds map`"""

import re
from typing import TYPE_CHECKING, Any

import click

from gpuseeds.cli.bwa import MappingCommand, compatible_options, max_xa_option
from gpuseeds.cli.common import (
    FILE,
    batch_size_option,
    command_line,
    flag,
    log,
    number,
    output_option,
    progress_bar,
    running_options,
    sorting_options,
    take_fields,
)
from gpuseeds.cli.help import options, section
from gpuseeds.mapping.options import InsertSize, MapOptions

if TYPE_CHECKING:
    from gpuseeds.formats.sam import SamOptions

LONGEST_HEADER = 1 << 28
HEADER_FILES = "gpuseeds.header_files"


def costs(text: str) -> tuple[int, int]:
    first, comma, second = text.partition(",")
    return int(first), int(second if comma else first)


def insert_size(text: str) -> InsertSize:
    values = list(map(float, text.split(",")))
    if len(values) > 4 or not all(abs(value) < 1e9 for value in values):
        raise ValueError("expected MEAN[,SD[,MAX[,MIN]]]")
    return InsertSize(*values[:2], *map(round, values[2:]))  # type: ignore[arg-type]


def shard(text: str) -> tuple[int, int]:
    index, _, count = text.partition("/")
    if not (index.isdecimal() and count.isdecimal()):
        raise ValueError("expected I/N, like 1/4")
    return int(index), int(count)


def header_lines(
    context: click.Context, option: click.Parameter, given: tuple[str, ...]
) -> list[str]:
    lines: list[str] = []
    context.meta[HEADER_FILES] = [each for each in given if not each.startswith("@")]
    for each in given:
        from gpuseeds.files.inputs import display_name, read_utf8

        text = each if each.startswith("@") else read_utf8(each, LONGEST_HEADER)
        if not text.strip():
            log.warning("%s holds no header lines", display_name(each))
        for line in filter(str.strip, re.split(r"\r\n?|\n", text)):
            lines += [line] if "\t" in line else re.split(r"\\n(?=@)", line)
    return lines


def take_sam_options(settings: dict[str, Any]) -> "SamOptions":
    from gpuseeds.formats.sam import SamOptions

    chosen, files = (
        take_fields(SamOptions, settings),
        click.get_current_context().meta[HEADER_FILES],
    )
    return SamOptions(command_line=command_line(), header_files=tuple(files), **chosen)


mapping_options = options(
    section(
        "Input",
        flag("-p", "--interleaved", help="Take adjacent reads of one name as mates."),
        click.option(
            "--phred",
            type=click.Choice([33, 64]),
            help="The offset of the base qualities.  [default: detected]",
        ),
        flag(
            "--trim", help="Soft-clip adapters, and the tails of G that two-colour machines make."
        ),
        click.option(
            "--adapter",
            "adapters",
            multiple=True,
            metavar="SEQUENCE[,SEQUENCE]",
            help="Look for these in place of the common adapters. It implies --trim.",
        ),
    ),
    section(
        "Output",
        flag("-C", "--comments", help="Append reads' comments, which must be SAM tags."),
        click.option(
            "-H",
            "--header",
            "header_lines",
            multiple=True,
            callback=header_lines,
            metavar="LINE|FILE",
            help="Add a line that starts with '@' to the header, or such lines from a file.",
        ),
        number(
            "--compression", help="The level for BAM or CRAM, from 0 to 9.  [default: 1 for BAM]"
        ),
    ),
    section(
        "Records",
        flag("-Y", "--soft-clip-supplementary", help="Soft-clip supplementary records."),
        flag(
            "-M",
            "--split-as-secondary",
            help="Flag the shorter parts of a split read as secondary.",
        ),
        flag("-a", "--secondary", help="Write a read's other alignments as secondary records."),
        max_xa_option,
        number(
            "-T",
            "--min-score",
            help="The least score to report.  [default: 30, less 5 per unclipped end]",
        ),
    ),
    section(
        "Sorting",
        sorting_options,
    ),
    section(
        "Duplicates and quality control",
        flag("--mark-duplicates", help="Flag duplicates as Picard does. It implies --sort."),
        click.option(
            "--duplicate-metrics",
            type=FILE,
            metavar="FILE",
            help="Write Picard's duplication metrics.",
        ),
        click.option(
            "--umi-tag", metavar="TAG", help="Keep reads apart that differ in this tag, such as RX."
        ),
        flag("--umi-in-name", help="Copy the UMI that ends each name into RX, and mark by it."),
        number(
            "--optical-distance",
            help="Count duplicates within N pixels as optical.  [default: 100]",
        ),
        click.option(
            "--qc", type=click.Path(), metavar="FOLDER", help="Write files for MultiQC there."
        ),
        click.option(
            "--targets",
            type=FILE,
            metavar="BED",
            help="Add the depth of these regions to those files.",
        ),
    ),
    section(
        "Seeds and pairs",
        number(
            "-k",
            "--min-seed-length",
            help="Exact matches shorter than this may be missed.  [default: by reference size]",
        ),
        click.option(
            "-I",
            "--insert-size",
            type=insert_size,
            metavar="MEAN[,SD[,MAX[,MIN]]]",
            help="The insert sizes of proper pairs.  [default: estimated]",
        ),
    ),
    section(
        "Scoring",
        number(
            "-A", "--match", default=1, help="The score of a match. It scales the other defaults."
        ),
        number("-B", "--mismatch", help="The cost of a mismatch.  [default: 4]"),
        click.option(
            "-O",
            "--gap-open",
            type=costs,
            metavar="DEL[,INS]",
            help="The cost of a gap.  [default: 6]",
        ),
        click.option(
            "-E",
            "--gap-extend",
            type=costs,
            metavar="DEL[,INS]",
            help="The cost of each base in a gap.  [default: 1]",
        ),
        click.option(
            "-L",
            "--clip",
            type=costs,
            metavar="FIVE[,THREE]",
            help="The cost of clipping the 5' or 3' end.  [default: 5]",
        ),
        number(
            "-U", "--unpaired", help="The cost of mates that are no proper pair.  [default: 17]"
        ),
    ),
    section(
        "Kinds of library",
        flag("--bisulfite", help="Map a directional bisulfite or EM-seq library."),
        flag("-S", "--skip-rescue", help="Do not look for a read beside its mate."),
        flag("-P", "--skip-pairing", help="Place each mate by its own score. Hi-C takes -SP."),
        flag("-5", "--five-prime-primary", help="Make a split read's 5' part the primary record."),
    ),
    section(
        "ALT contigs",
        click.option(
            "--alt",
            type=FILE,
            metavar="FILE",
            help="The list of ALT contigs.  [default: REFERENCE.alt]",
        ),
        flag("-j", "--ignore-alt", help="Treat ALT contigs like any other sequence."),
    ),
    compatible_options,
    running_options(batch_size_option("reads")),
)


@click.command("map", cls=MappingCommand)
@click.argument("reference", type=FILE)
@click.argument("reads", type=FILE)
@click.argument("mates", type=FILE, required=False)
@section(
    "Input",
    click.option(
        "--shard",
        type=shard,
        default="1/1",
        metavar="I/N",
        help="Map only share I of N of the reads.",
    ),
)
@section(
    "Output",
    output_option("Where the alignments go: SAM, or BAM or CRAM by the extension."),
    flag("--sort", help="Sort by position, and index BAM or CRAM."),
    click.option(
        "-R",
        "--read-group",
        metavar="LINE",
        help=r"The read group, like '@RG\tID:lane1\tSM:sample'.",
    ),
    click.option(
        "--stats", "stats_file", type=FILE, metavar="FILE", help="Write statistics as JSON."
    ),
    click.option(
        "--unmapped",
        type=FILE,
        multiple=True,
        metavar="FILE",
        help="Write the pairs of which neither mate maps as FASTQ. Give it twice for two files.",
    ),
)
@mapping_options
def map_command(reference: str, reads: str, mates: str | None, **settings: Any) -> None:
    """Map short reads, as bwa mem does.

    REFERENCE is a FASTA file or an index. READS and MATES are FASTQ or FASTA files, and '-' is
    standard input. READS may also be a BAM or CRAM file that is unaligned or grouped by name.

    \b
    Example:
      gpuseeds map ref.fa r1.fq.gz r2.fq.gz --sort -o out.bam
    """
    from gpuseeds.mapping.files import map_files

    chosen, sam = MapOptions(**take_fields(MapOptions, settings)), take_sam_options(settings)
    with progress_bar("reads") as progress:
        stats = map_files(
            reference, reads, mates, options=chosen, sam=sam, progress=progress, **settings
        )
    log.info("%s", stats.summary())
