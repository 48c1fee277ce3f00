"""Takes reads from BAM records, whatever alignments they have."""

from typing import NamedTuple

from gpuseeds_kernels.formats.bam import (
    LETTERS,
    NAME,
    NO_QUALITY,
    NOT_PRIMARY,
    REVERSE,
    cigar_of,
    field_at,
    flags_of,
    qualities_of,
    size_at,
    tag_end,
    tag_name,
)
from gpuseeds_kernels.formats.base_tags import DROPPED, TURNED, Fit, fit_binary_tag
from gpuseeds_kernels.language import Array, UInt8, inline, routine
from gpuseeds_kernels.sequences.comments import CHARACTER, HEX, STRING, TAB, is_tag_name
from gpuseeds_kernels.sequences.printing import put_byte, put_bytes
from gpuseeds_kernels.sequences.records import (
    BAD_TAGS,
    DAMAGED,
    DONE,
    NEEDS_MORE,
    SPACE,
    Buffer,
    Cursor,
    Entry,
    first_below,
)

PHRED_33 = 33


class Tables(NamedTuple):
    letters: Array[UInt8]  # Each code's letter, and then each one's complement.
    complement: Array[UInt8]  # By letter.
    fates: Array[UInt8]  # By tag name.


@inline
def _is_sound(data: Array[UInt8], record: int) -> bool:
    """Whether its name is one word, and its parts fit its size."""
    length = cigar_of(data, record)[0] - record - NAME - 1
    if length < 0 or field_at(data, record + LETTERS) < 0:
        return False
    if qualities_of(data, record)[1] > record + size_at(data, record):
        return False
    is_word = first_below(data, record + NAME, length, SPACE + 1) == length
    return is_word and data[record + NAME + length] == 0


@inline
def _has_sound_tags(data: Array[UInt8], tag: int, end: int) -> bool:
    while tag < end:
        following = tag_end(data, tag, end)
        if following > end or not is_tag_name(data, tag):
            return False
        text = following - tag - 4 if data[tag + 2] in (STRING, HEX) else data[tag + 2] == CHARACTER
        if first_below(data, tag + 3, text, SPACE) < text:
            return False
        tag = following
    return True


@inline
def _is_whole(buffer: Buffer, record: int) -> bool:
    return record + NAME <= buffer.end and record + size_at(buffer.data, record) <= buffer.end


@routine
def guess_bam_start(buffer: Buffer, begin: int) -> int:
    """Of the first whole record, or else the end."""
    for record in range(begin, buffer.end):
        if _is_whole(buffer, record) and _is_sound(buffer.data, record):
            tags, end = qualities_of(buffer.data, record)[1], record + size_at(buffer.data, record)
            if _has_sound_tags(buffer.data, tags, end):
                return record
    return buffer.end


@routine
def scan_bam(buffer: Buffer, entries: Array[Entry], cursors: Array[Cursor]) -> int:
    """Like `scan_records`, for primary records. A title reaches to its record's end."""
    data, cursor = buffer.data, cursors[0]
    while cursor.count < len(entries):
        record, entry = cursor.position, entries[cursor.count]
        if not _is_whole(buffer, record):
            return NEEDS_MORE
        if not _is_sound(data, record):
            return DAMAGED
        (name_end, letters), end = cigar_of(data, record), record + size_at(data, record)
        entry.quality, tags = qualities_of(data, record)
        if not _has_sound_tags(data, tags, end):
            return BAD_TAGS
        entry.title, entry.title_length = record + NAME, end - record - NAME
        entry.name_length, entry.flags = name_end - 1 - entry.title, flags_of(data, record)
        entry.sequence, entry.length = letters, tags - entry.quality
        cursor.position, cursor.count = end, cursor.count + (entry.flags & NOT_PRIMARY == 0)
    return DONE


@inline
def _put_title(out: Array[UInt8], at: int, data: Array[UInt8], entry: Entry, tables: Tables) -> int:
    at = put_byte(out, put_bytes(out, at, data, entry.title, entry.name_length), TAB)
    tag, end = entry.quality + entry.length, entry.title + entry.title_length
    while tag < end:
        following, fate, copy = tag_end(data, tag, end), tables.fates[tag_name(data, tag)], at
        if fate != DROPPED:
            at = put_bytes(out, at, data, tag, following - tag)
        if fate >= TURNED and entry.flags & REVERSE:
            back = Fit(entry.length, True, 0, entry.length, tables.complement)
            at = fit_binary_tag(out, copy, at, fate, back)
        tag = following
    return at


@routine
def decode_reads(
    data: Array[UInt8],
    entries: Array[Entry],
    tables: Tables,
    out: Array[UInt8],
    at: int,
) -> int:
    """Spell the reads as they were sequenced, and point the entries there. Returns the end.

    A title becomes a name, a tab and binary tags.
    """
    for i in range(len(entries)):
        entry, title = entries[i], at
        at, length = _put_title(out, at, data, entry, tables), entry.length
        packed, qualities, is_reverse = entry.sequence, entry.quality, entry.flags & REVERSE != 0
        first, step = (at + length - 1, -1) if is_reverse else (at, 1)
        for k in range(length):
            code = data[packed + (k >> 1)] >> 4 * (~k & 1) & 15
            out[first + step * k] = tables.letters[is_reverse << 4 | code]
            out[first + step * k + length] = data[qualities + k] + PHRED_33
        entry.title, entry.title_length, entry.sequence = title, at - title, at
        entry.quality = at + length if length and data[qualities] != NO_QUALITY else -1
        at += 2 * length
    return at
