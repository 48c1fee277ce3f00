"""Options that are only there so that bwa's command lines run, or that need care to."""

import re
from typing import Any

import click

from gpuseeds.cli.common import log, number
from gpuseeds.cli.help import Command, options, section

TUNING = {
    "c": "max-occurrences",
    "d": "z-dropoff",
    "D": "chain-drop",
    "G": "max-chain-gap",
    "m": "rescue-rounds",
    "N": "max-chain-extensions",
    "Q": "mapq-length",
    "r": "reseed-factor",
    "s": "split-width",
    "w": "band-width",
    "W": "min-chain-weight",
    "X": "mask-level",
    "y": "third-round-occurrences",
}
"""They steer parts of bwa that have no counterpart here."""
IGNORED = "gpuseeds.ignored"


class MappingCommand(Command):
    """`-h` with a number is bwa's limit for XA, and without one it asks for help."""

    def get_help_option_names(self, ctx: click.Context) -> list[str]:
        return ["--help"]

    def invoke(self, ctx: click.Context) -> Any:
        if ignored := ctx.meta.get(IGNORED):
            log.warning("ignoring options that only tune bwa's own search: %s", " ".join(ignored))
        return super().invoke(ctx)


def _limits_or_help(context: click.Context, _: click.Parameter, text: str | None) -> object:
    if text is None or context.resilient_parsing:
        return None
    if match := re.fullmatch(r"(\d{1,9})(?:,(\d{1,9}))?", text):
        return int(match[1]), int(match[2] or match[1])
    if re.fullmatch(r"[-+\d.,]+", text):
        raise click.BadParameter("expected N or N,N")
    click.echo(context.get_help())
    context.exit()


def _note(context: click.Context, option: click.Parameter, value: object) -> None:
    if value is not None and value is not False:
        context.meta.setdefault(IGNORED, []).append(option.opts[0])


def _refuse_preset(context: click.Context, option: click.Parameter, value: str | None) -> None:
    if value is not None:
        from gpuseeds.reading.long_reads import ADVICE

        raise click.UsageError(f"bwa's presets are not for short reads; {ADVICE}")


max_xa_option = click.option(
    "-h",
    "--max-xa",
    is_flag=False,
    flag_value="",
    is_eager=True,
    callback=_limits_or_help,
    metavar="N[,N]",
    help="List up to N other alignments in XA, or the second N if one is on an ALT contig. "
    "With no number, show this help.  [default: 5,200]",
)
_unused: dict[str, Any] = {"expose_value": False, "hidden": True, "callback": _note}
_IGNORED_HELP = "Ignored: results never depend on it."
compatible_options = options(
    section(
        "Accepted from bwa",
        number("-K", "--chunk-bases", expose_value=False, help=_IGNORED_HELP),
        number(
            "-v", "--verbosity", expose_value=False, help="Ignored, as bwa's tuning options are."
        ),
        click.option(
            "-q",
            "--keep-supplementary-mapq",
            is_flag=True,
            expose_value=False,
            help="Always on: a supplementary record's MAPQ is not capped by the primary's.",
        ),
    ),
    *(
        click.option(f"-{letter}", f"--bwa-{name}", type=float, **_unused)
        for letter, name in TUNING.items()
    ),
    click.option("-1", "--bwa-single-io", is_flag=True, **_unused),
    click.option("-x", "--bwa-preset", expose_value=False, hidden=True, callback=_refuse_preset),
)
