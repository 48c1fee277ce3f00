"""How `--help` is laid out: options under headings, and commands with their whole summaries."""

import inspect
from collections.abc import Callable
from typing import Any, TypeVar

import click

Function = TypeVar("Function", bound=Callable[..., Any])
Decorator = Callable[[Any], Any]

OTHERS = "Options"
_headings: dict[click.Parameter, str] = {}


def options(*decorators: Decorator) -> Callable[[Function], Function]:
    def decorate(command: Function) -> Function:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def section(heading: str, *decorators: Decorator) -> Callable[[Function], Function]:
    """Options that are listed under a heading, with any others that have the same one."""

    def decorate(command: Function) -> Function:
        earlier = len(vars(command).get("__click_params__", []))
        command = options(*decorators)(command)
        _headings.update(dict.fromkeys(vars(command)["__click_params__"][earlier:], heading))
        return command

    return decorate


class Command(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        heading = OTHERS
        for parameter in self.get_params(ctx):
            heading = _headings.get(parameter, heading)  # --help joins the last section.
            if isinstance(parameter, click.Option) and (record := parameter.get_help_record(ctx)):
                sections.setdefault(heading, []).append(record)
        for heading, records in sections.items():
            with formatter.section(heading):
                formatter.write_dl(records)

    def get_short_help_str(self, limit: int = 45) -> str:
        """The whole first paragraph, which the list of commands wraps."""
        return " ".join(inspect.cleandoc(self.help or "").partition("\n\n")[0].split())


class Group(click.Group):
    command_class = Command
    get_short_help_str = Command.get_short_help_str
