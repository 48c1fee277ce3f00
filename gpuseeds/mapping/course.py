"""The course of each batch, from the files of reads to the output."""

from collections.abc import Iterator

import numpy as np

from gpuseeds.arrays import Bytes, Flags, Integers, as_records
from gpuseeds.devices.base import Device
from gpuseeds.devices.host import call
from gpuseeds.mapping import inserts
from gpuseeds.mapping.mapper import Mapper
from gpuseeds.mapping.stats import empty_tally
from gpuseeds.reading.batches import name_in
from gpuseeds.reading.groups import GroupCheck
from gpuseeds.reading.read_files import RawBatch, ReadFiles
from gpuseeds.running.stopwatch import Stopwatch
from gpuseeds.running.threads import Progress, in_order
from gpuseeds.sorting.collection import Delivery
from gpuseeds.writing.formatter import Formatter
from gpuseeds.writing.sinks import Sink
from gpuseeds_kernels.mapping.batch import Reads
from gpuseeds_kernels.mapping.tally import Tally, tally_batch


class Course:
    def __init__(
        self,
        files: ReadFiles,
        formatter: Formatter,
        groups: GroupCheck | None,
        shard: tuple[int, int],
    ) -> None:
        self.files, self.formatter, self.groups, self.shard = files, formatter, groups, shard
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
        if self.groups:
            self.groups.check(batch)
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
