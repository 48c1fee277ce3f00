"""The options and messages that commands share."""

import contextlib
import dataclasses
import logging
import re
import shlex
import sys
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import click

from gpuseeds.cli.help import Decorator, options, section

if TYPE_CHECKING:
    from gpuseeds.comparing.stats import ComparisonStats


FILE = click.Path(allow_dash=True, readable=False)
"""The library reports on files, so that a missing one is bad input and not bad usage."""


class _Messages(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return f"gpuseeds: {'warning: ' * (record.levelno >= logging.WARNING)}{record.getMessage()}"


log = logging.getLogger("gpuseeds")


def _start_logging(context: click.Context, option: click.Parameter, is_quiet: bool) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Messages())
    log.handlers = [handler]
    log.setLevel(logging.WARNING if is_quiet else logging.INFO)


def flag(*names: str, help: str) -> Decorator:
    return click.option(*names, is_flag=True, help=help)


def number(*names: str, help: str, **settings: Any) -> Decorator:
    return click.option(*names, type=int, metavar="N", help=help, show_default=True, **settings)


quiet_option = click.option(
    "--quiet",
    is_flag=True,
    expose_value=False,
    is_eager=True,  # Other options may warn as they are read.
    callback=_start_logging,
    help="Print only warnings and errors.",
)
threads_option = click.option(
    "-t",
    "--threads",
    type=click.IntRange(1),
    metavar="N",
    help="How many threads to use.  [default: the cores available]",
)
device_option = click.option(
    "--device",
    default="auto",
    show_default=True,
    metavar="DEVICE",
    help="Where to compute: auto, cpu, cuda, or certain GPUs like cuda:0,2.",
)


def size(text: str) -> int:
    if not (match := re.fullmatch(r"(\d{1,15}(?:\.\d+)?) ?([KMGT]?)I?B?", text.upper())):
        raise ValueError("expected a size like 500M or 4G")
    return int(float(match[1]) * (1 << 10 * " KMGT".index(match[2] or " ")))


index_options = options(
    click.option(
        "--seed",
        "seeds",
        multiple=True,
        metavar="PATTERN",
        help="A seed pattern like 1T1001100101, one of LAST's names like RY4, or a .seed file. "
        "Repeat it for several.  [default: the preset's]",
    ),
    click.option(
        "--step",
        type=int,
        metavar="K",
        help="Index only every K-th position, to save memory.  [default: 1]",
    ),
    click.option(
        "--mask",
        type=click.Choice(["none", "lowercase", "simple"]),
        help="Keep seeds out of lower-case letters, or out of simple repeats.  [default: none]",
    ),
    click.option(
        "-R",
        "--repeats",
        metavar="DIGITS",
        help="What is put in lower case, as in LAST. First digit: 1 keeps the input's lower case. "
        "Second: 1 finds simple repeats, 2 those in AT-rich DNA, 3 weaker ones too.  "
        "[default: 01 with --mask simple, else 10]",
    ),
    click.option(
        "--memory", type=size, metavar="SIZE", help="Split the index into volumes of this size."
    ),
)
sorting_options = options(
    click.option(
        "--sort-memory",
        type=size,
        metavar="SIZE",
        help="For sorting, in all.  [default: what the job's memory leaves]",
    ),
    click.option(
        "--temp-dir",
        type=click.Path(),
        metavar="FOLDER",
        help="For sorting's temporary files.  [default: the output's]",
    ),
)


def output_option(description: str) -> Decorator:
    return click.option(
        "-o",
        "--output",
        type=FILE,
        default="-",
        metavar="FILE",
        help=f"{description}  [default: standard output]",
    )


def running_options(*more: Decorator) -> Decorator:
    return section("Running", threads_option, device_option, *more, quiet_option)


def batch_size_option(unit: str) -> Decorator:
    description = f"The most {unit} that a thread or a GPU takes at once. It changes no result."
    return click.option("--batch-size", type=click.IntRange(1), metavar="N", help=description)


comparison_options = running_options(batch_size_option("seeds or extensions"))


def report_comparison(stats: "ComparisonStats", things: str) -> None:
    queries = f"{stats.queries:,} {'query' if stats.queries == 1 else 'queries'}"
    counts = f"{stats.found:,} {things} for {queries} of {stats.letters:,} letters"
    log.info("found %s, in %.1f s", counts, stats.seconds)


def take_fields(kind: type, settings: dict[str, Any]) -> dict[str, Any]:
    """Remove the settings that are a dataclass's fields."""
    names = {field.name for field in dataclasses.fields(kind)}
    return {name: settings.pop(name) for name in names & settings.keys()}


def command_line() -> str:
    return shlex.join(["gpuseeds", *sys.argv[1:]])


@contextlib.contextmanager
def progress_bar(unit: str) -> Iterator[Callable[[int, float | None], None] | None]:
    """A callback that draws progress, from its first call on, or None if nobody watches."""
    if not (sys.stderr.isatty() and log.isEnabledFor(logging.INFO)):
        yield None
        return
    from tqdm import tqdm

    with contextlib.ExitStack() as stack:
        bars: list[Any] = []

        def draw(done: int, share: float | None) -> None:
            if not bars:
                bar = tqdm(unit=f" {unit}", unit_scale=True, leave=False)
                bars.append(stack.enter_context(bar))
            bars[0].total = round(done / min(share, 1)) if share else None
            bars[0].update(done - bars[0].n)

        yield draw
