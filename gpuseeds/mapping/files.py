"""Maps files of reads to a file of alignments."""

import contextlib
import dataclasses
import functools
import json
import logging
import os
import time
from collections.abc import Callable
from dataclasses import replace

from gpuseeds.devices.payoff import MAPPING, Load, bytes_in_files
from gpuseeds.devices.selection import describe, parse_device, select_devices
from gpuseeds.errors import OptionError, check_batch_size
from gpuseeds.files.inputs import PathLike, check_readable, display_name
from gpuseeds.files.job_files import check_job_files
from gpuseeds.files.outputs import write_file
from gpuseeds.formats.header import header_for
from gpuseeds.formats.sam import SamOptions
from gpuseeds.index.model import IndexContents, ReferenceLike, paths_of
from gpuseeds.index.opening import fasta_of, files_behind
from gpuseeds.index.storage import mapped_bytes
from gpuseeds.mapping import inserts
from gpuseeds.mapping.alts import find_alts
from gpuseeds.mapping.course import Course
from gpuseeds.mapping.exercise import exercise_mapping
from gpuseeds.mapping.foresight import foresee_kernels
from gpuseeds.mapping.mapper import Mapper, index_for_reads
from gpuseeds.mapping.options import MapOptions
from gpuseeds.mapping.reports import Reports, sample_name
from gpuseeds.mapping.stats import MapStats, summarise
from gpuseeds.reading.groups import GroupCheck
from gpuseeds.reading.long_reads import warn_of_long
from gpuseeds.reading.read_files import RawBatch, ReadFiles
from gpuseeds.running.cores import thread_count
from gpuseeds.running.stopwatch import total_seconds
from gpuseeds.running.threads import Progress
from gpuseeds.sorting.collection import Part
from gpuseeds.values import takes_numpy
from gpuseeds.writing.destination import Destination, indexes_of, needs_binary, warn_if_misnamed
from gpuseeds.writing.formatter import Formatter
from gpuseeds.writing.sinks import open_alignments

log = logging.getLogger(__name__)

STDIN = {"-", "/dev/stdin", "/dev/fd/0"}
WORK_BYTES, COPIES = 1500, 6
"""While a read is being mapped it takes about so many bytes, and so many copies of its text."""


def _paths_of(reads: PathLike, mates: PathLike | None, interleaved: bool) -> list[PathLike]:
    """GATK's workflows name standard input twice, and bwa reads it once."""
    is_twice = interleaved and mates is not None and {os.fspath(reads), os.fspath(mates)} <= STDIN
    return [reads] if mates is None or is_twice else [reads, mates]


def _check_arguments(
    paths: list[PathLike],
    interleaved: bool,
    phred: int | None,
    batch_size: int | None,
    shard: tuple[int, int],
) -> None:
    if interleaved and len(paths) > 1:
        raise OptionError("interleaved reads come in one file, not two")
    if phred not in (None, 33, 64):
        raise OptionError(f"the quality scale must be 33 or 64, not {phred}")
    check_batch_size(batch_size)
    if not 1 <= shard[0] <= shard[1]:
        raise OptionError(f"there is no shard {shard[0]} of {shard[1]}; they count from 1")


def _check_files(
    reference: ReferenceLike,
    paths: list[PathLike],
    options: MapOptions,
    sam: SamOptions,
    output: PathLike,
    stats_file: PathLike | None,
    reports: Reports,
) -> None:
    check_readable([*paths_of(reference), *paths, *filter(None, [options.alt])])
    if len(paths) == 2 and all(map(os.path.isfile, paths)) and os.path.samefile(*paths):
        log.warning("%s is given as both the reads and their mates", display_name(paths[0]))
    written, earlier = reports.prepare()
    check_job_files(
        reads=[*files_behind(reference), *paths, options.alt, *sam.header_files],
        writes=[output, stats_file, *written],
        may_replace=[*indexes_of(output), *earlier],
    )
    warn_if_misnamed(output, "sam")


def _check_marking(sam: SamOptions, is_whole: bool, has_tags: bool) -> None:
    if sam.mark_duplicates and not is_whole:
        raise OptionError("a shard cannot see its reads' duplicates; use 'gpuseeds batch --shards'")
    if sam.umi_tag and not (has_tags or sam.comments):
        raise OptionError("UMIs must come as tags: in BAM, in CRAM, or in comments with -C")


class _Job:
    """Sets a run up as far as its first reads, so that most bad input fails before any work."""

    def __init__(
        self,
        files: ReadFiles,
        load: Callable[[], IndexContents],
        options: MapOptions,
        destination: Destination,
        shard: tuple[int, int],
    ) -> None:
        sam, self._options, self._shard = destination.options, options, shard
        carried = files.start(lambda: fasta_of(load()), b"RG" * bool(sam.read_group))
        index = self._index = load()
        sequences, self._alts = index.sequences, find_alts(index, options)
        self.header = header_for(sequences.raw_names, sequences.lengths, sam, carried, self._alts)
        self._destination = replace(
            destination, fasta=fasta_of(index), shared_bytes=mapped_bytes(index)
        )
        self._is_binary = needs_binary(destination.path, sam) or files.has_tags
        style = options.bisulfite, self._is_binary, files.has_tags
        formatter = Formatter(sequences.targets, sam, self._alts, *style)
        keeps_groups = (sam.comments or files.has_tags) and not sam.read_group
        groups = GroupCheck(files.name, self.header, files.has_tags) if keeps_groups else None
        self._course = Course(files, formatter, groups, shard)
        self._sample = self._course.prepare(
            self._course.take(inserts.STRETCH_READS) or RawBatch([], 0)
        )
        if not len(self._sample.reads):
            log.warning("%s holds no reads", files.name)

    def mapper_on(self, device: str, input_bytes: int | None, batch_size: int | None) -> Mapper:
        work = Load(MAPPING, input_bytes and input_bytes // self._shard[1], self._index.tables)
        devices = select_devices(device, self._destination.threads, exercise_mapping, work)
        mapper = Mapper(self._index, self._options, devices, batch_size, self._alts)
        mapper.learn_library(self._sample)
        return mapper

    def run(self, mapper: Mapper, progress: Progress | None, started: float) -> MapStats:
        course, read_bytes = self._course, len(self._sample.data) // max(len(self._sample.reads), 1)
        batch_bytes = mapper.most_reads * (WORK_BYTES + COPIES * read_bytes)
        destination = replace(self._destination, thread_bytes=batch_bytes)
        with contextlib.ExitStack() as finishing:
            sink = finishing.enter_context(
                open_alignments(destination, self.header, self._is_binary)
            )
            tallies = course.go(mapper, self._sample, sink, progress)
            self._index.check_intact()
            with course.stopwatch.timing("finishing"):
                finishing.close()
        stopwatches = course.stopwatch, *(each.stopwatch for each in mapper.devices)
        stats = summarise(
            tallies,
            proper_range=mapper.library.proper_range,
            device=describe(mapper.devices),
            threads=destination.threads,
            seconds=time.perf_counter() - started,
            stage_seconds=total_seconds(stopwatches),
        )
        letters = int(self.header.lengths.sum())
        return replace(stats, reference_length=letters, duplication=sink.duplication)


@takes_numpy
def map_files(
    reference: ReferenceLike,
    reads: PathLike,
    mates: PathLike | None = None,
    *,
    output: PathLike,
    options: MapOptions | None = None,
    sam: SamOptions | None = None,
    interleaved: bool = False,
    phred: int | None = None,
    shard: tuple[int, int] = (1, 1),
    device: str = "auto",
    threads: int | None = None,
    batch_size: int | None = None,
    progress: Progress | None = None,
    duplicate_metrics: PathLike | None = None,
    qc: PathLike | None = None,
    stats_file: PathLike | None = None,
) -> MapStats:
    """Map FASTQ, FASTA, BAM or CRAM reads, and write SAM, or BAM or CRAM if `output` ends that way.

    `progress` is called with the reads done, and the share of the input read if that is known.
    `duplicate_metrics` is a file in Picard's format, and `qc` a folder of files for MultiQC.
    `stats_file` gets the statistics as JSON.
    """
    started, threads, sam = time.perf_counter(), thread_count(threads), sam or SamOptions()
    options, paths = options or MapOptions(), _paths_of(reads, mates, interleaved)
    parse_device(device)
    _check_arguments(paths, interleaved, phred, batch_size, shard)
    reports = Reports(duplicate_metrics, qc, sam.mark_duplicates)
    _check_files(reference, paths, options, sam, output, stats_file, reports)
    foresee_kernels(has_pairs=len(paths) == 2 or interleaved)
    with contextlib.ExitStack() as stack:
        files = ReadFiles(stack, paths, interleaved, phred)
        _check_marking(sam, shard[1] == 1 or isinstance(output, Part), files.has_tags)
        load = functools.cache(lambda: index_for_reads(reference, options, threads))
        job = _Job(files, load, options, Destination(output, sam, threads), shard)
        stats = job.run(job.mapper_on(device, bytes_in_files(paths), batch_size), progress, started)
    warn_of_long(display_name(reads), stats.too_long)
    share = f".shard{shard[0]}of{shard[1]}" if shard[1] > 1 else ""
    reports.write({sample_name(job.header, output, reads) + share: stats})
    if stats_file is not None:
        write_file(stats_file, json.dumps(dataclasses.asdict(stats), indent=1).encode() + b"\n")
    return stats
