"""Encodes our own lines of SAM as BAM records. They have no mates."""

from typing import NamedTuple

from gpuseeds_kernels.formats.bam import (
    BAI_DEPTH,
    NAME,
    NO_QUALITY,
    SOFT_CLIP,
    TAKES_REFERENCE,
    bin_of,
)
from gpuseeds_kernels.formats.names import NameTable, number_of
from gpuseeds_kernels.language import Array, Int64, UInt8, inline, routine
from gpuseeds_kernels.language.primitives import copy_bytes
from gpuseeds_kernels.language.words import low_bits
from gpuseeds_kernels.sequences.binary_tags import integer_in, put_binary_tags
from gpuseeds_kernels.sequences.comments import is_digit
from gpuseeds_kernels.sequences.printing import (
    NEWLINE,
    STAR,
    TAB,
    put_byte,
    put_bytes,
    put_little,
    put_repeated,
    put_short,
    short,
)
from gpuseeds_kernels.sequences.records import DIGIT_0

QNAME, FLAG, RNAME, POS, MAPQ, CIGAR, RNEXT, PNEXT, TLEN, SEQ, QUAL, TAGS, COLUMNS = range(13)
PHRED_33, SKIP = 33, 3
MOST_OPERATIONS, LONGEST_OPERATION = (1 << 16) - 1, (1 << 28) - 1
LONG_CIGAR = short("CGBI")
"""The tag that holds more operations than a record can count."""


class Codes(NamedTuple):
    names: NameTable  # Of the reference's sequences.
    letters: Array[UInt8]  # By byte.
    operations: Array[UInt8]  # Likewise.


class Line(NamedTuple):
    text: Array[UInt8]
    starts: Array[Int64]  # Of each column, and then of the next line. All tags count as one.
    reals: Array[Int64]  # The floats that are left to fill in, as `put_binary_tags` notes them.
    real_count: Array[Int64]


@inline
def _find_columns(line: Line, at: int) -> None:
    column, line.starts[0] = 1, at
    while line.text[at] != NEWLINE:
        if line.text[at] == TAB and column <= TAGS:
            line.starts[column], column = at + 1, column + 1
        at += 1
    for rest in range(column, COLUMNS + 1):
        line.starts[rest] = at + 1


@inline
def _range_of(line: Line, column: int) -> tuple[int, int]:
    return line.starts[column], line.starts[column + 1] - 1


@inline
def _number_in(line: Line, column: int) -> int:
    begin, end = _range_of(line, column)
    return integer_in(line.text, begin, end)


@inline
def _put_operations(out: Array[UInt8], at: int, line: Line, codes: Codes) -> tuple[int, int]:
    """Returns the end and the reference letters covered, or -1 if an operation is too long."""
    (begin, end), length, span = _range_of(line, CIGAR), 0, 0
    for i in range(begin, end):
        if is_digit(line.text[i]):
            length = 10 * length + line.text[i] - DIGIT_0
        elif length > LONGEST_OPERATION:
            return at, -1
        elif length:
            kind = codes.operations[line.text[i]]
            span += length * (TAKES_REFERENCE >> kind & 1)
            at, length = put_little(out, at, length << 4 | kind, 4), 0
    return at, span


@inline
def _put_letters(out: Array[UInt8], at: int, line: Line, codes: Codes, count: int) -> int:
    """And their qualities."""
    text, letters, (begin, end) = line.text, line.starts[SEQ], _range_of(line, QUAL)
    for k in range(0, count, 2):
        second = codes.letters[text[letters + k + 1]] if k + 1 < count else 0
        at = put_byte(out, at, codes.letters[text[letters + k]] << 4 | second)
    if end == begin + 1 and text[begin] == STAR:
        return put_repeated(out, at, NO_QUALITY, count)
    for k in range(count):
        out[at + k] = text[begin + k] - PHRED_33
    return at + count


@inline
def _move_to_tag(out: Array[UInt8], cigar: int, count: int, end: int, stand_in: int) -> int:
    """Two operations take the place of all. Returns the record's new end."""
    at = put_little(out, put_short(out, end, LONG_CIGAR), count, 4)
    at, rest = put_bytes(out, at, out, cigar, 4 * count), cigar + 4 * count
    copy_bytes(out, cigar + 8, out, rest, at - rest)
    return put_little(out, cigar, stand_in, 8) + at - rest


@inline
def _put_record(out: Array[UInt8], start: int, line: Line, codes: Codes) -> int:
    text, (name, name_end), (begin, end) = line.text, _range_of(line, QNAME), _range_of(line, SEQ)
    cigar, letters = start + NAME + name_end - name + 1, (end - begin) * (text[begin] != STAR)
    at, span = _put_operations(out, cigar, line, codes)
    if span < 0 or (at - cigar >> 2 > MOST_OPERATIONS and max(span, letters) > LONGEST_OPERATION):
        return -1
    count, at = at - cigar >> 2, _put_letters(out, at, line, codes, letters)
    noted, tags = line.real_count[0], _range_of(line, TAGS)
    end, line.real_count[0] = put_binary_tags(out, at, text, tags, line.reals, noted)
    if count > MOST_OPERATIONS:
        for k in range(noted + 1, line.real_count[0], 2):
            line.reals[k] -= 4 * (count - 2)
        stand_in = letters << 4 | SOFT_CLIP | (span << 4 | SKIP) << 32
        end, count = _move_to_tag(out, cigar, count, end, stand_in), 2
    (first, past), position = _range_of(line, RNAME), _number_in(line, POS) - 1
    bin = bin_of(position, position + max(span, 1), BAI_DEPTH) & low_bits(16)
    at = put_little(
        out, start, end - start - 4 | number_of(codes.names, text, first, past) << 32, 8
    )
    at = put_little(out, at, position, 4)
    at = put_little(out, at, name_end - name + 1 | _number_in(line, MAPQ) << 8 | bin << 16, 4)
    at = put_little(out, at, count | _number_in(line, FLAG) << 16 | letters << 32, 8)
    at = put_repeated(out, put_little(out, at, -1, 8), 0, 4)
    put_byte(out, put_bytes(out, at, text, name, name_end - name), 0)
    return end


@routine
def encode_lines(line: Line, codes: Codes, out: Array[UInt8]) -> int:
    """Returns the number of bytes, or -1 at a line that BAM cannot hold."""
    at, line.starts[COLUMNS] = 0, 0
    while at >= 0 and line.starts[COLUMNS] < len(line.text):
        _find_columns(line, line.starts[COLUMNS])
        at = _put_record(out, at, line, codes)
    return at
