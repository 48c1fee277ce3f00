"""Maps files of reads to a file of alignments."""

import contextlib
import functools
import logging
import os
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gpuseeds.arrays import Bytes, Flags, Integers, as_records
from gpuseeds.devices.base import Device
from gpuseeds.devices.host import call
from gpuseeds.devices.payoff import MAPPING, Load, bytes_in_files
from gpuseeds.devices.selection import describe, parse_device, select_devices
from gpuseeds.errors import OptionError, check_batch_size
from gpuseeds.files.inputs import PathLike, check_readable, display_name
from gpuseeds.files.outputs import check_destination
from gpuseeds.formats.header import header_for
from gpuseeds.formats.sam import SamOptions
from gpuseeds.index.model import ReferenceLike, paths_of
from gpuseeds.index.opening import fasta_of, files_behind
from gpuseeds.mapping import inserts
from gpuseeds.mapping.alts import find_alts
from gpuseeds.mapping.exercise import exercise_mapping
from gpuseeds.mapping.foresight import foresee_kernels
from gpuseeds.mapping.mapper import Mapper, index_for_reads
from gpuseeds.mapping.options import MapOptions
from gpuseeds.mapping.reports import Reports, sample_name
from gpuseeds.mapping.stats import MapStats, empty_tally, summarise
from gpuseeds.reading.batches import name_in
from gpuseeds.reading.long_reads import warn_of_long
from gpuseeds.reading.read_files import RawBatch, ReadFiles
from gpuseeds.running.cores import thread_count
from gpuseeds.running.stopwatch import Stopwatch, total_seconds
from gpuseeds.running.threads import Progress, in_order
from gpuseeds.sorting.collection import Delivery, Part
from gpuseeds.values import takes_numpy
from gpuseeds.writing.destination import INDEX_SUFFIXES, Destination
from gpuseeds.writing.formatter import Formatter
from gpuseeds.writing.sinks import Sink, open_alignments
from gpuseeds_kernels.mapping.batch import Reads
from gpuseeds_kernels.mapping.tally import Tally, tally_batch

log = logging.getLogger(__name__)

STDIN = {"-", "/dev/stdin", "/dev/fd/0"}


class _Run:
    """The work on each batch between the files and the output."""

    def __init__(self, files: ReadFiles, formatter: Formatter, shard: tuple[int, int]) -> None:
        self.files, self.formatter, self.shard = files, formatter, shard
        self.stopwatch = Stopwatch()
        self.done = 0

    def take(self, size: int) -> RawBatch | None:
        with self.stopwatch.timing("reading"):
            return self.files.take(size)

    def prepare(self, raw: RawBatch) -> Reads:
        batch = self.files.prepare(raw)
        if (i := self.formatter.first_bad_comment(batch)) is not None:
            cause = (
                "its comment is not SAM tags like BC:Z:ACGT, or repeats a tag, so -C cannot copy it"
            )
            raise self.files.fault(raw.first_number + i, name_in(batch, i), cause)
        return batch

    def own_share(self, batch: Reads, numbers: Integers) -> Flags | None:
        """Shards take turns, two records at a time. A second mate goes with the first."""
        number, count = self.shard
        if count == 1:
            return None
        turns = (numbers - (as_records(batch.reads)["mate"] < 0)) // 2
        return np.equal(turns % count, number - 1)

    def go(
        self, mapper: Mapper, sample: Reads, sink: Sink, progress: Progress | None
    ) -> list[Tally]:
        longest_insert = max(inserts.LONGEST_SAMPLED, *mapper.library.proper_range or (0,))
        tallies = {device: empty_tally(longest_insert) for device in mapper.devices}

        def batches() -> Iterator[Reads | RawBatch]:
            yield sample
            ends = mapper.batch_ends()
            yield from iter(lambda: self.take(next(ends) - self.files.count), None)

        def look_ahead(device: Device) -> None:
            with device.stopwatch.timing("scanning"):
                self.files.look_ahead()

        def work(device: Device, batch: Reads | RawBatch) -> tuple[int, Delivery]:
            first_number, tally = 0, tallies[device]
            if isinstance(batch, RawBatch):
                with device.stopwatch.timing("packing"):
                    first_number, batch = batch.first_number, self.prepare(batch)
            texts: list[Bytes] = []
            numbers = np.arange(first_number, first_number + len(batch.reads))
            share = self.own_share(batch, numbers)
            for part, results in mapper.map(device, batch, first_number, share):
                with device.stopwatch.timing("formatting"):
                    call(tally_batch, part, results, tally)
                    texts += self.formatter.format(part, results, tally.mismatches)
            with device.stopwatch.timing("encoding"):
                numbers = numbers if share is None else numbers[share]
                return len(numbers), sink.take(texts, numbers)

        def deliver(result: tuple[int, Delivery]) -> None:
            with self.stopwatch.timing("writing"):
                result[1]()
            self.done += result[0]
            if progress:
                progress(self.done, self.files.share_read)

        in_order(mapper.devices, batches(), work, deliver, prepare=look_ahead)
        return list(tallies.values())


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
    output: PathLike,
    reports: Reports,
    alt: PathLike | None,
) -> None:
    check_readable([*paths_of(reference), *paths, *filter(None, [alt])])
    if len(paths) == 2 and all(map(os.path.isfile, paths)) and os.path.samefile(*paths):
        log.warning("%s is given as both the reads and their mates", display_name(paths[0]))
    check_destination(output, inputs := [*files_behind(reference), *paths, *filter(None, [alt])])
    reports.check([f"{os.fspath(output)}{suffix}" for suffix in ("", *INDEX_SUFFIXES)], inputs)


def _check_marking(sam: SamOptions, is_whole: bool, has_tags: bool) -> None:
    if sam.mark_duplicates and not is_whole:
        raise OptionError("a shard cannot see its reads' duplicates; use 'gpuseeds batch --shards'")
    if sam.umi_tag and not (has_tags or sam.comments):
        raise OptionError("UMIs must come as tags: in BAM, in CRAM, or in comments with -C")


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
) -> MapStats:
    """Map FASTQ, FASTA, BAM or CRAM reads, and write SAM, or BAM or CRAM if `output` ends that way.

    `progress` is called with the reads done, and the share of the input read if that is known.
    `duplicate_metrics` is a file in Picard's format, and `qc` a folder of files for MultiQC.
    """
    started, threads, sam = time.perf_counter(), thread_count(threads), sam or SamOptions()
    options, paths = options or MapOptions(), _paths_of(reads, mates, interleaved)
    parse_device(device)
    _check_arguments(paths, interleaved, phred, batch_size, shard)
    reports = Reports(duplicate_metrics, qc, sam.mark_duplicates)
    _check_files(reference, paths, output, reports, options.alt)
    foresee_kernels()
    with contextlib.ExitStack() as stack:
        files = ReadFiles(stack, paths, interleaved, phred)
        _check_marking(sam, shard[1] == 1 or isinstance(output, Part), files.has_tags)
        load = functools.cache(lambda: index_for_reads(reference, options, threads))
        carried = files.start(lambda: fasta_of(load()), b"RG" * bool(sam.read_group))
        sequences, alts = (index := load()).sequences, find_alts(index, options)
        header = header_for(sequences.raw_names, sequences.lengths, sam, carried, alts)
        destination = Destination(output, sam, threads, int(header.lengths.max()), fasta_of(index))
        is_binary = destination.needs_binary or files.has_tags
        style = options.bisulfite, is_binary, files.has_tags
        run = _Run(files, Formatter(sequences.targets, sam, alts, *style), shard)
        sample = run.prepare(run.take(inserts.STRETCH_READS) or RawBatch([], 0))
        if not len(sample.reads):
            log.warning("%s holds no reads", display_name(reads))
        size = bytes_in_files(paths)
        work = Load(MAPPING, size and size // shard[1], index.tables)
        devices = select_devices(device, threads, exercise_mapping, work)
        mapper = Mapper(index, options, devices, batch_size, alts)
        mapper.learn_library(sample)
        with contextlib.ExitStack() as finishing:
            sink = finishing.enter_context(open_alignments(destination, header, is_binary))
            tallies = run.go(mapper, sample, sink, progress)
            index.check_intact()
            with run.stopwatch.timing("finishing"):
                finishing.close()
    stats = summarise(
        tallies,
        proper_range=mapper.library.proper_range,
        device=describe(mapper.devices),
        threads=threads,
        seconds=time.perf_counter() - started,
        stage_seconds=total_seconds([run.stopwatch, *(each.stopwatch for each in mapper.devices)]),
    )
    stats = replace(stats, reference_length=int(header.lengths.sum()), duplication=sink.duplication)
    warn_of_long(display_name(reads), stats.too_long)
    share = f".shard{shard[0]}of{shard[1]}" if shard[1] > 1 else ""
    reports.write({sample_name(header, output, reads) + share: stats})
    return stats
