"""Finds the records of a file of reads, on all threads.

Any thread may take the next chunk of the file, guess where its first whole record starts, and scan
from there. What is left to do in turn is to scan the seam between two chunks. If the seam does not
end at the guess, that chunk is scanned again, so a wrong guess costs only time.
"""

import threading
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import NamedTuple, Protocol

from gpuseeds.arrays import Bytes, Records, empty_records, joined, zero_records
from gpuseeds.devices.host import call
from gpuseeds.errors import InputError
from gpuseeds.files.blocks import PADDING, Block
from gpuseeds.files.inputs import Input
from gpuseeds.reading.sequences import FAULTS, first_word, record_fault
from gpuseeds_kernels.sequences import records
from gpuseeds_kernels.sequences.records import Buffer, Cursor, Entry

CHUNK_BYTES = 2 << 20
RECORDS_PER_STEP, MOST_STEPS = 10_000, 4
"""For every so many records in a batch, chunks grow by as much again. Each takes some Python."""
LONGEST_RECORD = 16 << 20
USUAL_RECORD = 128
"""A low guess at one's bytes."""


class Scanner(Protocol):
    def guess(self, buffer: Buffer, begin: int) -> int:
        """Where a record starts, or else the end."""

    def scan(self, buffer: Buffer, entries: Records[Entry], cursors: Records[Cursor]) -> int: ...

    def name(self, record: bytes) -> bytes:
        """From its first bytes, for a message."""


class TextScanner:
    def __init__(self, head: bytes) -> None:
        self._marker = head.lstrip()[:1]

    def guess(self, buffer: Buffer, begin: int) -> int:
        if not self._marker:
            return buffer.end
        return call(records.guess_start, buffer, self._marker[0], begin)

    def scan(self, buffer: Buffer, entries: Records[Entry], cursors: Records[Cursor]) -> int:
        if not self._marker:  # The head of the file was all blank lines.
            rest = bytes(buffer.data[at] for at in range(PADDING, buffer.end)).lstrip()
            self._marker = rest[:1] and (b"@" if rest.startswith(b"@") else b">")
        return call(records.scan_records, buffer, (self._marker or b">")[0], entries, cursors)

    def name(self, record: bytes) -> bytes:
        return first_word(record).lstrip(b"@>")


class Piece(NamedTuple):
    """Consecutive records."""

    data: Bytes
    entries: Records[Entry]


class _Chunk(NamedTuple):
    block: Block
    begin: int  # The range of the records that were found.
    end: int
    entries: Records[Entry]


class RecordStream:
    def __init__(self, source: Input, scanner: Scanner, chunk_bytes: int | None = None) -> None:
        self.input, self.name, self._scanner = source, source.name, scanner
        self._chunk_bytes, self._may_grow = chunk_bytes or CHUNK_BYTES, not chunk_bytes
        self.count = 0  # Of the records taken.
        self.ready = 0  # Of those found and not yet taken.
        self.has_ended = False
        self._pieces, self._ahead = deque[Piece](), deque[Future[_Chunk | None]]()
        self._rest, self._status = Block(), records.NEEDS_MORE
        self._per_chunk, self._is_dry = self._chunk_bytes // USUAL_RECORD + 1, False
        self.claiming = threading.Lock()

    def expect(self, count: int) -> None:
        """That batches take about so many records."""
        if self._may_grow:
            size = CHUNK_BYTES * min(max(count // RECORDS_PER_STEP, 1), MOST_STEPS)
            self._per_chunk = max(self._per_chunk * size // self._chunk_bytes, 1)
            self._chunk_bytes = size

    def lacks(self, count: int) -> int:
        """About how many of so many more records no thread has begun to look for."""
        return 0 if self._is_dry else count - self.ready - len(self._ahead) * self._per_chunk

    def look_ahead(self) -> None:
        """On any thread. A failure is raised when its turn comes."""
        future = Future[_Chunk | None]()
        try:
            with self.claiming:
                self._ahead.append(future)
                fill = self._claim()
            if fill is None:
                return future.set_result(None)
            block = fill()
            begin = self._scanner.guess(Buffer(block.data, block.end, False, False), PADDING)
            entries, end, _ = self._scan(Buffer(block.data, block.end, False, False), begin)
            future.set_result(_Chunk(block, begin, end, entries))
        except BaseException as error:
            future.set_exception(error)

    def _claim(self) -> Callable[[], Block] | None:
        fill = None
        try:
            fill = None if self._is_dry else self.input.claim(self._chunk_bytes)
        finally:
            self._is_dry = fill is None  # After a failure too, before another thread can try.
        return fill

    def _scan(self, buffer: Buffer, begin: int) -> tuple[Records[Entry], int, int]:
        """The records, where the next starts, and why it was not taken."""
        cursors, status, found = zero_records(1, Cursor), records.DONE, []
        cursors["position"] = begin
        while status == records.DONE:
            entries = empty_records((buffer.end - begin) // USUAL_RECORD + 2, Entry)
            cursors["count"] = 0
            status = self._scanner.scan(buffer, entries, cursors)
            found.append(entries[: cursors["count"][0]])
        entries = found[0] if len(found) == 1 else joined(found, Entry)
        return entries, int(cursors["position"][0]), status

    def _offer(self, block: Block, entries: Records[Entry], rest: int) -> None:
        self._pieces.append(Piece(block.data, entries))
        self.ready += len(entries)
        self._rest = Block()
        self._rest.append(block.data[rest : block.end])

    def _scan_rest(self, more: Bytes, is_last: bool = False) -> None:
        (rest := self._rest).append(more)
        entries, end, self._status = self._scan(Buffer(rest.data, rest.end, is_last, True), PADDING)
        self._offer(rest, entries, end)

    def advance(self) -> None:
        """In turn: make the records of one more chunk ready, or find that there are no more."""
        if self._status != records.NEEDS_MORE:
            raise self._fault_ahead(FAULTS[self._status])
        if self._rest.size > LONGEST_RECORD:
            raise self._fault_ahead("it is too long for a read (are reads and reference swapped?)")
        if not self._ahead:
            self.look_ahead()
        try:
            chunk = self._ahead[0].result()
        except InputError as error:
            raise InputError(f"{error} after record {self.count + self.ready:,}") from None
        if chunk is None:
            return self._finish()
        self._ahead.popleft()
        block, begin, end, entries = chunk
        seam = min(begin + 1, block.end)  # A record of text is whole once the next has begun.
        self._scan_rest(block.data[PADDING:seam])
        if len(entries) and self._status == records.NEEDS_MORE and self._rest.size == 1:
            self._offer(block, entries, end)
            self._per_chunk = max(len(entries) * self._chunk_bytes // block.size, 1)
        elif self._status == records.NEEDS_MORE:
            self._scan_rest(block.data[seam : block.end])

    def _finish(self) -> None:
        before = self.ready
        self._scan_rest(Block().data[:0], is_last=True)
        self.has_ended = not self._rest.size
        if not self.has_ended and self.ready == before:
            raise self._fault_ahead(FAULTS[self._status])

    def _fault_ahead(self, cause: str) -> InputError:
        name = self._scanner.name(self._rest.part(PADDING, min(self._rest.size, 512)))
        return record_fault(self.name, self.count + self.ready, name, cause)

    def peek(self, begin: int, end: int) -> list[Piece]:
        """A range of the records that are ready."""
        pieces = []
        for data, entries in self._pieces:
            if len(wanted := entries[max(begin, 0) : max(end, 0)]):
                pieces.append(Piece(data, wanted))
            begin, end = begin - len(entries), end - len(entries)
        return pieces

    def take(self, count: int) -> list[Piece]:
        pieces = self.peek(0, count)
        self.count, self.ready = self.count + count, self.ready - count
        while self._pieces and count >= len(self._pieces[0].entries):
            count -= len(self._pieces.popleft().entries)
        if count:
            self._pieces[0] = Piece(self._pieces[0].data, self._pieces[0].entries[count:])
        return pieces


def assembled(files: Sequence[Sequence[Piece]]) -> tuple[Block, Records[Entry]]:
    """Copies equally many records of each file into one block. Their entries alternate."""
    entries = empty_records(sum(len(each.entries) for pieces in files for each in pieces), Entry)
    block = Block(sum(call(records.extent_of, each.entries) for pieces in files for each in pieces))
    for first, pieces in enumerate(files):
        for piece in pieces:
            block.end = call(
                records.copy_records, *piece, block.data, block.end, entries[first:], len(files)
            )
            first += len(piece.entries) * len(files)
    return block, entries
