"""The reader of FASTA and FASTQ that every command uses. It makes no Python object per record."""

from types import TracebackType
from typing import Self

import numpy as np
from numpy.typing import NDArray

from gpuseeds.arrays import Records, zero_records
from gpuseeds.devices.host import call
from gpuseeds.errors import InputError
from gpuseeds.formats.inputs import Input, PathLike
from gpuseeds.formats.sniffing import foreign_kind
from gpuseeds_kernels.sequences import records
from gpuseeds_kernels.sequences.records import Buffer, Cursor, Entry, scan_records

CHUNK_BYTES = 1 << 18
"""Read this much at a time, so that it is still in the cache when it is scanned."""
PADDING = 64
"""Compiled code reads whole words and vectors, up to this far before and after a buffer's data."""

FAULTS = {
    records.NEEDS_MORE: "the file ends inside this record",
    records.LONG_TITLE: f"the title line is longer than {records.LONGEST_TITLE:,} bytes",
    records.OTHER_TITLE: "the '+' line does not repeat the title",
    records.UNEQUAL_LENGTHS: "sequence and quality differ in length",
    records.NO_TITLE: "it does not start with '@'",
}


def excerpt(text: bytes, limit: int = 80) -> str:
    """A user's bytes, fit to stand in a one-line message."""
    shown = text[:limit].decode(errors="replace")
    return (shown if shown.isprintable() else ascii(shown)[1:-1]) + "..." * (len(text) > limit)


class Block:
    """A growing buffer that records are read into."""

    def __init__(self, capacity: int = 0) -> None:
        self.data: NDArray[np.uint8] = np.empty(capacity + 2 * PADDING, np.uint8)
        self.end = PADDING

    def room(self, count: int) -> NDArray[np.uint8]:
        """The next `count` bytes after the end."""
        if self.end + count + PADDING > len(self.data):
            grown = np.empty(max(2 * len(self.data), self.end + count + PADDING), np.uint8)
            grown[: self.end] = self.data[: self.end]
            self.data = grown
        return self.data[self.end : self.end + count]

    def append(self, data: bytes) -> None:
        self.room(len(data))[:] = np.frombuffer(data, np.uint8)
        self.end += len(data)

    def part(self, start: int, length: int) -> bytes:
        return self.data[start : start + length].tobytes()

    def name(self, entry: Entry) -> bytes:
        """The name as the file has it."""
        return next(iter(self.part(entry["title"], entry["title_length"]).split()), b"")

    def sequence(self, entry: Entry) -> bytes:
        return self.part(entry["sequence"], entry["length"])


class SequenceReader:
    def __init__(
        self, path: PathLike, longest_record: int | None = None, reads_ahead: bool = False
    ) -> None:
        self.input = Input(path, reads_ahead)
        self.name = self.input.name
        if kind := foreign_kind(self.input.head):
            self.input.close()
            raise InputError(
                f"{self.name}: line 1: this is not FASTA or FASTQ; it looks like {kind}"
            )
        self.count = 0
        self.is_fastq = self.input.head.lstrip().startswith(b"@")
        self._longest_record = longest_record
        self._unread, self._has_ended = b"", False

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        self.input.close()

    def read(
        self, block: Block, entries: Records[Entry], stride: int = 1, enough: int | None = None
    ) -> int:
        """Fill every `stride`-th entry, and return how many were filled.

        Fewer means that the file has ended, or that the block holds `enough` bytes.
        """
        cursors = zero_records(1, Cursor)
        cursors["position"] = block.end
        block.append(self._unread)
        while True:
            self._settle_format(block, int(cursors["position"][0]))
            buffer, marker = Buffer(block.data, block.end, self._has_ended), b">@"[self.is_fastq]
            status = call(scan_records, buffer, marker, entries, stride, cursors)
            [(position, count)] = cursors.tolist()
            is_dry = self._has_ended and position == block.end
            is_full = enough is not None and count > 0 and position >= enough
            if status == records.DONE or (status == records.NEEDS_MORE and (is_dry or is_full)):
                break
            self._read_more(block, status, position, count)
        self._unread, block.end = block.part(position, block.end - position), position
        self.count += count
        return int(count)

    def _settle_format(self, block: Block, position: int) -> None:
        """The head of the file may have been all blank lines."""
        if not self.count and not self.input.head.strip():
            self.is_fastq |= block.part(position, block.end - position).lstrip().startswith(b"@")

    def _read_more(self, block: Block, status: int, position: int, count: int) -> None:
        pending = block.end - position
        cause = FAULTS[status] if status != records.NEEDS_MORE or self._has_ended else None
        if not cause and self._longest_record and pending > self._longest_record:
            cause = "it is too long for a read (are reads and reference swapped?)"
        if cause:
            first_word = next(iter(block.part(position, min(pending, 256)).split()), b"")
            raise self.fault(self.count + count, first_word.lstrip(b"@>"), cause)
        # A long record is scanned again after each read, so reads double in size.
        room = block.room(max(CHUNK_BYTES, pending))
        try:
            filled = self.input.read_into(room)
        except InputError as error:
            raise InputError(f"{error} after record {self.count + count:,}") from None
        block.end += filled
        self._has_ended = filled < len(room)

    def put_back(self, block: Block, entry: Entry) -> None:
        """Have the last record be read again."""
        title, sequence = block.part(entry["title"], entry["title_length"]), block.sequence(entry)
        if self.is_fastq:
            quality = block.part(entry["quality"], entry["length"])
            self._unread = b"@%s\n%s\n+\n%s\n%s" % (title, sequence, quality, self._unread)
        else:
            self._unread = b">%s\n%s\n%s" % (title, sequence, self._unread)
        self.count -= 1

    def fault(self, number: int, name: bytes, cause: str) -> InputError:
        """An error in the record with this number, counted from zero."""
        return InputError(f"{self.name}: record {number + 1} ({excerpt(name)}): {cause}")
