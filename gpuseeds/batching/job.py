"""Plans each sample's tasks, and publishes it when they are done."""

import contextlib
import itertools
import logging
import os
import zlib
from dataclasses import dataclass, field, replace
from pathlib import Path

from gpuseeds.arrays import Bytes
from gpuseeds.batching.folder import QC, SUMMARY, Folder, Made, SampleResult, open_folder
from gpuseeds.batching.lanes import lanes_of, warn_of_pooling
from gpuseeds.batching.recipes import FileIdentity, Recipe, common_recipe, identity_of
from gpuseeds.batching.runners import Runner, open_runner
from gpuseeds.batching.sheet import Sample, read_sheet
from gpuseeds.batching.tasks import Lane, MapTask, MergeTask, Setting, SharedIndex, Task
from gpuseeds.coverage.targets import TargetFile
from gpuseeds.devices.selection import parse_device
from gpuseeds.errors import GpuseedsError, InputError, OptionError, check_ranges
from gpuseeds.files.inputs import PathLike, display_name
from gpuseeds.files.job_files import Paths, check_job_files
from gpuseeds.files.outputs import write_file
from gpuseeds.formats.sam import SamOptions
from gpuseeds.index.model import Index, IndexContents, ReferenceLike
from gpuseeds.index.opening import fasta_of, files_behind
from gpuseeds.index.storage import fingerprint, save_index
from gpuseeds.mapping.alts import find_alts
from gpuseeds.mapping.job import Mapped
from gpuseeds.mapping.mapper import index_for_reads
from gpuseeds.mapping.options import MapOptions
from gpuseeds.mapping.reports import Reports
from gpuseeds.mapping.requests import Request
from gpuseeds.mapping.stats import MapStats, combine
from gpuseeds.running.cores import thread_count
from gpuseeds.sorting.collection import Part
from gpuseeds.values import takes_numpy
from gpuseeds.writing.cram import check_reference_for_cram
from gpuseeds.writing.sinks import Findings

log = logging.getLogger(__name__)

LEAST_SHARD_BYTES = 1 << 30
"""Each shard reads all of its files, so a small lane is not worth splitting."""


@dataclass(frozen=True, kw_only=True)
class Cluster:
    """Give `workers` to start a Dask cluster on this machine, or `scheduler` to join one."""

    workers: int | None = None
    scheduler: str | None = None
    """An address or a scheduler file."""
    timeout: float = 30
    """Seconds to wait for the scheduler."""
    shards: int | None = None
    """For each lane. By default, large lanes are split if workers would otherwise be idle."""

    def __post_init__(self) -> None:
        check_ranges(self, {"workers": (1, 1024), "shards": (1, 1024)})
        if self.workers and self.scheduler:
            raise OptionError("give either a number of workers or a scheduler, not both")


@dataclass
class _Pending:
    sample: Sample
    inputs: list[list[FileIdentity]]  # By lane.
    recipe: Recipe
    options: list[SamOptions]  # By lane.
    tasks: list[MapTask] = field(default_factory=list)
    stats: dict[Task, MapStats] = field(default_factory=dict)

    def check_inputs(self) -> None:
        """The recipe must be true of what the tasks have read."""
        paths = itertools.chain(*self.sample.lanes)
        for path, before in zip(paths, itertools.chain(*self.inputs), strict=True):
            if os.path.exists(path) and identity_of(path) != before:
                raise InputError(f"{display_name(path)}: it has changed since this run began")


class _Report:
    def __init__(self, samples: list[Sample]) -> None:
        self._results = {
            each.name: SampleResult(sample=each.name, status="unfinished") for each in samples
        }
        self._count = 0

    @property
    def results(self) -> list[SampleResult]:
        return list(self._results.values())

    def add(self, result: SampleResult) -> None:
        self._results[result.sample] = result
        self._count += 1
        head = f"[{self._count}/{len(self._results)}] {result.sample} {result.status}"
        if result.stats:
            log.info("%s: %s", head, result.stats.summary())
        else:
            log.warning("%s: %s", head, result.error)


def _unfinished(
    samples: list[Sample], folder: Folder, common: Recipe, sam: SamOptions, report: _Report
) -> list[_Pending]:
    pending, names = [], {}
    for sample in samples:
        try:
            inputs = [list(map(identity_of, lane)) for lane in sample.lanes]
            recipe = {"inputs": inputs, **common} | (
                {"groups": sample.groups} if any(sample.groups) else {}
            )
            options, names[sample.name] = lanes_of(sam, sample)
            if stats := folder.finished(sample.name, recipe):
                report.add(SampleResult(sample=sample.name, status="skipped", stats=stats))
            else:
                pending.append(_Pending(sample, inputs, recipe, options))
        except InputError as error:
            report.add(SampleResult(sample=sample.name, status="failed", error=str(error)))
    warn_of_pooling(names)
    return pending


def _plan(pending: list[_Pending], folder: Folder, shards: int | None, workers: int) -> None:
    """Without workers, a sample is one task.

    The order of a lane's unmapped reads would depend on its shards, so then it has none.
    """
    work, shards = folder.work, 1 if folder.unmapped else shards
    sizes = {
        lane: sum(file.size for file in files)
        for each in pending
        for lane, files in zip(each.sample.lanes, each.inputs, strict=True)
    }
    share = max(sum(sizes.values()) // max(workers, 1), LEAST_SHARD_BYTES)
    for number, each in enumerate(pending):
        lanes = [
            Lane(files, sam, tuple(work / f"{number}.{k}.{end}" for end in folder.unmapped))
            for k, (files, sam) in enumerate(zip(each.sample.lanes, each.options, strict=True))
        ]
        counts = [shards or max(round(sizes[lane.files] / share), 1) for lane in lanes]
        if max(counts) == 1 and not (workers and lanes[1:]):
            each.tasks = [MapTask(tuple(lanes), (1, 1), work / f"{number}.{folder.format}")]
            continue
        for k, (lane, count) in enumerate(zip(lanes, counts, strict=True)):
            for shard in range(1, count + 1):
                part = Part(work / f"{number}.{k}.{shard}.part", k)
                each.tasks.append(MapTask((lane,), (shard, count), part))


def _publish(folder: Folder, owner: _Pending, output: Path, findings: Findings) -> MapStats:
    duplication, depth = findings
    by_task = [owner.stats[each] for each in owner.tasks]
    stats = combine(by_task, duplication, depth.figures if depth else None)
    owner.check_inputs()
    unmapped = [lane.unmapped for task in owner.tasks for lane in task.lanes]
    made = Made(output, unmapped, stats, depth.files if depth else {})
    folder.publish(owner.sample.name, made, owner.recipe)
    return stats


def _run(
    runner: Runner, setting: Setting, folder: Folder, pending: list[_Pending], report: _Report
) -> None:
    owners: dict[Task, _Pending] = {task: each for each in pending for task in each.tasks}
    for task in owners:
        runner.submit(task, setting)
    for task, result in runner.results():
        if (owner := owners.pop(task, None)) is None:
            continue  # Another of its sample's tasks has failed.
        name = owner.sample.name
        try:
            if isinstance(result, GpuseedsError):
                raise result
            if isinstance(result, Mapped):
                owner.stats[task] = result.stats
                result = Findings(result.stats.duplication, result.depth)
            if len(owner.stats) < len(owner.tasks):
                continue
            if isinstance(task.output, Part):
                parts = tuple(each.output for each in owner.tasks if isinstance(each.output, Part))
                whole = task.output.path.with_suffix(f".{folder.format}")
                owners[merge := MergeTask(parts, owner.options[0], whole)] = owner
                runner.submit(merge, setting)
                continue
            stats = _publish(folder, owner, task.output, result)
            report.add(SampleResult(sample=name, status="done", stats=stats))
        except GpuseedsError as error:
            report.add(SampleResult(sample=name, status="failed", error=str(error)))
        for each in owner.tasks:
            owners.pop(each, None)
            Path(each.output).unlink(missing_ok=True)


def _write_reports(reports: Reports, folder: Folder, results: list[SampleResult]) -> None:
    names = [each.sample for each in results]
    done, labels = (
        {each.sample: each.stats for each in results if each.stats},
        reports.labels(names),
    )
    reports.write(done, names)
    for name in done:
        if (files := folder.depth_files(name)) is not None:
            reports.write_depth(labels[name], files)


def _shared(index: IndexContents, work: Path, threads: int) -> SharedIndex:
    """A file that workers can map."""
    if (path := index.path) is None:
        save_index(index, path := str(work / "reference.gsi"), threads)
    return SharedIndex(os.path.abspath(path), fingerprint(index))


def _with_own_alts(
    options: MapOptions, index: IndexContents, alts: Bytes, work: Path
) -> MapOptions:
    """Tasks get a copy of the list of ALT contigs, as the user's may change during the run."""
    if not len(alts):
        return replace(options, alt=None, ignore_alt=True)
    names = itertools.compress(index.sequences.raw_names, alts)
    write_file(path := work / "reference.alt", b"\n".join(names))
    return replace(options, alt=path)


def _check_files(named: Paths, samples: list[Sample], folder: Folder, reports: Reports) -> None:
    names = [each.name for each in samples]
    check_job_files(
        reads=[*named, *(path for each in samples for lane in each.lanes for path in lane)],
        writes=[folder.path / SUMMARY, *reports.prepare()],
        may_replace=[
            *reports.files_of(names),
            *(path for name in names for path in folder.files_of(name).every),
        ],
    )


def _recipe(request: Request, index: IndexContents, alts: Bytes, folder: Folder) -> Recipe:
    """What would fail every sample fails here."""
    others: dict[str, object] = {"interleaved": request.interleaved, "phred": request.phred}
    others |= {"cram": folder.format == "cram", "unmapped": bool(folder.unmapped)}
    if others["cram"]:
        check_reference_for_cram(folder.path, fasta_of(index))
    if request.targets:
        begins, ends, labels = request.targets.on(
            index.sequences.raw_names, index.sequences.lengths
        )
        others["targets"] = zlib.crc32(begins.tobytes() + ends.tobytes() + repr(labels).encode())
    return common_recipe(index, alts, request.options, request.sam, others)


@takes_numpy
def map_batch(
    reference: ReferenceLike,
    sheet: PathLike,
    output: PathLike,
    *,
    options: MapOptions | None = None,
    sam: SamOptions | None = None,
    cluster: Cluster | None = None,
    interleaved: bool = False,
    phred: int | None = None,
    sheet_encoding: str | None = None,
    device: str = "auto",
    threads: int | None = None,
    batch_size: int | None = None,
    duplicate_metrics: PathLike | None = None,
    qc: PathLike | None = None,
    targets: PathLike | None = None,
    unmapped: bool = False,
    format: str = "bam",
) -> list[SampleResult]:
    """Write a sorted, indexed BAM or CRAM file for each sample of a sheet into a folder.

    A sample that fails does not stop the others: its result says why. `threads` is for each worker.
    Files for MultiQC go to `qc`, by default a folder of that name in the output.
    """
    options, sam, cluster = options or MapOptions(), sam or SamOptions(), cluster or Cluster()
    parse_device(device)
    samples, cores = read_sheet(sheet, sheet_encoding), thread_count(threads)
    request = Request(
        paths=(),
        output=output,
        options=options,
        sam=sam,
        interleaved=interleaved,
        phred=phred,
        shard=(1, 1),
        device=device,
        threads=cores,
        batch_size=batch_size,
        measures=True,
        targets=None if targets is None else TargetFile(targets),
        unmapped=(),
    )
    with open_folder(output, format, unmapped) as folder, contextlib.ExitStack() as stack:
        reports = Reports(duplicate_metrics, qc or folder.path / QC, sam.mark_duplicates)
        named = [sheet, options.alt, targets, *sam.header_files, cluster.scheduler]
        _check_files([*named, *files_behind(reference)], samples, folder, reports)
        index, report = index_for_reads(reference, options, cores), _Report(samples)
        recipe = _recipe(request, index, alts := find_alts(index, options), folder)
        pending = _unfinished(samples, folder, recipe, sam, report)
        folder.write_summary(report.results)  # An earlier one must not outlive a killed run.
        if pending:
            stack.callback(lambda: folder.write_summary(report.results))
            request = replace(request, options=_with_own_alts(options, index, alts, folder.work))
            setting = Setting(Index(index), folder.work, request)
            if cluster.workers or cluster.scheduler:
                each = threads or (max(cores // cluster.workers, 1) if cluster.workers else 0)
                setting = Setting(
                    _shared(index, folder.work, cores), folder.work, replace(request, threads=each)
                )
            with open_runner(cluster.workers, cluster.scheduler, cluster.timeout) as runner:
                _plan(pending, folder, cluster.shards, runner.workers())
                _run(runner, setting, folder, pending, report)
        _write_reports(reports, folder, report.results)
    return report.results
