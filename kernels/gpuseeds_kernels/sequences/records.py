"""Finds the records of FASTA and FASTQ text.

CR and LF both end a line, blank lines are passed over, and trailing blanks are trimmed. A wrapped
sequence or quality is moved together in place, so that a record is three ranges of the buffer.
"""

from typing import NamedTuple

from gpuseeds_kernels.language import (
    Array,
    Int32,
    Int64,
    Record,
    UInt8,
    inline,
    routine,
)
from gpuseeds_kernels.language.primitives import (
    BYTE_RUN,
    bytes_below,
    bytes_equal,
    copy_bytes,
    leading_zeros,
    load_word,
    trailing_zeros,
)

LF, CR, SPACE, AT, PLUS, GREATER, DIGIT_0, DIGIT_9, UPPER_A = b"\n\r @+>09A"
LONGEST_TITLE = 1 << 20

# Why a scan stopped.
DONE, NEEDS_MORE, NO_TITLE, LONG_TITLE, OTHER_TITLE, UNEQUAL_LENGTHS, WRAPPED = range(7)
DAMAGED, BAD_TAGS = range(7, 9)  # In BAM.


class Entry(Record):
    """Where a record's parts lie in the buffer."""

    title: Int64  # After the '@' or '>'.
    sequence: Int64
    length: Int64
    quality: Int64  # Negative in FASTA.
    title_length: Int32
    name_length: Int32  # Up to the first white space.
    flags: Int32  # BAM's, or none for text.


class Cursor(Record):
    position: Int64  # Where the next record starts.
    count: Int64  # How many were found.


class Buffer(NamedTuple):
    data: Array[UInt8]  # With `BYTE_RUN` bytes to spare after `end`.
    end: int
    is_last: bool  # The file ends here.
    is_sure: bool  # That a record starts where the scan does. If not, FASTQ is left unchanged.


@inline
def _line_end(buffer: Buffer, at: int) -> int:
    while at < buffer.end:
        found = bytes_equal(buffer.data, at, LF) | bytes_equal(buffer.data, at, CR)
        if found:
            return min(at + leading_zeros(found) - 32, buffer.end)
        at += BYTE_RUN
    return buffer.end


@inline
def _is_blank(byte: int) -> bool:
    return byte == SPACE or 9 <= byte <= CR


@inline
def _skip_blanks(buffer: Buffer, at: int) -> int:
    while at < buffer.end and _is_blank(buffer.data[at]):
        at += 1
    return at


@inline
def _line(buffer: Buffer, at: int) -> tuple[int, int]:
    """A line's length without trailing blanks, and where the next line that is not blank starts."""
    end = _line_end(buffer, at)
    following = _skip_blanks(buffer, min(end + 1, buffer.end))
    while end > at and _is_blank(buffer.data[end - 1]):
        end -= 1
    return end - at, following


@inline
def first_below(data: Array[UInt8], at: int, length: int, limit: int) -> int:
    """The offset of the first byte below a limit, or `length` if there is none."""
    for offset in range(0, length, BYTE_RUN):
        found = bytes_below(data, at + offset, limit)
        if found:
            return min(offset + leading_zeros(found) - 32, length)
    return length


@inline
def common_prefix(data: Array[UInt8], a: int, b: int, limit: int) -> int:
    for offset in range(0, limit, 8):
        changed = load_word(data, a + offset) ^ load_word(data, b + offset)
        if changed:
            return min(offset + (trailing_zeros(changed) >> 3), limit)
    return limit


@inline
def _take_title(buffer: Buffer, at: int, entry: Entry) -> int:
    length, following = _line(buffer, at + 1)
    entry.title, entry.title_length = at + 1, min(length, LONGEST_TITLE + 1)
    entry.name_length = first_below(buffer.data, at + 1, entry.title_length, SPACE + 1)
    entry.flags = 0
    return following


@inline
def _join_lines(buffer: Buffer, at: int, length: int) -> None:
    to = at
    while length:
        count, following = _line(buffer, at)
        copy_bytes(buffer.data, to, buffer.data, at, count)
        at, to, length = following, to + count, length - count


@inline
def _scan_fastq(buffer: Buffer, at: int, entry: Entry) -> tuple[int, int]:
    """Returns a reason to stop, or `DONE`, and where the next record starts."""
    data = buffer.data
    at = entry.sequence = _take_title(buffer, at, entry)
    length = lines = 0
    while at < buffer.end and data[at] != PLUS:
        count, at = _line(buffer, at)
        length, lines = length + count, lines + 1
    if at == buffer.end:
        return NEEDS_MORE, at
    repeat = at + 1
    repeat_length, at = _line(buffer, repeat)
    entry.length, entry.quality, missing = length, at, length
    while at < buffer.end and missing > 0:
        count, at = _line(buffer, at)
        missing, lines = missing - count, lines + 1
    if missing > 0 or (at == buffer.end and not buffer.is_last):
        return NEEDS_MORE, at
    if missing < 0:
        return UNEQUAL_LENGTHS, at
    is_whole = repeat_length == 0 or entry.name_length <= repeat_length <= entry.title_length
    if not is_whole or common_prefix(data, repeat, entry.title, repeat_length) < repeat_length:
        return OTHER_TITLE, at
    if lines > 2 and not buffer.is_sure:
        return WRAPPED, at
    if lines > 2:
        _join_lines(buffer, entry.sequence, length)
        _join_lines(buffer, entry.quality, length)
    return DONE, at


@inline
def _keep_letters(buffer: Buffer, at: int, end: int) -> int:
    """Close up a FASTA sequence over its blanks and digits, and return its length."""
    data, begin, to = buffer.data, at, at
    while at < end:
        count = first_below(data, at, end - at, UPPER_A)
        copy_bytes(data, to, data, at, count)
        at, to = at + count, to + count
        if at < end and not (_is_blank(data[at]) or DIGIT_0 <= data[at] <= DIGIT_9):
            data[to] = data[at]
            to += 1
        at += 1
    return to - begin


@inline
def _scan_fasta(buffer: Buffer, at: int, entry: Entry) -> tuple[int, int]:
    at = entry.sequence = _take_title(buffer, at, entry)
    while at < buffer.end and buffer.data[at] != GREATER:
        at = _skip_blanks(buffer, _line_end(buffer, at))
    if at == buffer.end and not buffer.is_last:
        return NEEDS_MORE, at
    entry.length, entry.quality = _keep_letters(buffer, entry.sequence, at), -1
    return DONE, at


@routine
def scan_records(buffer: Buffer, marker: int, entries: Array[Entry], cursors: Array[Cursor]) -> int:
    """Fill the entries with records that start with `marker`; say why it stopped."""
    cursor = cursors[0]
    while cursor.count < len(entries):
        at = cursor.position = _skip_blanks(buffer, cursor.position)
        if at == buffer.end:
            return NEEDS_MORE
        if buffer.data[at] != marker:
            return NO_TITLE
        entry = entries[cursor.count]
        if marker == AT:
            status, at = _scan_fastq(buffer, at, entry)
        else:
            status, at = _scan_fasta(buffer, at, entry)
        if entry.title_length > LONGEST_TITLE:
            return LONG_TITLE
        if status != DONE:
            return status
        cursor.position, cursor.count = at, cursor.count + 1
    return DONE


@routine
def guess_start(buffer: Buffer, marker: int, begin: int) -> int:
    """Of a record after the first line, or else the end. It may be wrong only in wrapped FASTQ."""
    at = _line(buffer, begin)[1]
    while at < buffer.end:
        following = _line(buffer, at)[1]
        third = _line(buffer, following)[1]
        is_fastq = third < buffer.end and buffer.data[third] == PLUS
        if (
            buffer.data[at] == marker
            and (is_fastq or marker != AT)
            and buffer.data[at - 1] in (LF, CR)
        ):
            return at
        at = following
    return buffer.end


@inline
def _extent(entries: Array[Entry]) -> int:
    last = entries[len(entries) - 1]
    end = max(last.title + last.title_length, max(last.sequence, last.quality) + last.length)
    return end - entries[0].title


@routine
def extent_of(entries: Array[Entry]) -> int:
    """The bytes that consecutive records take."""
    return _extent(entries)


@routine
def copy_records(
    data: Array[UInt8],
    entries: Array[Entry],
    out: Array[UInt8],
    at: int,
    copies: Array[Entry],
    stride: int,
) -> int:
    """Copy consecutive records, and fill every `stride`-th entry of `copies`. Returns the end."""
    shift = at - entries[0].title
    copy_bytes(out, at, data, entries[0].title, _extent(entries))
    for i in range(len(entries)):
        copies[i * stride] = entries[i]
        copy = copies[i * stride]
        copy.title, copy.sequence = copy.title + shift, copy.sequence + shift
        copy.quality += shift * (copy.quality >= 0)
    return at + _extent(entries)


@routine
def gather_sequences(
    data: Array[UInt8], entries: Array[Entry], allowed: Array[UInt8], joined: Array[UInt8]
) -> int:
    """Copy the sequences, each followed by a zero. `allowed` is a table by byte.

    Returns the first entry that holds a byte which is not allowed, or the number of entries.
    """
    to = 0
    for i in range(len(entries)):
        entry = entries[i]
        is_valid = 1
        for at in range(entry.sequence, entry.sequence + entry.length):
            is_valid &= allowed[data[at]]
        if not is_valid:
            return i
        copy_bytes(joined, to, data, entry.sequence, entry.length)
        joined[to + entry.length] = 0
        to += entry.length + 1
    return len(entries)
