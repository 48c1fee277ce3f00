"""Turns one or two files of reads into batches.

Taking a batch is serial, and only hands over records that threads have found. Copying, checking and
packing them can then run on any thread.
"""

import contextlib
import logging
import threading
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from gpuseeds.arrays import Records, empty_records
from gpuseeds.devices.host import call
from gpuseeds.errors import InputError, excerpt
from gpuseeds.files.blocks import Block
from gpuseeds.files.inputs import Input, PathLike, check_readable, drained
from gpuseeds.files.streams import PIPE_TURN_BYTES
from gpuseeds.formats.names import warn_of_at
from gpuseeds.reading import bam
from gpuseeds.reading.batches import describe_fault, name_in, pack
from gpuseeds.reading.long_reads import refusal_of
from gpuseeds.reading.scanning import Piece, RecordStream, TextScanner, assembled
from gpuseeds.reading.sequences import check_is_sequences, record_fault
from gpuseeds_kernels.formats.bam import PAIRED, SECOND
from gpuseeds_kernels.mapping import reads as routines
from gpuseeds_kernels.mapping.batch import Reads
from gpuseeds_kernels.mapping.reads import FAULT_BITS
from gpuseeds_kernels.mapping.state import Read
from gpuseeds_kernels.sequences.names import first_name_with_at, plain_spaces
from gpuseeds_kernels.sequences.records import Entry

log = logging.getLogger(__name__)

QUALITY_SAMPLE = 10_000
PHRED_64_PEAKS = range(94, 106)
"""Qualities that peak here and never go below '@' are too high for any Phred+33 reads."""
SOLEXA_LOWS = range(59, 64)
FEW_ORPHANS = 100
LIMITING_SHARE = 0.7
"""Of the time. A thread that unpacks for so much of it has kept the others waiting."""
GROUPS_CLASH = (
    "its mate by name is of another read group; "
    "part the groups with 'samtools split', and map each alone"
)


class RawBatch(NamedTuple):
    pieces: list[list[Piece]]  # By file.
    first_number: int


class Paired(NamedTuple):
    """A batch in one block, still as the files have it."""

    block: Block
    entries: Records[Entry]
    reads: Records[Read]


class ReadFiles:
    def __init__(
        self,
        stack: contextlib.ExitStack,
        paths: Sequence[PathLike],
        is_interleaved: bool,
        phred: int | None,
    ) -> None:
        """Opens the files, and checks their kind."""
        self._stack, self._has_pipes = stack, len(paths) > 1 and not any(check_readable(paths))
        if self._has_pipes:
            paths = [stack.enter_context(drained(path)) for path in paths]
        self._inputs = [stack.enter_context(contextlib.closing(Input(path))) for path in paths]
        self.name = self._inputs[0].name
        self.has_tags = len(paths) == 1 and bam.holds_records(self._inputs[0].head)
        """Whether the reads come as BAM or CRAM."""
        for source in () if self.has_tags else self._inputs:
            check_is_sequences(source)
        self._pairing = routines.INTERLEAVED if is_interleaved else routines.SINGLE
        if len(paths) == 2 or self.has_tags:
            self._pairing = routines.FLAGGED if self.has_tags else routines.IN_STEP
        self._offsets = [phred or (33 if self.has_tags else None)] * len(paths)
        self._streams: list[RecordStream] = []
        self._bam: bam.BamScanner | None = None
        self._promised = self._last_size = 0
        self._has_warned = threading.Lock()

    def start(self, fasta: Callable[[], str | None]) -> list[str]:
        """Returns the header lines that the reads bring."""
        if not self.has_tags:
            size = PIPE_TURN_BYTES if self._has_pipes else None
            self._streams = [
                RecordStream(each, TextScanner(each.head), size) for each in self._inputs
            ]
            return []
        source, lines = bam.open_records(self._inputs[0], fasta, self._stack)
        self._bam = bam.BamScanner()
        self._streams = [RecordStream(source, self._bam)]
        return lines

    @property
    def count(self) -> int:
        """How many reads have been taken."""
        return sum(stream.count for stream in self._streams)

    @property
    def share_read(self) -> float | None:
        """Unknown if a file is a pipe."""
        sizes = [each.size for each in self._inputs]
        return sum(each.consumed for each in self._inputs) / sum(sizes) if all(sizes) else None

    def say_if_limiting(self, seconds: float, threads: int) -> None:
        """Of a run whose reads took so long."""
        slowest = max(self._inputs, key=lambda each: each.serial_seconds)
        if threads > 1 and slowest.serial_seconds > max(LIMITING_SHARE * seconds, 1):
            log.info(
                "%s is one compressed stream, which only one thread can unpack, and that limited "
                "this run; after 'bgzip' all threads can",
                slowest.name,
            )

    def look_ahead(self) -> None:
        """On any thread that is about to take a batch. Races here cost only time.

        Two pipes are read in step, as one program may be writing both.
        """
        self._promised = max(self._promised, self._streams[0].count) + self._last_size
        while not self._has_pipes:
            lacking = [
                each for each in self._streams if each.lacks(self._promised - each.count) > 0
            ]
            if not lacking:
                break
            min(lacking, key=lambda each: (each.claiming.locked(), -each.lacks(0))).look_ahead()

    def take(self, size: int) -> RawBatch | None:
        """About `size` more reads."""
        streams, first_number = self._streams, self.count
        wanted = self._last_size = -(-size // len(streams))
        for stream in streams:
            stream.expect(wanted)
        while behind := [each for each in streams if each.ready < wanted and not each.has_ended]:
            min(behind, key=lambda each: each.ready).advance()
        counts = [min(each.ready, wanted) for each in streams]
        if min(counts) < max(counts):
            raise self._unequal_files(counts)
        is_open = self._pairing in (routines.INTERLEAVED, routines.FLAGGED) and counts[0] == wanted
        count = counts[0] - (
            is_open and not self._ends_with_pair(wanted)
        )  # Its mate may come next.
        return RawBatch([each.take(count) for each in streams], first_number) if count else None

    def _ends_with_pair(self, count: int) -> bool:
        """It takes the whole of the last run of reads of one name to tell."""
        reach = run = 2
        while run == reach < 8 * count:
            block, entries = assembled([self._streams[0].peek(count - (reach := 8 * reach), count)])
            if not self._bam:
                call(plain_spaces, block.data, entries)
            run = call(routines.last_run, block.data, entries, self._pairing)
        return run % 2 == 0

    def paired(self, raw: RawBatch) -> Paired:
        block, entries = assembled(raw.pieces)
        if self._bam:
            if (i := call(routines.first_clash_of_groups, block.data, entries)) >= 0:
                name = block.part(entries[i]["title"], entries[i]["name_length"])
                raise self.fault(raw.first_number + i, name, GROUPS_CLASH)
            block = self._bam.decode(block, entries)
        else:
            call(plain_spaces, block.data, entries)
        reads = empty_records(len(entries), Read)
        fault = call(routines.pair_reads, block.data, entries, self._pairing, reads)
        self._check(raw, block, entries, fault)
        return Paired(block, entries, reads)

    def prepare(self, raw: RawBatch, paired: Paired) -> Reads:
        """The first batch decides the quality scale, so it must be prepared before the others."""
        (block, entries, reads), files = paired, len(self._streams)
        if self._bam:
            entries = self._first_mates_first(entries, reads, raw.first_number)
        batch, fault = pack(block.data, entries, reads)
        self._check(raw, block, entries, fault)
        if not raw.first_number and (refusal := refusal_of(batch)):
            raise self.fault(refusal[0], name_in(batch, refusal[0]), refusal[1])
        if call(first_name_with_at, block.data, entries) >= 0:
            warn_of_at(self._streams[0].name)
        for k, stream in enumerate(self._streams):
            self._offsets[k] = self._offsets[k] or _quality_offset(
                stream.name, block, entries[k::files]
            )
            if self._offsets[k] == 64 and (
                fault := call(routines.rebase_qualities, block.data, entries[k::files].copy())
            ):
                cause = "a quality is too low for Phred+64 (give --phred 33 if that is the scale)"
                i = (fault >> FAULT_BITS) * files + k
                raise self.fault(raw.first_number + i, block.name(entries[i]), cause)
        return batch

    def _first_mates_first(
        self, entries: Records[Entry], reads: Records[Read], first_number: int
    ) -> Records[Entry]:
        flags, steps, name = entries["flags"], reads["mate"], self._streams[0].name
        orphans = np.count_nonzero((flags & PAIRED != 0) & (steps == 0))
        if not first_number and orphans > max(int(np.count_nonzero(steps)), FEW_ORPHANS):
            raise InputError(f"{name}: mates are not next to each other; {bam.COLLATE}")
        if orphans and self._has_warned.acquire(blocking=False):
            log.warning("%s: some reads have no mate beside them, and are mapped alone", name)
        is_swapped = (flags & SECOND != 0) == (steps > 0)
        return entries.take(np.arange(len(entries)) + steps * is_swapped)

    def fault(self, number: int, name: bytes, cause: str) -> InputError:
        """In the read that has this number, over both files."""
        number, file = divmod(number, len(self._streams))
        return record_fault(self._streams[file].name, number, name, cause)

    def _check(self, raw: RawBatch, block: Block, entries: Records[Entry], fault: int) -> None:
        i, kind = divmod(fault, 1 << FAULT_BITS)
        if kind == routines.OUT_OF_STEP:
            mate = excerpt(block.name(entries[i + 1]))
            cause = f"its mate in {self._streams[1].name} is named {mate}"
        elif kind:
            cause = describe_fault(kind, block.sequence(entries[i]))
        if kind:
            raise self.fault(raw.first_number + i, block.name(entries[i]), cause)

    def _unequal_files(self, counts: list[int]) -> InputError:
        longer, paired = counts.index(max(counts)), min(counts)
        # A record lost further up is the better thing to report.
        block, entries, _ = self.paired(
            RawBatch([each.peek(0, paired) for each in self._streams], self.count)
        )
        shorter = self._streams[1 - longer]
        last = f" ({excerpt(block.name(entries[2 * paired - 1 - longer]))})" if paired else ""
        cause = f"it has no mate: {shorter.name} ends after record {shorter.count + paired}{last}"
        block, entries = assembled([self._streams[longer].peek(paired, paired + 1)])
        return self.fault(self.count + 2 * paired + longer, block.name(entries[0]), cause)


def _quality_offset(name: str, block: Block, entries: Records[Entry]) -> int:
    sample = entries[:QUALITY_SAMPLE].copy()
    highest, lowest = divmod(call(routines.quality_range, block.data, sample), 256)
    if lowest in SOLEXA_LOWS and highest in PHRED_64_PEAKS:
        raise InputError(
            f"{name}: record 1 on: the qualities look like Solexa's old scale; "
            "convert them, or give --phred 33 to keep them as they are"
        )
    if lowest >= 64 and highest in PHRED_64_PEAKS:
        log.warning("%s: converting Phred+64 qualities to Phred+33 (--phred overrides)", name)
        return 64
    return 33
