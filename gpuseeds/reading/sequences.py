"""Reads references and queries from FASTA or FASTQ. It makes no Python object per record."""

from types import TracebackType
from typing import Self

from gpuseeds.arrays import Records, zero_records
from gpuseeds.devices.host import call
from gpuseeds.errors import InputError, excerpt
from gpuseeds.files.blocks import Block
from gpuseeds.files.inputs import Input, PathLike
from gpuseeds.reading.sniffing import foreign_kind
from gpuseeds_kernels.sequences import records
from gpuseeds_kernels.sequences.records import Buffer, Cursor, Entry, scan_records

CHUNK_BYTES = 1 << 18
"""Read this much at a time, so that it is still in the cache when it is scanned."""

FAULTS = {
    records.NEEDS_MORE: "the file ends inside this record",
    records.LONG_TITLE: f"the title line is longer than {records.LONGEST_TITLE:,} bytes",
    records.OTHER_TITLE: "the '+' line does not repeat the title",
    records.UNEQUAL_LENGTHS: "sequence and quality differ in length",
    records.NO_TITLE: "it does not start with '@'",
    records.DAMAGED: "it is damaged: its name or its sizes are not those of a BAM record",
    records.BAD_TAGS: "its tags are damaged",
}


def first_word(text: bytes) -> bytes:
    return next(iter(text.split()), b"")


def record_fault(file: str, number: int, name: bytes, cause: str) -> InputError:
    """An error in the record with this number, counted from zero."""
    return InputError(f"{file}: record {number + 1} ({excerpt(name)}): {cause}")


def check_is_sequences(source: Input) -> None:
    if kind := foreign_kind(source.head):
        source.close()
        raise InputError(f"{source.name}: line 1: this is not FASTA or FASTQ; it looks like {kind}")


class SequenceReader:
    def __init__(self, path: PathLike | Input) -> None:
        self.input = path if isinstance(path, Input) else Input(path)
        self.name = self.input.name
        check_is_sequences(self.input)
        self.count = 0
        self.is_fastq = self.input.head.lstrip().startswith(b"@")
        self._unread, self._has_ended = b"", False

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        self.input.close()

    def read(self, block: Block, entries: Records[Entry], enough: int | None = None) -> int:
        """Fill the entries, and return how many were filled.

        Fewer means that the file has ended, or that the block holds `enough` bytes.
        """
        cursors = zero_records(1, Cursor)
        cursors["position"] = block.end
        block.append(self._unread)
        while True:
            self._settle_format(block, int(cursors["position"][0]))
            buffer, marker = (
                Buffer(block.data, block.end, self._has_ended, True),
                b">@"[self.is_fastq],
            )
            status = call(scan_records, buffer, marker, entries, cursors)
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
        if status != records.NEEDS_MORE or self._has_ended:
            name = first_word(block.part(position, min(pending, 256))).lstrip(b"@>")
            raise self.fault(self.count + count, name, FAULTS[status])
        # A long record is scanned again after each read, so reads double in size.
        room = block.room(max(CHUNK_BYTES, pending))
        try:
            filled = self.input.read_into(room)
        except InputError as error:
            raise InputError(f"{error} after record {self.count + count:,}") from None
        block.end += filled
        self._has_ended = filled < len(room)

    def fault(self, number: int, name: bytes, cause: str) -> InputError:
        return record_fault(self.name, number, name, cause)
