"""A sample's statistics as MultiQC's custom content."""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from gpuseeds.coverage.depths import DepthFigures
from gpuseeds.mapping.cycles import KINDS
from gpuseeds.mapping.stats import MapStats
from gpuseeds_kernels.mapping.quality import MAX_QUALITY

Section = dict[str, object]
Rows = Sequence[Sequence[int]]
Points = list[tuple[int, float]]
"""MultiQC would sort the keys of a JSON object as text."""
COLOURS = {"A": "#009e73", "C": "#0072b2", "G": "#e69f00", "T": "#d55e00", "N": "#999999"}
PERCENT = {"suffix": "%", "min": 0, "max": 100, "format": "{:.1f}"}
COLUMNS: dict[str, Mapping[str, object]] = {
    "reads": {"title": "Reads", "description": "Mates count as two", "format": "{:,.0f}"},
    "mapped": {"title": "Mapped", "description": "Of all reads", **PERCENT},
    "proper": {"title": "Proper pairs", "description": "Of paired reads", **PERCENT},
    "confident": {"title": "MAPQ 20+", "description": "Of all reads", **PERCENT},
    "insert": {
        "title": "Insert size",
        "description": "The median of proper pairs",
        "format": "{:,.0f}",
    },
    "mismatches": {
        "title": "Mismatches",
        "description": "Of aligned bases",
        "suffix": "%",
        "format": "{:.2f}",
    },
    "depth": {
        "title": "Mean depth",
        "description": "Over the whole reference, with duplicates",
        "suffix": "x",
        "format": "{:,.1f}",
    },
    "q30": {"title": "Q30 bases", "description": "Of all bases", **PERCENT},
    "gc": {"title": "GC", "description": "Of all bases", **PERCENT},
    "adapter": {"title": "Adapter", "description": "Reads that end in adapter", **PERCENT},
    "on_target": {
        "title": "On target",
        "description": "Of aligned bases, without duplicates",
        **PERCENT,
    },
}


class Plot(NamedTuple):
    kind: str
    title: str
    description: str
    x: str | None
    y: str


PLOTS = {
    "reads": Plot("bargraph", "Mapping rates", "What became of each read.", None, "Reads"),
    "mapq": Plot("linegraph", "Mapping quality", "Of primary alignments.", "MAPQ", "Reads (%)"),
    "inserts": Plot(
        "linegraph", "Insert sizes", "Of proper pairs.", "Template length", "Pairs (%)"
    ),
    "mismatches": Plot(
        "linegraph", "Mismatch rates", "True variants count too.", "Cycle", "Aligned bases (%)"
    ),
    "quality": Plot("linegraph", "Base quality", "The mean of all reads.", "Cycle", "Phred score"),
    "bases": Plot(
        "linegraph", "Base content", "Of all reads, before trimming.", "Cycle", "Bases (%)"
    ),
    "gc": Plot("linegraph", "GC content", "Of each read, before trimming.", "GC (%)", "Reads (%)"),
    "adapters": Plot(
        "linegraph",
        "Adapter content",
        "Reads that are in adapter, or in a tail of G, by each cycle.",
        "Cycle",
        "Reads (%)",
    ),
}


def _median(histogram: dict[int, int]) -> int:
    left = sum(histogram.values()) / 2
    return next(value for value in sorted(histogram) if (left := left - histogram[value]) <= 0)


def _figures(stats: MapStats) -> dict[str, float]:
    aligned = sum(map(sum, stats.aligned_by_cycle))
    letters, depth = list(map(sum, stats.bases_by_cycle)), stats.depth or DepthFigures(bases=0)
    confident = sum(count for quality, count in stats.mapq.items() if quality >= 20)
    ratios = {
        "mapped": (100 * stats.mapped, stats.reads),
        "proper": (100 * stats.properly_paired, stats.paired),
        "confident": (100 * confident, stats.reads),
        "mismatches": (100 * sum(map(sum, stats.mismatches_by_cycle)), aligned),
        "depth": (aligned, stats.reference_length),
        "q30": (100 * stats.q30_bases, sum(letters) * any(map(any, stats.quality_by_cycle))),
        "gc": (100 * sum(letters[1::KINDS] + letters[2::KINDS]), sum(letters)),
        "adapter": (100 * sum(map(sum, stats.adapter_by_cycle)), stats.reads * any(letters)),
        "on_target": (100 * depth.get("on_target", 0), depth["bases"] * ("on_target" in depth)),
    }
    figures = {name: part / whole for name, (part, whole) in ratios.items() if whole}
    if stats.insert_sizes:
        figures["insert"] = _median(stats.insert_sizes)
    return {"reads": stats.reads, **figures}


def _section(
    plot: Plot, data: Mapping[str, object], colours: Mapping[str, str] | None = None
) -> Section | None:
    section: Section = {
        "parent_id": "gpuseeds",
        "parent_name": "gpuseeds",
        "parent_description": "Maps short reads with adaptive seeds.",
        "section_name": plot.title,
        "description": plot.description,
        "plot_type": plot.kind,
        "pconfig": {"title": f"gpuseeds: {plot.title}", "xlab": plot.x, "ylab": plot.y}
        | ({"colors": colours} if colours else {}),
        "data": data,
    }
    return section if data else None


def _shares(histogram: Mapping[int, int], values: Iterable[int]) -> Points:
    total = max(sum(histogram.values()), 1)
    return [(value, 100 * histogram.get(value, 0) / total) for value in values]


def _by_cycle(
    sample: str, kind: str, parts: Rows, wholes: Rows, scale: int = 100
) -> dict[str, Points]:
    """A line for each mate."""
    lines = {
        f"{sample} read {mate} {kind}".rstrip(): [
            (cycle, scale * part / whole)
            for cycle, (part, whole) in enumerate(zip(*rows, strict=True), 1)
            if whole
        ]
        for mate, rows in enumerate(zip(parts, wholes, strict=True), 1)
    }
    return {name: points for name, points in lines.items() if points}


def _read_sections(sample: str, stats: MapStats) -> Iterator[tuple[str, Section | None]]:
    rows = stats.bases_by_cycle
    bases = [
        list(map(sum, zip(*rows[at : at + KINDS], strict=True)))
        for at in range(0, len(rows), KINDS)
    ]
    reads = [row[:1] * len(row) for row in bases]
    letters, ends, colours = dict[str, Points](), dict[str, Points](), dict[str, str]()
    for i, letter in enumerate(COLOURS):
        letters |= (lines := _by_cycle(sample, letter, rows[i::KINDS], bases))
        colours |= dict.fromkeys(lines, COLOURS[letter])
    for kind, starts in ("adapter", stats.adapter_by_cycle), ("poly-G", stats.poly_g_by_cycle):
        ends |= _by_cycle(sample, kind, [list(itertools.accumulate(row)) for row in starts], reads)
    has_qualities = any(map(any, stats.quality_by_cycle))
    means = _by_cycle(sample, "", stats.quality_by_cycle, bases, 1) if has_qualities else {}
    gc = {sample: _shares(stats.gc_content, range(101))} if stats.gc_content else {}
    for name, data in {"quality": means, "bases": letters, "gc": gc, "adapters": ends}.items():
        yield name, _section(PLOTS[name], data, colours if data is letters else None)


def sections_for(sample: str, stats: MapStats) -> Iterator[tuple[str, Section | None]]:
    """None for one that has no data."""
    headers = [{name: {**column, "namespace": "gpuseeds"}} for name, column in COLUMNS.items()]
    yield (
        "summary",
        {"plot_type": "generalstats", "pconfig": headers, "data": {sample: _figures(stats)}},
    )
    fates = {
        "In proper pairs": stats.properly_paired,
        "Mapped otherwise": stats.mapped - stats.properly_paired,
        "Unmapped": stats.reads - stats.mapped,
    }
    qualities = _shares(stats.mapq, range(MAX_QUALITY + 1))
    sizes = _shares(stats.insert_sizes, range(max(stats.insert_sizes, default=-1) + 1))
    mismatches = _by_cycle(sample, "", stats.mismatches_by_cycle, stats.aligned_by_cycle)
    yield "reads", _section(PLOTS["reads"], {sample: fates})
    yield "mapq", _section(PLOTS["mapq"], {sample: qualities})
    yield "inserts", _section(PLOTS["inserts"], {sample: sizes} if sizes else {})
    yield "mismatches", _section(PLOTS["mismatches"], mismatches)
    yield from _read_sections(sample, stats)
