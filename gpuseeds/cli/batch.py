"""`gpuseeds batch`"""

import logging
import re
from typing import Any

import click

from gpuseeds.cli.bwa import MappingCommand
from gpuseeds.cli.common import FILE, flag, log, number, take_fields
from gpuseeds.cli.help import section
from gpuseeds.cli.map import mapping_options, take_sam_options
from gpuseeds.errors import GpuseedsError
from gpuseeds.mapping.options import MapOptions


@click.command("batch", cls=MappingCommand)
@click.argument("reference", type=FILE)
@click.argument("sheet", type=FILE)
@section(
    "Input",
    click.option(
        "--sheet-encoding",
        metavar="NAME",
        help="The sheet's text encoding, like cp1252.  [default: detected]",
    ),
)
@section(
    "Output",
    click.option(
        "-o",
        "--output",
        type=FILE,
        required=True,
        metavar="FOLDER",
        help="Where the BAM files and their statistics go.",
    ),
    click.option(
        "-R",
        "--read-group",
        metavar="LINE",
        help="An @RG line whose fields, but for ID and SM, go in every read group.",
    ),
    click.option(
        "--sort", is_flag=True, expose_value=False, help="Accepted; output is always sorted."
    ),
    click.option(
        "--format",
        type=click.Choice(["bam", "cram"], case_sensitive=False),
        default="bam",
        show_default=True,
        help="The format of the alignments.",
    ),
    flag("--unmapped", help="Write each sample's pairs of which neither mate maps as FASTQ."),
)
@section(
    "Cluster",
    number("--workers", help="Start a Dask cluster of N workers on this machine."),
    click.option("--scheduler", metavar="ADDRESS|FILE", help="Join a running Dask cluster."),
    click.option(
        "--timeout",
        type=click.FloatRange(0, 86_400),
        default=30,
        show_default=True,
        metavar="SECONDS",
        help="How long to wait for the scheduler.",
    ),
    number("--shards", help="Split each lane into N tasks.  [default: by its size]"),
)
@mapping_options
def batch_command(reference: str, sheet: str, output: str, **settings: Any) -> None:
    """Map every sample of a sheet to a sorted BAM file.

    SHEET is a table with the columns sample, fastq_1 and fastq_2. Run the command again to finish
    what was interrupted. Threads are counted for each worker.

    \b
    Example:
      gpuseeds batch ref.fa samples.csv -o results --workers 4
    """
    from gpuseeds.batching.folder import SUMMARY
    from gpuseeds.batching.job import Cluster, map_batch

    logging.getLogger("gpuseeds.mapping").setLevel(logging.WARNING)
    logging.getLogger().addHandler(logging.NullHandler())  # Or Dask would print its tracebacks.
    if settings["read_group"] and not re.search(r"(\t|\\t)ID:", settings["read_group"]):
        settings["read_group"] += "\tID:lane"  # Each lane gets its own.
    results = map_batch(
        reference,
        sheet,
        output,
        options=MapOptions(**take_fields(MapOptions, settings)),
        sam=take_sam_options(settings),
        cluster=Cluster(**take_fields(Cluster, settings)),
        **settings,
    )
    if failed := sum(result.status == "failed" for result in results):
        raise GpuseedsError(
            f"{failed} of {len(results)} samples failed; {output}/{SUMMARY} says why"
        )
    log.info("every sample is complete in %s", output)
