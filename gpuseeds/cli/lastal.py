"""Options that are only there so that the command lines of lastal, lastdb and last-train run,
or fail with a reason."""

from collections.abc import Iterable, Mapping
from typing import Any

import click

from gpuseeds.alignment.lastal import refusal
from gpuseeds.cli.help import Decorator, options


def refused(
    names: Iterable[str], program: str = "lastal", advice: Mapping[str, str] | None = None
) -> Decorator:
    def refuse(context: click.Context, option: click.Parameter, value: str | None) -> None:
        if value is not None and (option.opts[0], value) != ("-X", "0"):
            instead = (advice or {}).get(option.opts[0])
            raise click.UsageError(
                refusal(option.opts[0], program) + f": {instead}" * bool(instead)
            )

    hidden: dict[str, Any] = {"hidden": True, "expose_value": False, "is_eager": True}
    hidden |= {"callback": refuse, "is_flag": False, "flag_value": ""}
    return options(*(click.option(x, f"refused_{i}", **hidden) for i, x in enumerate(names)))


parallel_option = click.option(
    "-P",
    "--parallel",
    type=click.IntRange(0),
    metavar="N",
    help="The same as -t, in LAST's spelling. 0 takes all cores.",
)


def settle_threads(settings: dict[str, Any]) -> None:
    settings["threads"] = settings.pop("parallel") or settings["threads"]
