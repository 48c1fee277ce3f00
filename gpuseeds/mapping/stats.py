"""What a run of mapping did."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from gpuseeds.arrays import Integers
from gpuseeds.coverage.depths import DepthFigures
from gpuseeds.sorting.duplicate_metrics import Duplication, duplicate_share
from gpuseeds_kernels.mapping import tally
from gpuseeds_kernels.mapping.quality import MAX_QUALITY
from gpuseeds_kernels.mapping.reads import LONGEST_READ
from gpuseeds_kernels.mapping.tally import Tally


@dataclass(frozen=True, kw_only=True)
class MapStats:
    """Counts are of reads, not pairs."""

    reads: int
    paired: int
    mapped: int
    properly_paired: int
    supplementary: int
    secondary: int
    mapq: dict[int, int]
    """How many primary alignments have each mapping quality."""
    insert_sizes: dict[int, int]
    """How many proper pairs have each template length."""
    proper_range: tuple[int, int] | None
    device: str
    threads: int
    seconds: float
    stage_seconds: dict[str, float]
    """Summed over threads."""
    bases: int = 0
    gaps: int = 0
    """Insertions and deletions in primary and supplementary alignments."""
    aligned_by_cycle: list[list[int]] = field(default_factory=list)
    """How many bases of each cycle are in such an alignment: for first reads, then for second."""
    mismatches_by_cycle: list[list[int]] = field(default_factory=list)
    reference_length: int = 0
    duplication: Duplication | None = None
    """If duplicates were marked."""
    too_long: int = 0
    """Reads that are unmapped because they are over the limit on length."""
    trimmed: int = 0
    trimmed_bases: int = 0
    # The rest are counted only for the files of quality control.
    bases_by_cycle: list[list[int]] = field(default_factory=list)
    """A list for each of A, C, G, T and other letters in first reads, and then five for second."""
    quality_by_cycle: list[list[int]] = field(default_factory=list)
    """The sums of the bases' qualities: for first reads, then for second."""
    q30_bases: int = 0
    adapter_by_cycle: list[list[int]] = field(default_factory=list)
    """How many reads have adapter that starts at each cycle."""
    poly_g_by_cycle: list[list[int]] = field(default_factory=list)
    gc_content: dict[int, int] = field(default_factory=dict)
    """How many reads have each percentage of G and C."""
    depth: DepthFigures | None = None
    """If the output is sorted."""

    def summary(self) -> str:
        share = self.mapped / max(self.reads, 1)
        text = f"mapped {self.mapped:,} of {self.reads:,} reads ({share:.2%})"
        if self.paired:
            text += f", {self.properly_paired / self.paired:.2%} of mates in proper pairs"
        if self.trimmed:
            text += f", {self.trimmed / self.reads:.2%} trimmed"
        if self.duplication:
            text += f", {duplicate_share(self.duplication['libraries'].values()):.2%} duplicates"
        return f"{text}, in {self.seconds:.1f} s"


def empty_tally(longest_insert: int) -> Tally:
    sizes = (
        tally.COUNTS,
        MAX_QUALITY + 1,
        longest_insert + 1,
        2 * LONGEST_READ,
        2 * LONGEST_READ + 1,
    )
    return Tally(*(np.zeros(size, np.int64) for size in sizes))


def _histogram(counts: Integers) -> dict[int, int]:
    return {int(value): int(counts[value]) for value in np.flatnonzero(counts)}


def summarise(
    tallies: list[Tally],
    proper_range: tuple[int, int] | None,
    device: str,
    threads: int,
    seconds: float,
    stage_seconds: dict[str, float],
) -> MapStats:
    totals = (np.sum(parts, axis=0) for parts in zip(*tallies, strict=True))
    counts, qualities, inserts, mismatches, changes = totals
    aligned = [np.trim_zeros(row, "b").tolist() for row in changes.cumsum()[:-1].reshape(2, -1)]
    rows = zip(mismatches.reshape(2, -1), aligned, strict=True)
    return MapStats(
        reads=int(counts[tally.READS]),
        paired=int(counts[tally.PAIRED]),
        mapped=int(qualities.sum()),
        properly_paired=int(counts[tally.PROPER]),
        supplementary=int(counts[tally.SUPPLEMENTARIES]),
        secondary=int(counts[tally.SECONDARIES]),
        mapq=_histogram(qualities),
        insert_sizes=_histogram(inserts),
        proper_range=proper_range,
        device=device,
        threads=threads,
        seconds=seconds,
        stage_seconds=stage_seconds,
        bases=int(counts[tally.BASES]),
        gaps=int(counts[tally.GAPS]),
        too_long=int(counts[tally.TOO_LONG]),
        trimmed=int(counts[tally.TRIMMED]),
        trimmed_bases=int(counts[tally.TRIMMED_BASES]),
        aligned_by_cycle=aligned,
        mismatches_by_cycle=[row[: len(cycles)].tolist() for row, cycles in rows],
    )


def combine(
    parts: Sequence[MapStats], duplication: Duplication | None, depth: DepthFigures | None
) -> MapStats:
    """Of runs over different reads. Times are summed."""

    def total(name: str) -> object:
        values = [getattr(part, name) for part in parts]
        if isinstance(values[0], dict):
            keys = sorted({key for value in values for key in value})
            return {key: sum(value.get(key, 0) for value in values) for key in keys}
        if isinstance(values[0], list):
            cycles = (
                itertools.zip_longest(*rows, fillvalue=0) for rows in zip(*values, strict=True)
            )
            return [list(map(sum, each)) for each in cycles]
        return sum(values)

    ranges = [part.proper_range for part in parts if part.proper_range]
    fields = {
        "proper_range": (min(ranges)[0], max(high for _, high in ranges)) if ranges else None,
        "device": ", ".join(dict.fromkeys(part.device for part in parts)),
        "threads": max(part.threads for part in parts),
        "reference_length": parts[0].reference_length,
        "duplication": duplication,
        "depth": depth,
    }
    summed = {name: total(name) for name in vars(parts[0]) if name not in fields}
    return MapStats(**fields, **summed)  # type: ignore[arg-type]
