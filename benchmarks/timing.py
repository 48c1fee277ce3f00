"""Times whole processes, and prints tables."""

import shlex
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import click

from benchmarks.workloads import need

FAR = 1.3
GPUSEEDS = f"{shlex.quote(sys.executable)} -m gpuseeds"


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float


def measure(command: str, folder: Path) -> Cost:
    """Run a shell command. GNU time starts it, so that this process's memory is not counted."""
    with tempfile.NamedTemporaryFile("r") as report:
        timed = [need("time"), "-o", report.name, "-f", "%U %S %M"]
        started = time.perf_counter()
        shell = ["bash", "-o", "pipefail", "-c", command]
        done = subprocess.run([*timed, *shell], cwd=folder, capture_output=True, text=True)
        seconds = time.perf_counter() - started
        if done.returncode:
            raise click.ClickException(f"{command} failed:\n{done.stderr[-2000:]}")
        user, system, kilobytes = map(float, report.read().split())
    return Cost(seconds, user + system, kilobytes * 1024 / 1e6)


def side_by_side(
    commands: Mapping[str, str],
    folder: Path,
    repeats: int,
    outputs: Mapping[str, Path] | None = None,
    optional: Sequence[str] = (),
) -> dict[str, Cost]:
    """Medians. The commands take turns, so that a busy spell slows all of them.

    The first is ours. A peer that is far slower than the fastest peer runs only once. One that is
    `optional` is left out if it fails.
    """
    costs: dict[str, list[Cost]] = {name: [] for name in commands}
    for _ in range(repeats):
        for name in list(costs):
            peers = [runs[0].seconds for runs in list(costs.values())[1:] if runs]
            if (
                costs[name]
                and costs[name][0].seconds in peers
                and costs[name][0].seconds > FAR * min(peers)
            ):
                continue
            if outputs:
                outputs[name].unlink(missing_ok=True)  # Freeing its pages is no part of the job.
            try:
                costs[name].append(measure(commands[name], folder))
            except click.ClickException as error:
                if name not in optional:
                    raise
                click.echo(f"{name} is left out: {error.message.splitlines()[-1]}", err=True)
                del costs[name]
    return {
        name: Cost(*map(statistics.median, zip(*runs, strict=True))) for name, runs in costs.items()
    }


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]], err: bool = False) -> None:
    """In Markdown. Rows appear as they are measured."""
    click.echo(f"\n| {' | '.join(header)} |\n|{'---|' * len(header)}", err=err)
    for row in rows:
        cells = [f"{cell:,}" if isinstance(cell, int) else str(cell) for cell in row]
        click.echo(f"| {' | '.join(cells)} |", err=err)
