"""Turns one or two files of reads into batches.

Taking a batch from the files is serial, and does no more than find the records. Checking and
packing it can then run on any thread.
"""

import contextlib
import itertools
import logging
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpuseeds.arrays import Bytes, Integers, Records, as_records, empty_records
from gpuseeds.devices.host import call
from gpuseeds.errors import InputError
from gpuseeds.formats.inputs import PathLike, check_readable
from gpuseeds.formats.letters import SPELLING
from gpuseeds.formats.read_ahead import Pipe
from gpuseeds.formats.sam import BAD_NAME
from gpuseeds.formats.sequences import CHUNK_BYTES, Block, SequenceReader, excerpt
from gpuseeds.formats.sniffing import looks_like_protein
from gpuseeds_kernels.mapping import reads as routines
from gpuseeds_kernels.mapping.batch import Reads
from gpuseeds_kernels.mapping.reads import FAULT_BITS, LONGEST_READ
from gpuseeds_kernels.mapping.state import Read
from gpuseeds_kernels.sequences.records import Entry
from gpuseeds_kernels.sequences.text import BLOCK_LETTERS, WORD_LETTERS, Text

log = logging.getLogger(__name__)

LONGEST_RECORD = 4 << 20
PIPE_TURN_READS = 2048
"""Two pipes are read in step, so that neither has to hold more than `ahead.AHEAD_BYTES`."""
READ_AHEAD_THREADS = 3
"""From this many threads on, each compressed file gets one more to unpack it."""
QUALITY_SAMPLE = 10_000
PHRED_64_PEAKS = range(76, 106)
"""Qualities that peak here and never go below '@' are too high for Phred+33 short reads."""
SOLEXA_PEAKS, SOLEXA_LOWS = range(94, 106), range(59, 64)


class RawBatch(NamedTuple):
    block: Block
    entries: Records[Entry]  # Mates from two files alternate.
    first_number: int


def split(batch: Reads, size: int) -> list[Reads]:
    """Cut a batch into parts of about `size` reads, keeping mates together."""
    cuts = [0]
    while cuts[-1] < len(batch.reads):
        cut = min(cuts[-1] + size, len(batch.reads))
        cuts.append(cut + int(batch.reads[cut - 1]["mate"] > 0))
    return [select(batch, slice(begin, end)) for begin, end in itertools.pairwise(cuts)]


def halve(batch: Reads) -> list[Reads]:
    return split(batch, len(batch.reads) // 2 or 1)


def select(batch: Reads, which: slice | Integers) -> Reads:
    entries, reads = as_records(batch.entries), as_records(batch.reads)
    return batch._replace(entries=entries[which], reads=reads[which])


def pack(data: Bytes, entries: Records[Entry], reads: Records[Read]) -> tuple[Reads, int]:
    """The packed batch, and a fault as the routines give it."""
    words = call(routines.count_words, entries)
    blocks = np.zeros(words * WORD_LETTERS // BLOCK_LETTERS + 1, np.uint8)
    text = Text(np.zeros(words, np.int64), np.zeros(words, np.uint32), blocks, 2)
    fault = call(routines.pack_reads, data, entries, SPELLING, text, reads)
    return Reads(data, entries, reads, text), fault


def batch_of(reads: Sequence[tuple[str, str, str | None]], first_number: int = 0) -> Reads:
    """From a name, a sequence and its mate's if there is one. Errors count from a number."""
    parts: list[bytes] = []
    block, owners = Block(), []
    for number, (name, *sequences) in enumerate(reads):
        sequences = sequences[: 1 if sequences[1] is None else 2]
        if not all(isinstance(each, str) for each in (name, *sequences)):
            raise InputError(f"read {first_number + number + 1}: names and sequences must be str")
        for sequence in map(str, sequences):
            parts += name.encode(errors="replace"), sequence.encode(errors="replace")
            owners.append(number)
    sizes = np.array(list(map(len, parts)), np.int64)
    starts, entries = block.end + np.cumsum(sizes) - sizes, empty_records(len(owners), Entry)
    block.append(b"".join(parts))
    entries["title"], entries["sequence"], entries["quality"] = starts[::2], starts[1::2], -1
    entries["title_length"] = entries["name_length"] = sizes[::2]
    entries["length"], records = sizes[1::2], empty_records(len(owners), Read)
    call(routines.pair_reads, block.data, entries, routines.SINGLE, records)
    firsts = np.flatnonzero(np.diff(owners) == 0)
    records["mate"][firsts], records["mate"][firsts + 1] = 1, -1
    batch, fault = pack(block.data, entries, records)
    if fault:
        i, kind = divmod(fault, 1 << FAULT_BITS)
        where = f"read {first_number + owners[i] + 1} ({excerpt(parts[2 * i])})"
        raise InputError(f"{where}: {describe_fault(kind, parts[2 * i + 1])}")
    return batch


def open_readers(
    stack: contextlib.ExitStack, paths: Sequence[PathLike], threads: int
) -> list[SequenceReader]:
    if len(paths) > 1 and not any(check_readable(paths)):
        paths = [stack.enter_context(Pipe(path)) for path in paths]
    settings = LONGEST_RECORD, threads >= READ_AHEAD_THREADS
    return [stack.enter_context(SequenceReader(path, *settings)) for path in paths]


class ReadFiles:
    def __init__(
        self, readers: Sequence[SequenceReader], is_interleaved: bool, phred: int | None
    ) -> None:
        self.readers = readers
        self._pairing = routines.INTERLEAVED if is_interleaved else routines.SINGLE
        if len(readers) == 2:
            self._pairing = routines.IN_STEP
        self._offsets = [phred] * len(readers)
        self._bytes_per_read = 0

    @property
    def count(self) -> int:
        """How many reads have been taken."""
        return sum(reader.count for reader in self.readers)

    @property
    def share_read(self) -> float | None:
        """Unknown if a file is a pipe."""
        sizes = [reader.input.size for reader in self.readers]
        consumed = sum(reader.input.consumed for reader in self.readers)
        return consumed / sum(sizes) if all(sizes) else None

    def take(self, size: int) -> RawBatch | None:
        """About `size` more reads. The first batch decides the quality scale."""
        files, first_number = len(self.readers), self.count
        entries = empty_records(size + size % files, Entry)
        block = Block(self._bytes_per_read * size + 2 * CHUNK_BYTES)
        counts = self._read_in_turns(block, entries)
        if min(counts) < max(counts):
            raise self._unequal_files(block, entries, counts, first_number)
        is_full, entries = sum(counts) == len(entries), entries[: sum(counts)]
        if not len(entries):
            return None
        self._bytes_per_read = block.end * 9 // 8 // len(entries)
        is_open = self._pairing == routines.INTERLEAVED and is_full
        if is_open and not call(routines.ends_with_pair, block.data, entries):
            self.readers[0].put_back(block, entries[-1])  # Its mate may come next.
            entries = entries[:-1]
        for k, reader in enumerate(self.readers):
            self._offsets[k] = self._offsets[k] or _quality_offset(reader, block, entries[k::files])
        return RawBatch(block, entries, first_number)

    def _read_in_turns(self, block: Block, entries: Records[Entry]) -> list[int]:
        files, counts = len(self.readers), [0] * len(self.readers)
        has_pipes = files > 1 and not any(reader.input.size for reader in self.readers)
        turn = PIPE_TURN_READS if has_pipes else len(entries)
        for first in range(0, len(entries), turn):
            for k, reader in enumerate(self.readers):
                counts[k] += reader.read(block, entries[first + k : first + turn], files)
            if sum(counts) < first + turn:
                break
        return counts

    def prepare(self, raw: RawBatch) -> Reads:
        data, entries, files = raw.block.data, raw.entries, len(self.readers)
        reads = empty_records(len(entries), Read)
        self._check(raw, call(routines.pair_reads, data, entries, self._pairing, reads))
        batch, fault = pack(data, entries, reads)
        self._check(raw, fault)
        for k in (k for k, offset in enumerate(self._offsets) if offset == 64):
            if fault := call(routines.rebase_qualities, data, entries[k::files].copy()):
                cause = "a quality is too low for Phred+64 (give --phred 33 if that is the scale)"
                raise self.fault(raw, (fault >> FAULT_BITS) * files + k, cause)
        return batch

    def fault(self, raw: RawBatch, i: int, cause: str) -> InputError:
        number, file = divmod(raw.first_number + i, len(self.readers))
        return self.readers[file].fault(number, raw.block.name(raw.entries[i]), cause)

    def _check(self, raw: RawBatch, fault: int) -> None:
        i, kind = divmod(fault, 1 << FAULT_BITS)
        if kind == routines.OUT_OF_STEP:
            mate = excerpt(raw.block.name(raw.entries[i + 1]))
            raise self.fault(raw, i, f"its mate in {self.readers[1].name} is named {mate}")
        if kind:
            raise self.fault(raw, i, describe_fault(kind, raw.block.sequence(raw.entries[i])))

    def _unequal_files(
        self, block: Block, entries: Records[Entry], counts: list[int], before: int
    ) -> InputError:
        longer, paired = counts.index(max(counts)), min(counts)
        # A record lost further up is the better thing to report.
        raw = RawBatch(block, entries[: 2 * paired], before)
        reads = empty_records(2 * paired, Read)
        self._check(raw, call(routines.pair_reads, block.data, raw.entries, self._pairing, reads))
        shorter = self.readers[1 - longer]
        last = f" ({excerpt(block.name(entries[2 * paired - 1 - longer]))})" if paired else ""
        cause = f"it has no mate: {shorter.name} ends after record {shorter.count}{last}"
        return self.fault(RawBatch(block, entries, before), 2 * paired + longer, cause)


def describe_fault(kind: int, sequence: bytes) -> str:
    if kind == routines.LONG_READ:
        limit = f"its {len(sequence):,} bases are over the limit of {LONGEST_READ:,}"
        return limit + " (are reads and reference swapped?)" * (len(sequence) > 3 * LONGEST_READ)
    if kind == routines.BAD_NAME:
        return BAD_NAME
    if kind == routines.BAD_QUALITY:
        return "a quality is outside the range '!' to '~'"
    if looks_like_protein(sequence):
        return "this looks like protein, and reads must be DNA"
    letter = next(byte for byte in sequence if not SPELLING[byte])
    return f"{chr(letter)!a} is not a nucleotide"


def _quality_offset(reader: SequenceReader, block: Block, entries: Records[Entry]) -> int:
    sample = entries[:QUALITY_SAMPLE].copy()
    highest, lowest = divmod(call(routines.quality_range, block.data, sample), 256)
    if lowest in SOLEXA_LOWS and highest in SOLEXA_PEAKS:
        raise InputError(
            f"{reader.name}: record 1 on: the qualities look like Solexa's old scale; "
            "convert them, or give --phred 33 to keep them as they are"
        )
    if lowest >= 64 and highest in PHRED_64_PEAKS:
        log.warning(
            "%s: converting Phred+64 qualities to Phred+33 (--phred overrides)", reader.name
        )
        return 64
    return 33
