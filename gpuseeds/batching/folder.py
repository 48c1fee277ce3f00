"""The folder of results. docs/batch.md describes its files.

Tasks write only inside their run's own hidden folder. Only the client gives a file its final name,
so a task that outlives a killed client can harm nothing.
"""

import base64
import contextlib
import csv
import dataclasses
import io
import json
import logging
import os
import shutil
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from gpuseeds.batching.claims import check_claim, claimed
from gpuseeds.batching.recipes import Recipe
from gpuseeds.coverage.mosdepth import SUFFIXES
from gpuseeds.errors import OptionError
from gpuseeds.files.inputs import PathLike
from gpuseeds.files.outputs import as_cell, explaining, publish, write_file
from gpuseeds.mapping.stats import MapStats
from gpuseeds.writing.destination import INDEX_SUFFIXES, indexes_of

log = logging.getLogger(__name__)

VERSION = 1
SUMMARY, QC = "summary.tsv", "qc"
FORMATS = "bam", "cram"
UNMAPPED = "unmapped_1.fq.gz", "unmapped_2.fq.gz", "unmapped.fq.gz"
"""The files of first mates, second mates and single reads."""
COUNTS = ("reads", "mapped", "paired", "properly_paired")


@dataclass(frozen=True, kw_only=True)
class SampleResult:
    sample: str
    status: str
    """done, skipped if it was complete before, or failed. A run cut short leaves unfinished."""
    stats: MapStats | None = None
    error: str | None = None


def _summary_row(result: SampleResult) -> list[object]:
    figures: list[object] = [""] * (len(COUNTS) + 2)
    if stats := result.stats:
        share = f"{100 * stats.mapped / max(stats.reads, 1):.2f}"
        figures = [*(getattr(stats, name) for name in COUNTS), share, f"{stats.seconds:.1f}"]
    return [as_cell(result.sample), result.status, *figures, as_cell(result.error or "")]


def _stats_from(stored: dict[str, Any]) -> MapStats:
    """An earlier release may have stored fewer."""
    fields = {name: stored[name] for name in stored.keys() & MapStats.__dataclass_fields__}
    for name in ("mapq", "insert_sizes", "gc_content"):
        fields[name] = {int(value): count for value, count in fields.get(name, {}).items()}
    fields["proper_range"] = tuple(fields["proper_range"] or ()) or None
    return MapStats(**fields)


class SampleFiles(NamedTuple):
    alignments: Path
    record: Path  # Its recipe and statistics.
    unmapped: list[Path]

    @property
    def every(self) -> list[PathLike]:
        """All that a run may write or remove."""
        return [self.record, self.alignments, *indexes_of(self.alignments), *self.unmapped]

    @property
    def sizes(self) -> dict[str, int]:
        """By what follows the sample's name."""
        paths = [Path(f"{self.alignments}{end}") for end in ("", *INDEX_SUFFIXES)] + self.unmapped
        skip = len(self.record.stem) + 1
        return {path.name[skip:]: path.stat().st_size for path in paths if path.exists()}


class Made(NamedTuple):
    """What a sample's tasks have left in the hidden folder, and have found."""

    alignments: Path
    unmapped: Sequence[Sequence[Path]]  # By lane.
    stats: MapStats
    depth_files: dict[str, bytes]


def _join_into_first(paths: Sequence[Path]) -> Path:
    with open(paths[0], "ab") as whole:
        for path in paths[1:]:
            with open(path, "rb") as part:
                shutil.copyfileobj(part, whole)
            path.unlink()
    return paths[0]


class Folder:
    def __init__(self, path: Path, work: Path, format: str, keeps_unmapped: bool) -> None:
        self.path, self.work, self.format = path, work, format
        self.unmapped = UNMAPPED if keeps_unmapped else ()

    def files_of(self, sample: str) -> SampleFiles:
        ends = self.format, "json", *self.unmapped
        alignments, record, *unmapped = (self.path / f"{sample}.{end}" for end in ends)
        return SampleFiles(alignments, record, unmapped)

    def _record_of(self, sample: str) -> Any:
        with contextlib.suppress(OSError, ValueError):
            return json.loads(self.files_of(sample).record.read_bytes())
        return None

    def finished(self, sample: str, recipe: Recipe) -> MapStats | None:
        """The statistics of a sample that is complete for this recipe."""
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
            stored = self._record_of(sample)
            wanted = VERSION, json.loads(json.dumps(recipe)), self.files_of(sample).sizes
            if (stored["version"], stored["recipe"], stored["sizes"]) == wanted:
                return _stats_from(stored)
        return None

    def depth_files(self, sample: str) -> dict[str, bytes] | None:
        """Of a finished sample, unless an earlier release made it."""
        with contextlib.suppress(ValueError, KeyError, TypeError, AttributeError, zlib.error):
            stored = self._record_of(sample)["depth_files"]
            return {
                end: zlib.decompress(base64.b64decode(stored[end]))
                for end in SUFFIXES
                if end in stored
            }
        return None

    def _warn_of_leftovers(self, sample: str) -> None:
        """Of the kinds that only the earlier run writes. They may be another job's input by now."""
        ours, earlier = {os.path.basename(each) for each in self.files_of(sample).every}, []
        with contextlib.suppress(KeyError, TypeError):
            earlier = [f"{sample}.{end}" for end in self._record_of(sample)["sizes"]]
        if left := [name for name in earlier if name not in ours and (self.path / name).exists()]:
            log.warning(
                "these are left from an earlier run, and may be out of date: %s", ", ".join(left)
            )

    def publish(self, sample: str, made: Made, recipe: Recipe) -> None:
        """The statistics go first and come last, so they vouch only for matching files."""
        check_claim(self.work)
        files, stats = self.files_of(sample), made.stats
        with explaining(final := files.alignments):
            self._warn_of_leftovers(sample)
            if final.is_symlink():
                final.unlink()  # What it points to is not the folder's to replace.
            publish(made.alignments, final, [files.record, *indexes_of(final), *files.unmapped])
            for suffix in INDEX_SUFFIXES:
                if (index := Path(f"{made.alignments}{suffix}")).exists():
                    publish(index, Path(f"{final}{suffix}"))
            kinds = stats.paired, stats.paired, stats.reads - stats.paired
            for path, count, *by_lane in zip(files.unmapped, kinds, *made.unmapped, strict=False):
                if count:
                    publish(_join_into_first(by_lane), path)
        head = {"version": VERSION, "sample": sample, "recipe": recipe, "sizes": files.sizes}
        depths = {
            end: base64.b64encode(zlib.compress(data, 1)).decode()
            for end, data in made.depth_files.items()
        }
        text = json.dumps(head | dataclasses.asdict(stats) | {"depth_files": depths}, indent=1)
        write_file(files.record, f"{text}\n".encode())

    def write_summary(self, results: Sequence[SampleResult]) -> None:
        check_claim(self.work)
        text = io.StringIO()
        header = ["sample", "status", *COUNTS, "mapped_percent", "seconds", "error"]
        writer = csv.writer(text, "excel-tab", lineterminator="\n")
        writer.writerows([header, *map(_summary_row, results)])
        write_file(self.path / SUMMARY, text.getvalue().encode(errors="replace"))


@contextlib.contextmanager
def open_folder(
    path: PathLike, format: str = "bam", keeps_unmapped: bool = False
) -> Iterator[Folder]:
    if format not in FORMATS:
        raise OptionError(f"the format must be bam or cram, not {format!r}")
    if not os.fspath(path):
        raise OptionError("the output folder has no name")
    with explaining(folder := Path(path).absolute()):
        folder.mkdir(parents=True, exist_ok=True)
    with claimed(folder) as work:
        yield Folder(folder, work, format, keeps_unmapped)
