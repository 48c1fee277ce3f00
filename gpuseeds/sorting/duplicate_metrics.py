"""What marking duplicates found, and the same as a file of Picard's DuplicationMetrics."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import TypedDict

from gpuseeds.files.outputs import as_cell
from gpuseeds.formats.sam import header_text
from gpuseeds.version import __version__

COLUMNS = {
    "lone_reads": "UNPAIRED_READS_EXAMINED",
    "pairs": "READ_PAIRS_EXAMINED",
    "other_records": "SECONDARY_OR_SUPPLEMENTARY_RDS",
    "unmapped": "UNMAPPED_READS",
    "lone_duplicates": "UNPAIRED_READ_DUPLICATES",
    "pair_duplicates": "READ_PAIR_DUPLICATES",
    "optical_duplicates": "READ_PAIR_OPTICAL_DUPLICATES",
}
MULTIPLES = 100
"""The yield of more sequencing is projected up to so many times as much."""


class Duplication(TypedDict):
    libraries: dict[str, dict[str, int]]
    """For each, the counts that are the keys of `COLUMNS`."""
    sets: list[list[int]]
    """Of several pairs: a size, how many of them are optical duplicates, and how many such sets."""


def duplicate_share(libraries: Iterable[dict[str, int]]) -> float:
    """Of the mapped reads."""
    total = sum(map(Counter, libraries), Counter[str]())
    reads = total["lone_reads"] + 2 * total["pairs"]
    return (total["lone_duplicates"] + 2 * total["pair_duplicates"]) / max(reads, 1)


def _distinct(molecules: float, pairs: float) -> float:
    """How many molecules so many random draws are expected to meet (Lander and Waterman)."""
    return -molecules * math.expm1(-pairs / molecules)


def library_size(counts: dict[str, int]) -> int | None:
    pairs = counts["pairs"] - counts["optical_duplicates"]
    seen = counts["pairs"] - counts["pair_duplicates"]
    if seen >= pairs:
        return None
    low, high = float(seen), float(pairs) ** 2
    for _ in range(200):
        middle = (low + high) / 2
        low, high = (middle, high) if _distinct(middle, pairs) < seen else (low, middle)
    return int(low)


def _decimal(value: float) -> str:
    return f"{value:.6f}".rstrip("0").rstrip(".")


def _histogram(duplication: Duplication) -> Iterator[Sequence[object]]:
    libraries = list(duplication["libraries"].values())
    alone = sum(counts["pairs"] for counts in libraries)
    alone -= sum(size * count for size, _, count in duplication["sets"])
    sets, optical, other = Counter({1: alone}), Counter[int](), Counter({1: alone})
    for size, copies, count in duplication["sets"]:
        sets[size] += count
        optical[copies + 1] += count * (copies > 0)
        other[size - copies] += count
    yields = Counter[int]()
    if len(libraries) == 1 and (molecules := library_size(libraries[0])):
        pairs, seen = libraries[0]["pairs"], sets.total()
        multiples = range(1, MULTIPLES + 1)
        yields.update({k: _distinct(molecules, k * pairs) / seen for k in multiples})
    named = {"CoverageMult": yields, "all_sets": sets, "optical_sets": optical}
    columns = {name: +each for name, each in (named | {"non_optical_sets": other}).items() if +each}
    if columns:
        yield from (
            [],
            ["## HISTOGRAM", "java.lang.Double"],
            ["BIN" if yields else "set_size", *columns],
        )
    for size in sorted(set().union(*columns.values())):
        yield [float(size), *(_decimal(column[size]) for column in columns.values())]


def metrics_file(sample: str, duplication: Duplication) -> bytes:
    """MultiQC takes the sample's name from what follows INPUT."""
    rows: list[Sequence[object]] = [
        ["## htsjdk.samtools.metrics.StringHeader"],
        [f"# MarkDuplicates metrics by gpuseeds {__version__} INPUT=[{header_text(sample)}]"],
        [],
        ["## METRICS CLASS", "picard.sam.DuplicationMetrics"],
        ["LIBRARY", *COLUMNS.values(), "PERCENT_DUPLICATION", "ESTIMATED_LIBRARY_SIZE"],
    ]
    for name, counts in duplication["libraries"].items():
        derived = _decimal(duplicate_share([counts])), library_size(counts) or ""
        rows.append([as_cell(header_text(name)), *(counts[key] for key in COLUMNS), *derived])
    rows += *_histogram(duplication), []
    return "".join("\t".join(map(str, row)) + "\n" for row in rows).encode()
