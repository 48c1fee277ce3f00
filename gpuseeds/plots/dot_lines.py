"""Reads MAF or PAF as lines for a dot plot."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from gpuseeds.arrays import Integers
from gpuseeds.errors import InputError
from gpuseeds.formats.inputs import Input, PathLike
from gpuseeds.formats.sniffing import foreign_kind


class Span(NamedTuple):
    """On the forward strand."""

    name: str
    length: int
    start: int
    end: int
    is_reverse: bool


@dataclass
class Axis:
    """Sequences laid end to end."""

    names: list[str] = field(default_factory=list)
    starts: list[int] = field(default_factory=lambda: [0])

    def add_all(self, names: Sequence[str], lengths: Sequence[int]) -> Integers:
        """Returns where each starts."""
        for name, length in zip(names, lengths, strict=True):
            self.names.append(name)
            self.starts.append(self.starts[-1] + length)
        return np.array(self.starts[-len(names) - 1 : -1], np.int64)


@dataclass
class Dots:
    reference: Axis = field(default_factory=Axis)
    query: Axis = field(default_factory=Axis)
    lines: list[Integers] = field(default_factory=list)
    """Arrays with a row for each line: x and y at one end, then at the other, and its strand."""


def _span(name: str, length: str, start: int, end: int, strand: str) -> Span:
    if not 0 <= start <= end <= int(length) < 1 << 48 or strand not in ("+", "-"):
        raise ValueError
    return Span(name, int(length), start, end, strand == "-")


def _maf_span(words: list[str]) -> Span:
    _, name, start_text, size, strand, length, _ = words
    start = int(length) - int(start_text) - int(size) if strand == "-" else int(start_text)
    return _span(name, length, start, start + int(size), strand)


def _paf_spans(words: list[str]) -> tuple[Span, Span]:
    theirs = _span(words[5], words[6], int(words[7]), int(words[8]), "+")
    return theirs, _span(words[0], words[1], int(words[2]), int(words[3]), words[4])


def _pairs(source: Input) -> Iterator[tuple[Span, Span]]:
    """In a MAF block of more than two rows, the first is paired with each of the others."""
    top = None
    for number, line in enumerate(source.lines(), 1):
        words, is_comment = line.split(), line.startswith("#") and line.count("\t") < 11
        try:
            if len(words) >= 12 and words[4] in ("+", "-", "*") and not is_comment:
                if words[4] != "*":
                    yield _paf_spans(words)
            elif not words or words[0] == "a":
                top = None
            elif words[0] == "s":
                if top:
                    yield top, _maf_span(words)
                top = top or _maf_span(words)
            elif not (line.startswith(("#", "track")) or words[0] in ("i", "e", "q", "p")):
                raise ValueError
        except ValueError:
            kind = foreign_kind(source.head) if number == 1 else None
            looks = f"; it looks like {kind}" if kind else ""
            raise InputError(
                f"{source.name}: line {number}: this is not MAF or PAF{looks}"
            ) from None


def _lay_out(spans: list[Span], axis: Axis) -> Integers:
    """Each span's ends on the axis. The longest sequences come first."""
    sequences = sorted({span[:2] for span in spans}, key=lambda each: (-each[1], each[0]))
    starts = axis.add_all([name for name, _ in sequences], [length for _, length in sequences])
    origins = dict(zip(sequences, starts.tolist(), strict=True))
    ends = [(origins[span[:2]] + span.start, origins[span[:2]] + span.end) for span in spans]
    return np.array(ends, np.int64).reshape(-1, 2)


def read_dots(path: PathLike) -> Dots:
    with contextlib.closing(Input(path)) as source:
        pairs, dots = list(_pairs(source)), Dots()
    x = _lay_out([theirs for theirs, _ in pairs], dots.reference)
    y = _lay_out([ours for _, ours in pairs], dots.query)
    is_reverse = np.array([theirs.is_reverse != ours.is_reverse for theirs, ours in pairs], bool)
    y[is_reverse] = y[is_reverse, ::-1]
    dots.lines.append(np.stack([x[:, 0], y[:, 0], x[:, 1], y[:, 1], is_reverse], axis=1))
    return dots
