import re

import click
import pytest

from gpuseeds.cli.main import gpuseeds


def commands(group=gpuseeds, path=()):
    for name, command in group.commands.items():
        yield " ".join([*path, name]), command
        if isinstance(command, click.Group):
            yield from commands(command, (*path, name))


COMMANDS = dict(commands())


def help_of(command):
    return command.get_help(click.Context(command, terminal_width=60))


@pytest.mark.parametrize("name", COMMANDS)
def test_every_option_is_described_and_long_lists_are_grouped(name):
    options = [each for each in COMMANDS[name].params if isinstance(each, click.Option)]
    options = [each for each in options if not each.hidden]
    for option in options:
        assert re.fullmatch(r"[A-Z].{10,}\.(  \[.*\])?", option.help or ""), option.name
    sections = re.findall(r"(?m)^\w[\w ]*:\n((?:  .*\n?)+)", help_of(COMMANDS[name]))
    sizes = [len(re.findall(r"(?m)^  -", each)) for each in sections]
    assert sum(sizes) == len(options) + 1
    assert max(sizes) <= 10


@pytest.mark.parametrize("group", [gpuseeds, COMMANDS["seeds"]])
def test_no_summary_is_cut_off(group):
    listed = " ".join(help_of(group).split())
    for command in group.commands.values():
        assert command.help.splitlines()[0] in listed
