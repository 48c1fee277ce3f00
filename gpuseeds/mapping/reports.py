"""The files that report on mapping: Picard's duplication metrics, and MultiQC's custom content."""

import itertools
import json
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from gpuseeds.errors import OptionError
from gpuseeds.files.inputs import PathLike
from gpuseeds.files.outputs import (
    explaining,
    is_stream,
    write_file,
)
from gpuseeds.formats.header import Header
from gpuseeds.mapping.stats import MapStats
from gpuseeds.sorting.duplicate_metrics import metrics_file
from gpuseeds_kernels.mapping.quality import MAX_QUALITY

Section = dict[str, object]
Points = list[tuple[int, float]]
"""MultiQC would sort the keys of a JSON object as text."""
SUFFIXES = re.compile(r"(\.(bam|cram|sam|fq|fastq|fa|fasta|gz|bz2|xz|zst))+$", re.IGNORECASE)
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
}
QC_SUFFIXES = ".duplicate_metrics.txt", *(f".{kind}_mqc.json" for kind in ("summary", *PLOTS))
MARKUP = str.maketrans("<>&", "\u2039\u203a\uff06")
"""Characters that only look like these."""


def sample_name(header: Header, output: PathLike, reads: PathLike) -> str:
    """The read groups' one sample, or else the name of a file."""
    if len(samples := {group["SM"] for group in header.groups if group.get("SM")}) == 1:
        return samples.pop()
    files = [os.path.basename(each) for each in (output, reads) if not is_stream(each)]
    return (SUFFIXES.sub("", files[0]) if files else "") or "sample"


def _median(histogram: dict[int, int]) -> int:
    left = sum(histogram.values()) / 2
    return next(value for value in sorted(histogram) if (left := left - histogram[value]) <= 0)


def _figures(stats: MapStats) -> dict[str, float]:
    aligned = sum(map(sum, stats.aligned_by_cycle))
    confident = sum(count for quality, count in stats.mapq.items() if quality >= 20)
    ratios = {
        "mapped": (100 * stats.mapped, stats.reads),
        "proper": (100 * stats.properly_paired, stats.paired),
        "confident": (100 * confident, stats.reads),
        "mismatches": (100 * sum(map(sum, stats.mismatches_by_cycle)), aligned),
        "depth": (aligned, stats.reference_length),
    }
    figures = {name: part / whole for name, (part, whole) in ratios.items() if whole}
    if stats.insert_sizes:
        figures["insert"] = _median(stats.insert_sizes)
    return {"reads": stats.reads, **figures}


def _section(plot: Plot, data: Mapping[str, object]) -> Section | None:
    section: Section = {
        "parent_id": "gpuseeds",
        "parent_name": "gpuseeds",
        "parent_description": "Maps short reads with adaptive seeds.",
        "section_name": plot.title,
        "description": plot.description,
        "plot_type": plot.kind,
        "pconfig": {"title": f"gpuseeds: {plot.title}", "xlab": plot.x, "ylab": plot.y},
        "data": data,
    }
    return section if data else None


def _shares(histogram: Mapping[int, int], values: Iterable[int]) -> Points:
    total = max(sum(histogram.values()), 1)
    return [(value, 100 * histogram.get(value, 0) / total) for value in values]


def _mismatch_rates(sample: str, stats: MapStats) -> Iterator[tuple[str, Points]]:
    for mate, rows in enumerate(
        zip(stats.mismatches_by_cycle, stats.aligned_by_cycle, strict=True), 1
    ):
        cycles = enumerate(zip(*rows, strict=True), 1)
        if rates := [(cycle, 100 * wrong / bases) for cycle, (wrong, bases) in cycles if bases]:
            yield f"{sample} read {mate}", rates


def _sections(sample: str, stats: MapStats) -> Iterator[tuple[str, Section | None]]:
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
    yield "reads", _section(PLOTS["reads"], {sample: fates})
    yield "mapq", _section(PLOTS["mapq"], {sample: qualities})
    yield "inserts", _section(PLOTS["inserts"], {sample: sizes} if sizes else {})
    yield "mismatches", _section(PLOTS["mismatches"], dict(_mismatch_rates(sample, stats)))


def _stem(sample: str) -> str:
    return re.sub(r"^\.|[/\x00-\x1f]", "_", sample)[:200]


def _labels(samples: Mapping[str, MapStats]) -> dict[str, str]:
    """The names to show, all different. MultiQC puts them into its page as they are.

    It takes a name from Picard's metrics only up to a space, and as if it were a path.
    """
    wanted = {name: name.translate(MARKUP) for name in samples}
    if any(stats.duplication for stats in samples.values()):
        wanted = {name: re.sub(r"[\s/\[\]]", "_", label) for name, label in wanted.items()}
    labels = {name: name for name, label in wanted.items() if label == name}
    taken = set(labels)
    for name in sorted(samples.keys() - taken):
        choices = (wanted[name] + f"_{k}" * (k > 1) for k in itertools.count(1))
        taken.add(labels.setdefault(name, next(each for each in choices if each not in taken)))
    return labels


@dataclass(frozen=True)
class Reports:
    metrics: PathLike | None
    qc: PathLike | None
    marks_duplicates: bool

    def __post_init__(self) -> None:
        if self.metrics is not None and not self.marks_duplicates:
            raise OptionError("there are duplication metrics only if duplicates are marked")

    def prepare(self) -> tuple[list[PathLike | None], list[Path]]:
        """Make the folder. Returns what `check_job_files` must try, and the earlier reports."""
        if self.qc is None:
            return [self.metrics], []
        with explaining(self.qc):
            os.makedirs(self.qc, exist_ok=True)
            earlier = [each for each in Path(self.qc).iterdir() if each.name.endswith(QC_SUFFIXES)]
        own = self.metrics and os.path.realpath(self.metrics)
        others = [each for each in earlier if os.path.realpath(each) != own]
        return [self.metrics, Path(self.qc, "summary_mqc.json")], others

    def write(self, samples: Mapping[str, MapStats]) -> None:
        labels = _labels(samples)
        metrics = {
            name: metrics_file(labels[name], stats.duplication)
            for name, stats in samples.items()
            if stats.duplication
        }
        if self.metrics is not None:
            write_file(self.metrics, b"".join(metrics.values()))
        if self.qc is None:
            return
        for name, stats in samples.items():
            files = {"duplicate_metrics.txt": metrics.get(name)}
            for kind, section in _sections(labels[name], stats):
                text = section and json.dumps({"id": f"gpuseeds_{kind}", **section})
                files[f"{kind}_mqc.json"] = f"{text}\n".encode() if text else None
            for suffix, data in files.items():
                path = Path(self.qc, f"{_stem(name)}.{suffix}")
                if data:
                    write_file(path, data)
                else:  # An earlier run's must not pass for this one's.
                    with explaining(path, "remove"):
                        path.unlink(missing_ok=True)
