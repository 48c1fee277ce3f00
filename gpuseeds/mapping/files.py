"""Maps files of reads to a file of alignments."""

import contextlib
import logging
import os
import time
from collections.abc import Iterator

import numpy as np

from gpuseeds.arrays import Bytes, Flags, as_records, empty_records
from gpuseeds.devices.base import Device
from gpuseeds.devices.host import call
from gpuseeds.devices.selection import describe, parse_device, select_devices
from gpuseeds.errors import OptionError, check_batch_size
from gpuseeds.formats.destination import Destination
from gpuseeds.formats.formatter import Formatter
from gpuseeds.formats.inputs import PathLike, check_readable, display_name
from gpuseeds.formats.outputs import check_destination
from gpuseeds.formats.reads import RawBatch, ReadFiles, open_readers
from gpuseeds.formats.sam import SamOptions, sam_header
from gpuseeds.formats.sequences import Block
from gpuseeds.formats.sinks import Delivery, Header, Sink, is_binary, open_alignments
from gpuseeds.index.model import Index, paths_of
from gpuseeds.index.opening import fasta_of, files_behind
from gpuseeds.mapping import inserts
from gpuseeds.mapping.exercise import exercise_mapping
from gpuseeds.mapping.mapper import Mapper, index_for_reads
from gpuseeds.mapping.options import MapOptions
from gpuseeds.mapping.stats import MapStats, empty_tally, summarise
from gpuseeds.running.cores import thread_count
from gpuseeds.running.stopwatch import Stopwatch, total_seconds
from gpuseeds.running.threads import Progress, in_order
from gpuseeds_kernels.mapping.batch import Reads
from gpuseeds_kernels.mapping.tally import Tally, tally_batch
from gpuseeds_kernels.sequences.records import Entry

log = logging.getLogger(__name__)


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
            raise self.files.fault(raw, i, cause)
        return batch

    def own_share(self, batch: Reads, first_number: int) -> Flags | None:
        """Shards take turns, two records at a time. A second mate goes with the first."""
        number, count = self.shard
        if count == 1:
            return None
        reads = as_records(batch.reads)
        turns = (first_number + np.arange(len(reads)) - (reads["mate"] < 0)) // 2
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

        def work(device: Device, batch: Reads | RawBatch) -> tuple[int, Delivery]:
            first_number, done = 0, 0
            if isinstance(batch, RawBatch):
                with device.stopwatch.timing("packing"):
                    first_number, batch = batch.first_number, self.prepare(batch)
            texts: list[Bytes] = []
            share = self.own_share(batch, first_number)
            for part, results in mapper.map(device, batch, first_number, share):
                with device.stopwatch.timing("formatting"):
                    call(tally_batch, part.reads, results, tallies[device])
                    texts += self.formatter.format(part, results)
                done += len(part.reads)
            with device.stopwatch.timing("encoding"):
                return done, sink(texts)

        def deliver(result: tuple[int, Delivery]) -> None:
            with self.stopwatch.timing("writing"):
                result[1]()
            self.done += result[0]
            if progress:
                progress(self.done, self.files.share_read)

        in_order(mapper.devices, batches(), work, deliver)
        return list(tallies.values())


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


def _check_files(reference: Index | PathLike, paths: list[PathLike], output: PathLike) -> None:
    check_readable([*paths_of(reference), *paths])
    if len(paths) == 2 and all(map(os.path.isfile, paths)) and os.path.samefile(*paths):
        log.warning("%s is given as both the reads and their mates", display_name(paths[0]))
    check_destination(output, [*files_behind(reference), *paths])


def map_files(
    reference: Index | PathLike,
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
) -> MapStats:
    """Map FASTQ or FASTA reads, and write SAM, or BAM or CRAM if `output` ends that way.

    `progress` is called with the reads done, and the share of the input read if that is known.
    """
    started, threads, sam = time.perf_counter(), thread_count(threads), sam or SamOptions()
    paths = [reads] if mates is None else [reads, mates]
    parse_device(device)
    _check_arguments(paths, interleaved, phred, batch_size, shard)
    _check_files(reference, paths, output)
    with contextlib.ExitStack() as stack:
        readers = open_readers(stack, paths, threads)
        index = index_for_reads(reference, threads)
        sequences, fasta = index.sequences, fasta_of(index)
        names, lengths = sequences.raw_names, sequences.lengths
        header = Header(sam_header(names, lengths, sam), names, lengths)
        settings = sam.compression, sam.sort_memory, sam.temp_dir
        destination = Destination(output, sam.sort, threads, int(lengths.max()), fasta, *settings)
        files = ReadFiles(readers, interleaved, phred)
        run = _Run(files, Formatter(sequences.targets, sam, is_binary(destination)), shard)
        sample = run.prepare(
            run.take(inserts.STRETCH_READS) or RawBatch(Block(), empty_records(0, Entry), 0)
        )
        if not len(sample.reads):
            log.warning("%s holds no reads", readers[0].name)
        devices = select_devices(device, threads, exercise_mapping)
        mapper = Mapper(index, options or MapOptions(), devices, batch_size)
        mapper.learn_library(sample)
        with contextlib.ExitStack() as finishing:
            sink = finishing.enter_context(open_alignments(destination, header))
            tallies = run.go(mapper, sample, sink, progress)
            with run.stopwatch.timing("finishing"):
                finishing.close()
    return summarise(
        tallies,
        proper_range=mapper.library.proper_range,
        device=describe(mapper.devices),
        threads=threads,
        seconds=time.perf_counter() - started,
        stage_seconds=total_seconds([run.stopwatch, *(each.stopwatch for each in mapper.devices)]),
    )
