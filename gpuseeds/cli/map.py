"""`gpuseeds map`"""

import dataclasses
import json
from typing import Any

import click

from gpuseeds.cli.common import (
    FILE,
    command_line,
    device_option,
    flag,
    log,
    number,
    options,
    output_option,
    progress_bar,
    quiet_option,
    take_fields,
    threads_option,
)
from gpuseeds.mapping.options import InsertSize, MapOptions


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


mapping_options = options(
    flag("-p", "--interleaved", help="Adjacent reads of one name are mates."),
    flag("-C", "--comments", help="Append reads' comments, which must be SAM tags."),
    flag("-Y", "--soft-clip-supplementary", help="Keep all bases in every record."),
    flag("-M", "--split-as-secondary", help="Flag shorter split hits as secondary."),
    flag("-a", "--secondary", help="Also write the rival alignments found."),
    click.option(
        "-I",
        "--insert-size",
        type=insert_size,
        metavar="MEAN[,SD[,MAX[,MIN]]]",
        help="[default: estimated]",
    ),
    number("-k", "--min-seed-length", help="[default: by reference size]"),
    number("-T", "--min-score", help="[default: 30, less 5 per unclipped end]"),
    number("-A", "--match", default=1, help="Scales the defaults below."),
    number("-B", "--mismatch", help="[default: 4]"),
    click.option("-O", "--gap-open", type=costs, metavar="DEL[,INS]", help="[default: 6]"),
    click.option("-E", "--gap-extend", type=costs, metavar="DEL[,INS]", help="[default: 1]"),
    click.option("-L", "--clip", type=costs, metavar="FIVE[,THREE]", help="[default: 5]"),
    number("--compression", help="From 0 to 9.  [default: 1 for BAM]"),
    click.option("--phred", type=click.Choice([33, 64]), help="[default: detected]"),
    click.option("--batch-size", type=click.IntRange(1), metavar="READS", help="For speed only."),
    number("-K", "--chunk-bases", expose_value=False, help="Ignored; for bwa."),
    number("-v", "--verbosity", expose_value=False, help="Ignored; for bwa."),
    device_option,
    threads_option,
    quiet_option,
)


@click.command("map")
@click.argument("reference", type=FILE)
@click.argument("reads", type=FILE)
@click.argument("mates", type=FILE, required=False)
@output_option("SAM, or BAM or CRAM by extension.")
@click.option("--sort", is_flag=True, help="Sort by position, and index BAM or CRAM.")
@click.option("-R", "--read-group", metavar="LINE", help=r"Like '@RG\tID:lane1\tSM:sample'.")
@click.option("--stats", "stats_path", type=FILE, metavar="FILE", help="Write statistics as JSON.")
@click.option("--shard", type=shard, default="1/1", metavar="I/N", help="Map only share I of N.")
@mapping_options
def map_command(
    reference: str, reads: str, mates: str | None, stats_path: str | None, **settings: Any
) -> None:
    """Map short reads to REFERENCE, a FASTA file or an index. '-' is standard input.

    \b
    Example:
      gpuseeds map ref.fa r1.fq.gz r2.fq.gz --sort -o out.bam
    """
    from gpuseeds.formats.bam import INDEX_SUFFIXES
    from gpuseeds.formats.outputs import check_destination, is_same_destination, open_output
    from gpuseeds.formats.sam import SamOptions
    from gpuseeds.index.opening import files_behind
    from gpuseeds.mapping.files import map_files

    chosen = MapOptions(**take_fields(MapOptions, settings))
    sam = SamOptions(command_line=command_line(), **take_fields(SamOptions, settings))
    if stats_path:
        outputs = (settings["output"] + suffix for suffix in ("", *INDEX_SUFFIXES))
        if any(is_same_destination(stats_path, each) for each in outputs):
            raise click.UsageError("the statistics and the alignments need a file each")
        check_destination(stats_path, filter(None, [*files_behind(reference), reads, mates]))
    with progress_bar("reads") as progress:
        stats = map_files(
            reference, reads, mates, options=chosen, sam=sam, progress=progress, **settings
        )
    if stats_path:
        with open_output(stats_path) as output:
            output.write(json.dumps(dataclasses.asdict(stats), indent=1).encode() + b"\n")
    log.info("%s", stats.summary())
