"""`gpuseeds train`"""

from typing import Any

import click

from gpuseeds.alignment.options import AlignOptions
from gpuseeds.cli.align import (
    check_named_files,
    open_reference,
    scoring_options,
    seed_options,
    significance_options,
    strand_option,
)
from gpuseeds.cli.common import FILE, flag, number, output_option, running_options, take_fields
from gpuseeds.cli.help import Command, section
from gpuseeds.cli.lastal import parallel_option, refused, settle_threads
from gpuseeds.training.options import TrainOptions


@click.command("train", cls=Command)
@click.argument("reference", type=FILE)
@click.argument("queries", type=FILE, nargs=-1, required=True)
@section(
    "Training",
    output_option("Where the scores go."),
    flag("--revsym", help="Give both strands the same rates, as suits two genomes."),
    flag("--matsym", help="Give a substitution and its opposite the same rate."),
    flag("--gapsym", help="Give insertions and deletions the same rates."),
    click.option(
        "--pid", type=float, default=100, metavar="PERCENT", help="Skip more similar alignments."
    ),
    click.option(
        "--postmask",
        type=bool,
        default=True,
        metavar="0|1",
        help="Whether to skip alignments that rest on simple repeats.  [default: 1]",
    ),
    number(
        "--sample-number",
        default=500,
        help="How many stretches of the queries to use, or 0 for all.",
    ),
    number("--sample-length", default=2000, help="The length of each."),
    click.option(
        "--scale",
        type=float,
        metavar="S",
        help="Write scores in units of 1/S bit.  [default: as the scores to start from]",
    ),
)
@seed_options
@section("Seeds", strand_option)
@scoring_options
@significance_options
@running_options(parallel_option)
@refused(["--codon", "-F", "-X", "-v", "--verbose"], "last-train")
def train_command(reference: str, queries: tuple[str, ...], output: str, **settings: Any) -> None:
    """Learn substitution and gap scores from the data, as last-train does.

    The scoring options say where training starts. For DNA it starts from -r5 -q5 -a15 -b3 -S1,
    or with -Q1 from -r6 -q18 -a21 -b9 -S1.

    \b
    Example:
      gpuseeds train ref.fa long.fq -o reads.train
      gpuseeds align ref.fa long.fq -p reads.train --split -o out.bam
    """
    from gpuseeds.training.job import train_scores

    settle_threads(settings)
    chosen = AlignOptions(**take_fields(AlignOptions, settings))
    training = TrainOptions(**take_fields(TrainOptions, settings))
    check_named_files(reference, queries, chosen, settings, output)
    index = open_reference(reference, settings, chosen.repeats)
    train_scores(index, queries, options=chosen, training=training, **settings).save(output)
