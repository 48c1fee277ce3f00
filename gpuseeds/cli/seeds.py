"""`gpuseeds seeds`"""

import os
from typing import TYPE_CHECKING, Any

import click

from gpuseeds.alignment.options import AlignOptions
from gpuseeds.cli.align import check_named_files, open_reference, seed_options
from gpuseeds.cli.common import (
    FILE,
    flag,
    number,
    output_option,
    progress_bar,
    quiet_option,
    running_options,
    take_fields,
    threads_option,
)
from gpuseeds.cli.help import Group, section

if TYPE_CHECKING:
    from gpuseeds.seeds.models import SimilarityModel

model_options = section(
    "Similarity",
    click.option(
        "--length",
        type=int,
        required=True,
        metavar="L",
        help="The length of the similarity that seeds should hit.",
    ),
    click.option("--identity", type=float, metavar="P", help="Each pair matches with this chance."),
    click.option(
        "--transition-share",
        type=float,
        default=0.5,
        show_default=True,
        metavar="P",
        help="The share of mismatches that are transitions, with --identity.",
    ),
    click.option(
        "--model",
        type=FILE,
        metavar="FILE",
        help="A model from 'gpuseeds seeds train', in place of --identity.",
    ),
)
random_seed_option = number(
    "--random-seed", default=0, help="Another number gives other random choices."
)


def _model(settings: dict[str, Any], has_transitions: bool) -> "SimilarityModel":
    from gpuseeds.seeds.models import SimilarityModel

    identity, share, path = (
        settings.pop(name) for name in ("identity", "transition_share", "model")
    )
    if (identity is None) == (path is None):
        raise click.UsageError("give either --identity or --model")
    if path:
        return SimilarityModel.load(path)
    return SimilarityModel.independent(identity, share if has_transitions else None)


def _check_output(output: str, *inputs: str | None) -> None:
    from gpuseeds.files.job_files import check_job_files

    check_job_files(reads=inputs, writes=[output])


def _write(output: str, *lines: str) -> None:
    from gpuseeds.files.outputs import open_text

    with open_text(output) as sink:
        sink.write("".join(f"{line}\n" for line in lines).encode())


@click.group("seeds", cls=Group)
def seeds_command() -> None:
    """Evaluate, design and count seeds.

    \b
    Example:
      gpuseeds seeds design --weight 11 --span 22 --length 64 --identity 0.7
    """


@seeds_command.command()
@click.argument("patterns", nargs=-1, required=True)
@model_options
@section(
    "Output",
    output_option("Where the result goes."),
    flag("--asymptotic", help="Also print how the chance of a miss falls with length."),
    quiet_option,
)
def sensitivity(
    patterns: tuple[str, ...], length: int, output: str, asymptotic: bool, **settings: Any
) -> None:
    """Print the chance that any of the seed PATTERNS hits a similarity.

    \b
    Example:
      gpuseeds seeds sensitivity 111010010100110111 --length 64 --identity 0.7
    """
    from gpuseeds.seeds.sensitivity import seed_asymptote, seed_sensitivity, seed_set

    _check_output(output, settings["model"])
    model = _model(settings, "T" in "".join(seed_set(patterns)))
    lines = [f"{seed_sensitivity(patterns, length, model):.6f}"]
    if asymptotic:
        lines += [
            f"{name}\t{value:.6f}"
            for name, value in seed_asymptote(patterns, model)._asdict().items()
        ]
    _write(output, *lines)


@seeds_command.command()
@click.option(
    "--weight",
    type=int,
    required=True,
    metavar="W",
    help="The weight of each seed: a 1 weighs one, and a T a half.",
)
@click.option("--span", type=int, required=True, metavar="S", help="The greatest length of a seed.")
@number("--count", default=1, help="How many seeds the set has.")
@number("--transitions", default=0, help="How many T positions each seed has.")
@model_options
@section(
    "Running",
    output_option("Where the result goes."),
    number(
        "--restarts",
        help="How many random seeds to start from.  [default: 100, and fewer for a set]",
    ),
    random_seed_option,
    threads_option,
    quiet_option,
)
def design(output: str, **settings: Any) -> None:
    """Search for the most sensitive seeds, and print them with their sensitivity.

    \b
    Example:
      gpuseeds seeds design --weight 11 --span 22 --length 64 --identity 0.7
    """
    from gpuseeds.seeds.design import design_seeds

    _check_output(output, settings["model"])
    model = _model(settings, settings["transitions"] > 0)
    best = design_seeds(model=model, **settings)
    _write(output, f"{','.join(best.patterns)}\t{best.sensitivity:.6f}")


@seeds_command.command()
@click.argument("reference", type=FILE)
@click.argument("queries", type=FILE, nargs=-1, required=True)
@click.option(
    "--order", type=int, required=True, metavar="K", help="The order of the Markov model."
)
@output_option("Where the model goes, as JSON.")
@flag("--transitions", help="Tell transitions from transversions.")
@click.option(
    "--min-identity",
    type=float,
    metavar="P",
    help="Leave out similarities of a lower identity.  [default: the lowest above chance]",
)
@click.option(
    "--max-identity",
    type=float,
    default=0.9,
    show_default=True,
    metavar="P",
    help="Leave out those of a higher one.",
)
@click.option(
    "--mask",
    type=click.Choice(["none", "lowercase", "simple"]),
    default="simple",
    show_default=True,
    help="Leave out lower-case letters, or simple repeats.",
)
@running_options(random_seed_option)
def train(reference: str, queries: tuple[str, ...], output: str, **settings: Any) -> None:
    """Learn a model of the similarities between REFERENCE and QUERIES.

    \b
    Example:
      gpuseeds seeds train ref.fa contigs.fa --order 3 -o model.json
    """
    from gpuseeds.comparing.course import check_files
    from gpuseeds.seeds.training import train_model

    check_files(reference, queries, settings["device"], output)
    with progress_bar("similarities") as progress:
        train_model(reference, queries, progress=progress, **settings).save(output)


@seeds_command.command()
@click.argument("reference", type=FILE)
@click.argument("queries", type=FILE, nargs=-1, required=True)
@section(
    "Output",
    output_option("Where the table goes."),
    click.option("--plot", type=FILE, metavar="IMAGE", help="Draw the counts."),
    click.option("--plot-hits", type=FILE, metavar="IMAGE", help="Draw the hits as a dot plot."),
)
@seed_options
@running_options()
def count(
    reference: str,
    queries: tuple[str, ...],
    output: str,
    plot: str | None,
    plot_hits: str | None,
    **settings: Any,
) -> None:
    """Count seed matches by length.

    With --seed-length, it counts all the matches of each length up to that.

    \b
    Example:
      gpuseeds seeds count ref.fa contigs.fa -m 10 --plot lengths.png
    """
    from gpuseeds.plots import drawing
    from gpuseeds.seeds.counting import count_seed_matches, seed_dots

    chosen = AlignOptions(**take_fields(AlignOptions, settings))
    check_named_files(reference, queries, chosen, settings, output, plot, plot_hits)
    if plot_hits and not all(map(os.path.isfile, queries)):
        raise click.UsageError("--plot-hits reads the queries twice, so they must be files")
    for image in filter(None, (plot, plot_hits)):
        drawing.check_image(image)
    index = open_reference(reference, settings, chosen.repeats)
    counts = count_seed_matches(index, queries, options=chosen, **settings)
    if plot:
        drawing.draw_counts(counts, plot)
    if plot_hits:
        drawing.draw_dots(seed_dots(index, queries, chosen, **settings), plot_hits)
    _write(output, "length\tmatches", *(f"{length}\t{total}" for length, total in counts.items()))
