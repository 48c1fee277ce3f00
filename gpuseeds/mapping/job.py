"""Carries out a request to map files: sets the run up, and adds up what it did."""

import contextlib
import functools
import logging
import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import NamedTuple

from gpuseeds.coverage.mosdepth import Depth
from gpuseeds.devices.payoff import MAPPING, Load, bytes_in_files
from gpuseeds.devices.selection import describe, select_devices
from gpuseeds.formats.header import Header, header_for
from gpuseeds.index.huge_pages import in_huge_pages
from gpuseeds.index.model import IndexContents, ReferenceLike
from gpuseeds.index.opening import fasta_of
from gpuseeds.index.storage import mapped_bytes
from gpuseeds.mapping.alts import find_alts
from gpuseeds.mapping.course import Course
from gpuseeds.mapping.exercise import exercise_mapping
from gpuseeds.mapping.foresight import foresee_kernels
from gpuseeds.mapping.mapper import Mapper, index_for_reads
from gpuseeds.mapping.pooling import ReadPool
from gpuseeds.mapping.requests import Request
from gpuseeds.mapping.stats import MapStats, summarise
from gpuseeds.mapping.unmapped import open_unmapped
from gpuseeds.reading.long_reads import warn_of_long
from gpuseeds.reading.read_files import ReadFiles
from gpuseeds.reading.umis import hint_at_umis
from gpuseeds.running.stopwatch import total_seconds
from gpuseeds.running.threads import Progress
from gpuseeds.writing.destination import Destination, needs_binary
from gpuseeds.writing.formatter import Formatter
from gpuseeds.writing.sinks import Sink, open_alignments
from gpuseeds_kernels.mapping.batch import Reads

log = logging.getLogger(__name__)

WORK_BYTES, COPIES = 1500, 6
"""While a read is being mapped it takes about so many bytes, and so many copies of its text."""
WAITING_COPIES = 3
"""The same for one that waits for its pool."""


class Mapped(NamedTuple):
    stats: MapStats
    depth: Depth | None


class Shared(NamedTuple):
    """What the lanes of a sample have in common."""

    pool: ReadPool
    searched: IndexContents
    open_sink: Callable[[Destination, Header, bool], AbstractContextManager[Sink]]


def set_up(request: Request, index: IndexContents, jobs: int = 1) -> tuple[ReadPool, IndexContents]:
    """The devices, and the index as they should search it."""
    size = bytes_in_files(request.paths)
    load = Load(MAPPING, size and size // request.shard[1], index)
    devices = select_devices(request.device, request.threads, exercise_mapping, load)
    if not devices[0].hides_latency:
        index = in_huge_pages(index, load.input_bytes, request.threads)
    return ReadPool(devices, request.threads, request.batch_size, jobs), index


def _core_bytes(pool: ReadPool, sample: Reads) -> int:
    text, waiting = len(sample.data) // max(len(sample.reads), 1), pool.jobs * pool.waiting
    copies = COPIES + WAITING_COPIES * waiting / pool.cores
    return int(pool.batch_reads * (WORK_BYTES + copies * text))


class _Job:
    """It is set up as far as its first reads, so that most bad input fails before any work."""

    def __init__(
        self, request: Request, files: ReadFiles, load: Callable[[], IndexContents]
    ) -> None:
        self._request, options, sam = request, request.options, request.sam
        carried = files.start(lambda: fasta_of(load()))
        index = self._index = load()
        sequences, self._alts = index.sequences, find_alts(index, options)
        self.header = header_for(sequences.raw_names, sequences.lengths, sam, carried, self._alts)
        self._destination = destination_for(request, index)
        self._is_binary = needs_binary(request.output, sam) or files.has_tags
        style = options.bisulfite, self._is_binary, files.has_tags
        formatter = Formatter(sequences.targets, sam, self._alts, *style)
        course = self._course = Course(request, files, formatter, self.header)
        if not len(course.first_reads.reads):
            log.warning("%s holds no reads", files.name)
        if sam.mark_duplicates and not sam.marking_tag:
            hint_at_umis(files.name, course.first_reads)

    def run(self, shared: Shared | None, progress: Progress | None, started: float) -> Mapped:
        pool, index, open_sink = shared or (*set_up(self._request, self._index), open_alignments)
        mapper, course = Mapper(index, self._request.options, pool, self._alts), self._course
        mapper.learn_library(course.samples())
        destination = replace(self._destination, thread_bytes=_core_bytes(pool, course.first_reads))
        with contextlib.ExitStack() as finishing:
            unmapped = finishing.enter_context(
                open_unmapped(self._request.unmapped, not course.files.has_tags)
            )
            sink = finishing.enter_context(open_sink(destination, self.header, self._is_binary))
            workers = course.go(mapper, sink, unmapped, progress)
            self._index.check_intact()
            with course.stopwatch.timing("finishing"):
                finishing.close()
        stopwatches = [course.stopwatch, *(each.stopwatch for each in workers)]
        stopwatches += [device.stopwatch.lap() for device in pool.devices]
        stats = summarise(
            [each.tally for each in workers],
            proper_range=mapper.library.proper_range,
            device=describe(pool.devices),
            threads=destination.threads,
            seconds=time.perf_counter() - started,
            stage_seconds=total_seconds(stopwatches),
        )
        duplication, depth = sink.findings
        stats = replace(
            stats,
            reference_length=int(self.header.lengths.sum()),
            duplication=duplication,
            depth=depth.figures if depth else None,
            **(course.cycles.figures() if course.cycles else {}),
        )
        return Mapped(stats, depth)


def destination_for(request: Request, index: IndexContents) -> Destination:
    sequences = index.sequences
    return Destination(
        request.output,
        request.sam,
        request.threads,
        fasta=fasta_of(index),
        shared_bytes=mapped_bytes(index),
        counts_depth=request.measures,
        targets=request.targets.on(sequences.raw_names, sequences.lengths)
        if request.targets
        else None,
    )


def run_mapping(
    reference: ReferenceLike,
    request: Request,
    progress: Progress | None = None,
    approve: Callable[[Header], object] = lambda _: None,
    shared: Shared | None = None,
) -> Mapped:
    """`approve` is shown the header before any read is mapped."""
    started = time.perf_counter()
    foresee_kernels(has_pairs=len(request.paths) == 2 or request.interleaved)
    with contextlib.ExitStack() as stack:
        files = ReadFiles(stack, request.paths, request.interleaved, request.phred)
        request.check_umis(files.has_tags)
        load = functools.cache(lambda: index_for_reads(reference, request.options, request.threads))
        approve((job := _Job(request, files, load)).header)
        mapped = job.run(shared, progress, started)
    warn_of_long(files.name, mapped.stats.too_long)
    return mapped
