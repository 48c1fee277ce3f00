"""The course of each batch, from the files of reads to the output."""

import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpuseeds.arrays import Bytes, Flags, as_records
from gpuseeds.devices.host import call
from gpuseeds.formats.header import Header
from gpuseeds.mapping import inserts
from gpuseeds.mapping.cycles import CycleTally
from gpuseeds.mapping.mapper import Mapper
from gpuseeds.mapping.requests import Request
from gpuseeds.mapping.stats import empty_tally
from gpuseeds.mapping.trimming import Trimmer
from gpuseeds.mapping.unmapped import NO_FILE_FOR_SINGLES, UnmappedFiles
from gpuseeds.reading.batches import name_in, select
from gpuseeds.reading.groups import GroupCheck
from gpuseeds.reading.read_files import RawBatch, ReadFiles
from gpuseeds.reading.umis import NO_UMI, first_without_umi
from gpuseeds.running.stopwatch import Stopwatch
from gpuseeds.running.threads import Progress, in_order
from gpuseeds.sorting.collection import Delivery
from gpuseeds.writing.formatter import Formatter
from gpuseeds.writing.sinks import Sink, in_turn
from gpuseeds_kernels.mapping.batch import Reads
from gpuseeds_kernels.mapping.tally import Tally, tally_batch

BAD_COMMENT = "its comment is not SAM tags like BC:Z:ACGT, or repeats a tag, so -C cannot copy it"


class Prepared(NamedTuple):
    batch: Reads
    first_number: int
    share: Flags | None  # Its reads that are this shard's.
    original: Bytes | None  # Its data as it came, if that is wanted.


class Worker(NamedTuple):
    """What one thread adds up."""

    stopwatch: Stopwatch
    tally: Tally


class Course:
    """It takes the first stretch at once."""

    def __init__(
        self, request: Request, files: ReadFiles, formatter: Formatter, header: Header
    ) -> None:
        self.request, self.files, self.formatter = request, files, formatter
        self.stopwatch, self.done = Stopwatch(), 0
        self.cycles = CycleTally() if request.measures else None
        self._trimmer = Trimmer(request.options)
        keeps_groups = (request.sam.comments or files.has_tags) and not request.sam.read_group
        self._groups = GroupCheck(files.name, header, files.has_tags) if keeps_groups else None
        self._sampled = [self.prepare(self.take(inserts.STRETCH_READS) or RawBatch([], 0))]

    @property
    def first_reads(self) -> Reads:
        """Until it has set off."""
        return self._sampled[0].batch

    def take(self, size: int) -> RawBatch | None:
        with self.stopwatch.timing("reading"):
            return self.files.take(size)

    def _faults(self, batch: Reads) -> Iterator[tuple[int | None, str]]:
        """For each kind, the first read that has it."""
        yield self.formatter.first_bad_comment(batch), BAD_COMMENT
        if self.request.sam.umi_in_name:
            yield first_without_umi(batch), NO_UMI
        if len(self.request.unmapped) == 2:
            singles = np.flatnonzero(as_records(batch.reads)["mate"] == 0)
            yield next(map(int, singles), None), NO_FILE_FOR_SINGLES

    def prepare(self, raw: RawBatch) -> Prepared:
        paired = self.files.paired(raw)
        original = paired.block.data.copy() if self.request.unmapped else None
        batch, ends = self.files.prepare(raw, paired), None
        for i, cause in self._faults(batch):
            if i is not None:
                raise self.files.fault(raw.first_number + i, name_in(batch, i), cause)
        if self._groups:
            self._groups.check(batch)
        share = self._own_share(batch, raw.first_number)
        if self.cycles:
            ends, own = (
                self._trimmer.find(batch),
                slice(None) if share is None else np.flatnonzero(share),
            )
            self.cycles.add(select(batch, own), ends[own])
        return Prepared(self._trimmer.trim(batch, ends), raw.first_number, share, original)

    def samples(self) -> Iterator[Reads]:
        """The first stretch, and more on demand. They are kept to be mapped."""
        yield self.first_reads
        while raw := self.take((len(self._sampled) + 1) * inserts.STRETCH_READS - self.files.count):
            self._sampled.append(self.prepare(raw))
            yield self._sampled[-1].batch

    def _own_share(self, batch: Reads, first_number: int) -> Flags | None:
        """Shards take turns, two records at a time. A second mate goes with the first."""
        number, count = self.request.shard
        if count == 1:
            return None
        numbers = np.arange(first_number, first_number + len(batch.reads))
        turns = (numbers - (as_records(batch.reads)["mate"] < 0)) // 2
        return np.equal(turns % count, number - 1)

    def go(
        self, mapper: Mapper, sink: Sink, unmapped: UnmappedFiles, progress: Progress | None
    ) -> list[Worker]:
        longest_insert = max(inserts.LONGEST_SAMPLED, *mapper.library.proper_range or (0,))
        workers = [
            Worker(Stopwatch(), empty_tally(longest_insert)) for _ in range(mapper.pool.threads)
        ]

        def batches() -> Iterator[Prepared | RawBatch]:
            ends = mapper.batch_ends(len(self._sampled))
            while self._sampled:
                yield self._sampled.pop(0)
            yield from iter(lambda: self.take(next(ends) - self.files.count), None)

        def look_ahead(worker: Worker) -> None:
            with worker.stopwatch.timing("scanning"):
                self.files.look_ahead()

        def work(worker: Worker, taken: Prepared | RawBatch) -> tuple[int, Delivery]:
            stopwatch, tally = worker
            with stopwatch.timing("packing"):
                prepared = self.prepare(taken) if isinstance(taken, RawBatch) else taken
            batch, first_number, share, original = prepared
            parts, texts = mapper.map(batch, first_number, share), list[Bytes]()
            with stopwatch.timing("formatting"):
                for part, results in parts:
                    call(tally_batch, part, results, tally)
                    texts += self.formatter.format(part, results, tally.mismatches)
            with stopwatch.timing("encoding"):
                numbers = np.arange(first_number, first_number + len(batch.reads))
                numbers = numbers if share is None else numbers[share]
                rest = [] if original is None else unmapped.take(original, parts)
                return len(numbers), in_turn(sink.take(texts, numbers), *rest)

        def deliver(result: tuple[int, Delivery]) -> None:
            with self.stopwatch.timing("writing"):
                result[1]()
            self.done += result[0]
            if progress:
                progress(self.done, self.files.share_read)

        started, backlog = time.perf_counter(), 2 * len(workers) - mapper.pool.waiting
        in_order(workers, batches(), work, deliver, backlog, look_ahead, mapper.pool.turn)
        self.files.say_if_limiting(time.perf_counter() - started, self.request.threads)
        return workers
