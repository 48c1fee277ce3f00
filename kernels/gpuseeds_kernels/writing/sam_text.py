"""Spells BAM records as lines of SAM, as htslib does."""

from typing import NamedTuple

from gpuseeds_kernels.formats.bam import (
    LETTERS,
    MATE_POSITION,
    MATE_SEQUENCE,
    NAME,
    NAME_QUALITY_BIN,
    NO_QUALITY,
    POSITION,
    SEQUENCE,
    TEMPLATE_LENGTH,
    cigar_of,
    field_at,
    flags_of,
    qualities_of,
    size_at,
    tag_end,
    tag_name,
)
from gpuseeds_kernels.language import Array, Int64, UInt8, inline, routine
from gpuseeds_kernels.language.words import first_at_least, low_bits
from gpuseeds_kernels.sequences.comments import (
    CHARACTER,
    COLON,
    COMMA,
    HEX,
    INTEGER,
    LOWER_CASE,
    NUMBERS,
    REAL,
    STRING,
    size_of,
)
from gpuseeds_kernels.sequences.printing import (
    NEWLINE,
    STAR,
    TAB,
    Strings,
    put_byte,
    put_bytes,
    put_field,
    put_number,
    put_short,
    put_string,
)

EQUALS, PHRED_33 = b"=!"


class Spellings(NamedTuple):
    names: Strings  # Of the reference's sequences.
    letters: Array[UInt8]  # By their codes.
    operations: Array[UInt8]  # Likewise.
    reals: Array[Int64]  # Compiled code has no floats. These are their bits, in order,
    real_texts: Strings  # and these their digits.


@inline
def _numbers_of(data: Array[UInt8], tag: int) -> tuple[int, int]:
    """The type of a tag's number or numbers, and where they start."""
    return (data[tag + 3], tag + 8) if data[tag + 2] == NUMBERS else (data[tag + 2], tag + 3)


@routine
def survey_records(data: Array[UInt8], reals: Array[Int64], real_count: Array[Int64]) -> int:
    """List the bits of all floats, and return the number of records."""
    record, count = 0, 0
    while record < len(data):
        tag, end = qualities_of(data, record)[1], record + size_at(data, record)
        while tag < end:
            (kind, first), tag = _numbers_of(data, tag), tag_end(data, tag, end)
            for at in range(first, tag if kind == REAL else first, 4):
                reals[real_count[0]] = field_at(data, at)
                real_count[0] += 1
        record, count = end, count + 1
    return count


@inline
def _put_value(out: Array[UInt8], at: int, word: int, kind: int, spellings: Spellings) -> int:
    """The word is the four bytes that end with the number's last."""
    if kind == REAL:
        i = first_at_least(spellings.reals, 0, len(spellings.reals), word)
        return put_string(out, at, spellings.real_texts, i)
    bits = 8 * size_of(kind)
    return put_number(out, at, word >> 32 - bits & (-1 if kind & LOWER_CASE else low_bits(bits)))


@inline
def _put_tag(
    out: Array[UInt8], at: int, data: Array[UInt8], tag: int, end: int, spellings: Spellings
) -> int:
    shown = data[tag + 2]
    is_text = shown in (CHARACTER, STRING, HEX)
    shown = shown if is_text or shown in (REAL, NUMBERS) else INTEGER
    at = put_short(
        out, at, TAB | tag_name(data, tag) << 8 | COLON << 24 | shown << 32 | COLON << 40
    )
    if is_text:
        return put_bytes(out, at, data, tag + 3, end - tag - 3 - (shown != CHARACTER))
    kind, first = _numbers_of(data, tag)
    at = put_byte(out, at, kind) if shown == NUMBERS else at
    for past in range(first + size_of(kind), end + 1, size_of(kind)):
        at = put_byte(out, at, COMMA) if shown == NUMBERS else at
        at = _put_value(out, at, field_at(data, past - 4), kind, spellings)
    return at


@inline
def _put_name(out: Array[UInt8], at: int, sequence: int, named: int, names: Strings) -> int:
    at = put_byte(out, at, TAB)
    if sequence < 0 or sequence == named:
        return put_byte(out, at, STAR if sequence < 0 else EQUALS)
    return put_string(out, at, names, sequence)


@inline
def _put_cigar(
    out: Array[UInt8], at: int, data: Array[UInt8], record: int, spellings: Spellings
) -> int:
    (begin, end), at = cigar_of(data, record), put_byte(out, at, TAB)
    for place in range(begin, end, 4):
        operation = field_at(data, place) & low_bits(32)
        at = put_number(out, at, operation >> 4)
        at = put_byte(out, at, spellings.operations[operation & 15])
    return at if begin < end else put_byte(out, at, STAR)


@inline
def _put_letters(
    out: Array[UInt8], at: int, data: Array[UInt8], record: int, letters: Array[UInt8]
) -> int:
    """And their qualities."""
    packed, count = cigar_of(data, record)[1], field_at(data, record + LETTERS)
    qualities, at = qualities_of(data, record)[0], put_byte(out, at, TAB)
    for k in range(qualities - packed):
        pair = data[packed + k]
        out[at + 2 * k], out[at + 2 * k + 1] = letters[pair >> 4], letters[pair & 15]
    at = put_byte(out, at + count if count else put_byte(out, at, STAR), TAB)
    if not count or data[qualities] == NO_QUALITY:
        return put_byte(out, at, STAR)
    for k in range(count):
        out[at + k] = data[qualities + k] + PHRED_33
    return at + count


@inline
def _put_fields(
    out: Array[UInt8], at: int, data: Array[UInt8], record: int, spellings: Spellings
) -> int:
    sequence, names = field_at(data, record + SEQUENCE), spellings.names
    at = put_bytes(out, at, data, record + NAME, data[record + NAME_QUALITY_BIN] - 1)
    at = _put_name(out, put_field(out, at, TAB, flags_of(data, record)), sequence, -1, names)
    at = put_field(out, at, TAB, field_at(data, record + POSITION) + 1)
    at = put_field(out, at, TAB, data[record + NAME_QUALITY_BIN + 1])
    at = _put_cigar(out, at, data, record, spellings)
    at = _put_name(out, at, field_at(data, record + MATE_SEQUENCE), sequence, names)
    at = put_field(out, at, TAB, field_at(data, record + MATE_POSITION) + 1)
    at = put_field(out, at, TAB, field_at(data, record + TEMPLATE_LENGTH))
    return _put_letters(out, at, data, record, spellings.letters)


@routine
def spell_records(
    data: Array[UInt8], spellings: Spellings, out: Array[UInt8], ends: Array[Int64]
) -> int:
    """Note where each line ends, and return the number of bytes."""
    record, at = 0, 0
    for i in range(len(ends)):
        at = _put_fields(out, at, data, record, spellings)
        tag, record = qualities_of(data, record)[1], record + size_at(data, record)
        while tag < record:
            following = tag_end(data, tag, record)
            at, tag = _put_tag(out, at, data, tag, following, spellings), following
        at = put_byte(out, at, NEWLINE)
        ends[i] = at
    return at
