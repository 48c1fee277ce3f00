"""Lays alignments out as the lines of a dot plot."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from gpuseeds.arrays import Integers
from gpuseeds.files.inputs import PathLike
from gpuseeds.plots.spans import Pair, Span, read_pairs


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


def _lay_out(spans: list[Span], axis: Axis) -> Integers:
    """Each span's ends on the axis. The longest sequences come first. One of unknown length
    ends with its last alignment."""
    lengths: dict[tuple[str, int], int] = {}
    for span in spans:
        lengths[span[:2]] = max(lengths.get(span[:2], span.length), span.end)
    sequences = sorted(lengths, key=lambda each: (-lengths[each], each[0]))
    starts = axis.add_all([name for name, _ in sequences], [lengths[each] for each in sequences])
    origins = dict(zip(sequences, starts.tolist(), strict=True))
    ends = [(origins[span[:2]] + span.start, origins[span[:2]] + span.end) for span in spans]
    return np.array(ends, np.int64).reshape(-1, 2)


def read_dots(path: PathLike) -> Dots:
    return dots_of(read_pairs(path))


def dots_of(pairs: Sequence[Pair]) -> Dots:
    dots = Dots()
    x = _lay_out([theirs for theirs, _ in pairs], dots.reference)
    y = _lay_out([ours for _, ours in pairs], dots.query)
    is_reverse = np.array([theirs.is_reverse != ours.is_reverse for theirs, ours in pairs], bool)
    y[is_reverse] = y[is_reverse, ::-1]
    dots.lines.append(np.stack([x[:, 0], y[:, 0], x[:, 1], y[:, 1], is_reverse], axis=1))
    return dots
