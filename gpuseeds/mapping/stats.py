"""What a run of mapping did."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gpuseeds_kernels.host import tally
from gpuseeds_kernels.host.tally import Tally
from gpuseeds_kernels.mapping.quality import MAX_QUALITY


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


def empty_tally(longest_insert: int) -> Tally:
    sizes = tally.COUNTS, MAX_QUALITY + 1, longest_insert + 1
    return Tally(*(np.zeros(size, np.int64) for size in sizes))


def _histogram(counts: Any) -> dict[int, int]:
    return {int(value): int(counts[value]) for value in np.flatnonzero(counts)}


def summarise(tallies: list[Tally], **run: Any) -> MapStats:
    counts, qualities, inserts = (np.sum(parts, axis=0) for parts in zip(*tallies, strict=True))
    return MapStats(
        reads=int(counts[tally.READS]),
        paired=int(counts[tally.PAIRED]),
        mapped=int(qualities.sum()),
        properly_paired=int(counts[tally.PROPER]),
        supplementary=int(counts[tally.SUPPLEMENTARIES]),
        secondary=int(counts[tally.SECONDARIES]),
        mapq=_histogram(qualities),
        insert_sizes=_histogram(inserts),
        **run,
    )
