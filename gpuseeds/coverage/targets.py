"""Reads target regions from a BED file, or from Picard's interval list."""

import contextlib
import csv
import logging
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpuseeds.arrays import Integers, stable_order
from gpuseeds.errors import InputError, excerpt
from gpuseeds.files.inputs import Input, PathLike, display_name
from gpuseeds.running.notices import warn_once
from gpuseeds_kernels.coverage.edges import PLACE_BITS

log = logging.getLogger(__name__)

NO_DATA = re.compile(r"""[\s,;"]*($|#|(track|browser)\s)""")
NUMBER = re.compile(r"(\d{1,12}|\d{1,3}(,\d{3}){1,3}|[1-9]e\+?0?\d)(\.0+)?", re.ASCII)
"""Also with commas between thousands, or as R writes a round one."""
AS_BYTES = "surrogateescape"
"""Labels go into the output in whatever code page they have."""
LAYOUT = "a line must have a sequence's name, a start and an end"


class Region(NamedTuple):
    line: int
    sequence: str
    start: int
    end: int
    label: str


class Targets(NamedTuple):
    """In the reference's order."""

    begins: Integers  # Places.
    ends: Integers
    labels: list[bytes]


def _cells(line: str) -> list[str]:
    """A label may hold any delimiter, but the first to follow the sequence's name is the line's."""
    delimiter = "\t" if "\t" in line else next(iter(re.findall(r"[;,]| +(?=\d)", line)), " ")
    if delimiter.startswith(" "):
        return line.split(maxsplit=3)
    cells = next(csv.reader([line], delimiter=delimiter)) if '"' in line else line.split(delimiter)
    return [each.strip() for each in cells]


def _number(cell: str) -> int | None:
    if cell.isascii() and cell.isdigit() and len(cell) < 13:
        return int(cell)
    return int(float(cell.replace(",", ""))) if NUMBER.fullmatch(cell) else None


def _regions(source: Input) -> Iterator[Region]:
    """A line of headings may come first."""
    is_interval_list, may_be_headings = False, True
    for number, line in enumerate(source.lines(AS_BYTES), 1):
        is_interval_list |= line.startswith(("@HD\t", "@SQ\t"))
        if NO_DATA.match(line) or (is_interval_list and line.startswith("@")):
            continue
        sequence, first, second, fourth, fifth = [*_cells(line.rstrip()), "", "", "", ""][:5]
        start, end, label = _number(first), _number(second), fifth if is_interval_list else fourth
        if start is not None and end is not None:
            if not 0 <= (start := start - is_interval_list) <= end:
                raise InputError(f"{source.name}: line {number}: the region ends before it starts")
            yield Region(number, sequence, start, end, label.replace("\t", " "))
        elif not (may_be_headings and first and second and not re.search(r"\d", first + second)):
            shown = excerpt(line.strip().encode(errors=AS_BYTES), 60)
            raise InputError(f"{source.name}: line {number}: {LAYOUT}, unlike {shown!r}")
        may_be_headings = False


class TargetFile:
    def __init__(self, path: PathLike) -> None:
        self.name = display_name(path)
        with contextlib.closing(Input(path)) as source:
            self.regions = list(_regions(source))
        if not self.regions:
            raise InputError(f"{self.name}: it lists no region")

    def _check_names(self, unknown: list[Region], example: str) -> None:
        """Kits often list a few regions on contigs that a reference leaves out."""
        first = unknown[0]
        count = f"{len(unknown):,} of its {len(self.regions):,} regions"
        where = f"such as {first.sequence!r} in line {first.line}"
        text = f"{self.name}: {count} are on sequences that the reference lacks, {where}"
        if 2 * len(unknown) >= len(self.regions):
            raise InputError(f"{text}; the reference's names are like {example!r}")
        warn_once(log, f"{text}; they are left out")

    def on(self, names: list[bytes], lengths: Integers) -> Targets:
        numbers = {name.decode(errors=AS_BYTES): i for i, name in enumerate(names)}
        if unknown := [each for each in self.regions if each.sequence not in numbers]:
            self._check_names(unknown, next(iter(numbers)))
        known = [each for each in self.regions if each.sequence in numbers]
        rows = [(numbers[each.sequence], each.start, each.end) for each in known]
        sequences, starts, ends = np.array(rows, np.int64).T
        for i in np.flatnonzero(ends > lengths[sequences])[:1]:
            raise InputError(
                f"{self.name}: line {known[i].line}: the region ends past the "
                f"{lengths[sequences[i]]:,} bases of {known[i].sequence!r}; "
                "is the file for another assembly?"
            )
        begins, ends = (sequences << PLACE_BITS | each for each in (starts, ends))
        order = stable_order(begins)
        return Targets(
            begins[order],
            ends[order],
            [known[i].label.encode(errors=AS_BYTES) for i in order.tolist()],
        )
