"""Depth in the files that mosdepth writes, which MultiQC and many scripts read.

As there, a sequence that has no record is left out of the summary and the distributions.
"""

import itertools
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpuseeds.arrays import Integers
from gpuseeds.coverage.depths import Coverage, DepthFigures, Histogram
from gpuseeds.coverage.targets import Targets
from gpuseeds.files import bgzf
from gpuseeds_kernels.coverage.edges import PLACE_BITS

SUMMARY, GLOBAL, REGIONAL, REGIONS = SUFFIXES = (
    "mosdepth.summary.txt",
    "mosdepth.global.dist.txt",
    "mosdepth.region.dist.txt",
    "regions.bed.gz",
)
DENSE_DEPTH, LEAST_SHARE = 300, 8e-5
"""A distribution lists every depth up to this. It starts where such a share is at least as deep."""
Bases = dict[int, int]
"""By depth."""


class Depth(NamedTuple):
    figures: DepthFigures
    files: dict[str, bytes]  # By suffix.


def _by_sequence(histogram: Histogram, sequences: Integers, lengths: Integers) -> list[Bases]:
    """And then the total."""
    keys, counts = histogram.items()
    bounds = keys.searchsorted([sequences << PLACE_BITS, sequences + 1 << PLACE_BITS]).T.tolist()
    items = list(zip((keys % (1 << PLACE_BITS)).tolist(), counts.tolist(), strict=True))
    rows, total = [dict(items[begin:end]) for begin, end in bounds], Counter[int]()
    for row, length in zip(rows, lengths[sequences].tolist(), strict=True):
        if uncovered := length - sum(row.values()):
            row[0] = uncovered
        total.update(row)
    return [*rows, total]


def _summary(name: bytes, bases: Bases) -> bytes:
    length, total = sum(bases.values()), sum(depth * count for depth, count in bases.items())
    figures = length, total, total / max(length, 1), min(bases, default=0), max(bases, default=0)
    return b"%s\t%d\t%d\t%.2f\t%d\t%d\n" % (name, *figures)


def _distribution(name: bytes, bases: Bases) -> Iterator[bytes]:
    length, share = sum(bases.values()), 0.0
    dense = range(min(max(bases, default=-1), DENSE_DEPTH) + 1)
    for depth in sorted({*bases, *dense}, reverse=True):
        if (share := share + bases.get(depth, 0) / length) >= LEAST_SHARE:
            yield b"%s\t%d\t%.2f\n" % (name, depth, share)


def _distributions(names: list[bytes], rows: list[Bases]) -> bytes:
    return b"".join(itertools.chain.from_iterable(map(_distribution, names, rows)))


def _regions(names: list[bytes], targets: Targets, bases: Integers) -> bytes:
    sequences, starts = np.divmod(targets.begins, 1 << PLACE_BITS)
    sizes = targets.ends - targets.begins
    columns = sequences, starts, starts + sizes, bases / sizes.clip(1)
    rows = zip(*(each.tolist() for each in columns), targets.labels, strict=True)
    lines = (
        b"%s\t%d\t%d\t%s%.2f\n" % (names[i], start, end, label + b"\t" * bool(label), mean)
        for i, start, end, mean, label in rows
    )
    return bgzf.compress(b"".join(lines), 1).data + bgzf.END_OF_FILE


def report_depth(coverage: Coverage, all_names: list[bytes]) -> Depth:
    figures, sequences = coverage.finish(), np.flatnonzero(coverage.has_records)
    names = [*(all_names[i] for i in sequences.tolist()), b"total"]
    rows = _by_sequence(coverage.everywhere, sequences, coverage.lengths)
    files, summaries = {GLOBAL: _distributions(names, rows)}, list(map(_summary, names, rows))
    if targets := coverage.targets:
        lengths = np.zeros_like(coverage.lengths)
        np.add.at(lengths, targets.begins >> PLACE_BITS, targets.ends - targets.begins)
        rows = _by_sequence(coverage.in_regions, sequences, lengths)
        files[REGIONAL] = _distributions(names, rows)
        files[REGIONS] = _regions(all_names, targets, coverage.region_bases)
        summaries = [
            line + _summary(name + b"_region", row)
            for line, name, row in zip(summaries, names, rows, strict=True)
        ]
    files[SUMMARY] = b"chrom\tlength\tbases\tmean\tmin\tmax\n" + b"".join(summaries)
    return Depth(figures, files)
