"""The files that report on mapping: Picard's metrics, mosdepth's depths, and MultiQC's content."""

import itertools
import json
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from gpuseeds.coverage import mosdepth
from gpuseeds.errors import OptionError
from gpuseeds.files.inputs import PathLike
from gpuseeds.files.outputs import (
    explaining,
    is_stream,
    write_file,
)
from gpuseeds.formats.header import Header
from gpuseeds.mapping.multiqc import PLOTS, sections_for
from gpuseeds.mapping.stats import MapStats
from gpuseeds.sorting.duplicate_metrics import metrics_file

SUFFIXES = re.compile(r"(\.(bam|cram|sam|fq|fastq|fa|fasta|gz|bz2|xz|zst))+$", re.IGNORECASE)
QC_SUFFIXES = (
    "duplicate_metrics.txt",
    *mosdepth.SUFFIXES,
    *(f"{kind}_mqc.json" for kind in ("summary", *PLOTS)),
)
MARKUP = str.maketrans("<>&", "\u2039\u203a\uff06")
"""Characters that only look like these."""


def sample_name(header: Header, output: PathLike, reads: PathLike) -> str:
    """The read groups' one sample, or else the name of a file."""
    if len(samples := {group["SM"] for group in header.groups if group.get("SM")}) == 1:
        return samples.pop()
    files = [os.path.basename(each) for each in (output, reads) if not is_stream(each)]
    return (SUFFIXES.sub("", files[0]) if files else "") or "sample"


def _stem(sample: str) -> str:
    return re.sub(r"^\.|[/\x00-\x1f]", "_", sample)[:200]


@dataclass(frozen=True)
class Reports:
    metrics: PathLike | None
    qc: PathLike | None
    marks_duplicates: bool

    def __post_init__(self) -> None:
        if self.metrics is not None and not self.marks_duplicates:
            raise OptionError("there are duplication metrics only if duplicates are marked")

    def prepare(self) -> list[PathLike | None]:
        """Make the folder. Returns what `check_job_files` must try to write."""
        if self.qc is None:
            return [self.metrics]
        with explaining(self.qc):
            os.makedirs(self.qc, exist_ok=True)
        return [self.metrics, Path(self.qc, "summary_mqc.json")]

    def files_of(self, names: Sequence[str]) -> list[Path]:
        """Those in the folder that may be written or removed. The metrics may well be one."""
        if self.qc is None:
            return []
        stems = {*map(_stem, names), *map(_stem, self.labels(names).values())}
        paths = (Path(self.qc, f"{stem}.{suffix}") for stem in stems for suffix in QC_SUFFIXES)
        return [
            each for each in paths if os.path.abspath(each) != os.path.abspath(self.metrics or "")
        ]

    def labels(self, names: Sequence[str]) -> dict[str, str]:
        """The names to show, all different. MultiQC puts them into its page as they are.

        It takes a name from Picard's metrics only up to a space, and as if it were a path.
        """
        wanted = {name: name.translate(MARKUP) for name in names}
        if self.marks_duplicates:
            wanted = {name: re.sub(r"[\s/\[\]]", "_", label) for name, label in wanted.items()}
        labels = {name: name for name, label in wanted.items() if label == name}
        taken = set(labels)
        for name in sorted(wanted.keys() - taken):
            choices = (wanted[name] + f"_{k}" * (k > 1) for k in itertools.count(1))
            taken.add(labels.setdefault(name, next(each for each in choices if each not in taken)))
        return labels

    def _replace(self, name: str, files: Mapping[str, bytes | None]) -> None:
        """By suffix. Where there is nothing, an earlier run's must not pass for this one's."""
        for suffix, data in files.items() if self.qc is not None else ():
            path = Path(self.qc or "", f"{_stem(name)}.{suffix}")
            if data is not None:
                write_file(path, data)
            else:
                with explaining(path, "remove"):
                    path.unlink(missing_ok=True)

    def write_depth(self, label: str, files: Mapping[str, bytes]) -> None:
        """MultiQC takes the sample's name from these files' names."""
        self._replace(label, dict.fromkeys(mosdepth.SUFFIXES) | dict(files))

    def write(self, samples: Mapping[str, MapStats], all_names: Sequence[str]) -> None:
        labels = self.labels(all_names)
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
            for kind, section in sections_for(labels[name], stats):
                text = section and json.dumps({"id": f"gpuseeds_{kind}", **section})
                files[f"{kind}_mqc.json"] = f"{text}\n".encode() if text else None
            self._replace(name, files)
