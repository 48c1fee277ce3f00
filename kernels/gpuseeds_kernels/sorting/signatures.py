"""Reduces each template's records to what decides whether it is a duplicate, by Picard's rule.

An *end* is a read's sequence, unclipped 5' position and strand. A pair is signed under its lower
end, and leaves a *witness* under its higher one, because a *lone* read loses to any pair that
shares its end. Sorted, the signatures of one end are its witnesses, its pairs by their other end,
and then its lone reads.
"""

from typing import NamedTuple

from gpuseeds_kernels.formats.bam import (
    FAILED_QC,
    HARD_CLIP,
    NAME,
    NOT_PRIMARY,
    POSITION,
    REVERSE,
    RG,
    SEQUENCE,
    SOFT_CLIP,
    UNMAPPED,
    cigar_of,
    field_at,
    flags_of,
    qualities_of,
    span_of,
    tag_name,
    tag_value,
)
from gpuseeds_kernels.formats.names import hash_of
from gpuseeds_kernels.formats.read_names import NOWHERE, illumina_place, mgi_place
from gpuseeds_kernels.language import Array, Int32, Int64, Record, UInt8, inline, routine
from gpuseeds_kernels.language.primitives import load_word, shift_right
from gpuseeds_kernels.language.words import first_at_least, scramble
from gpuseeds_kernels.sequences.printing import short
from gpuseeds_kernels.sorting.frames import FRAME, LAST_KEY, Listed, prefetch_record

WITNESS, LONE = 0, LAST_KEY  # Ties. That of a pair is its higher end.
NO_TILE = 0
XG, GA = short("XG"), short("GA")
LEAST_QUALITY, TOP_SCORE = 15, (1 << 14) - 1
"""Picard's: lower qualities do not count, and a read's sum is capped."""
OVERHANG = 1 << 30
"""An unclipped position may lie before its sequence."""
SIGNATURE_BYTES = 56
BYTES, PAIRS = 0x0101010101010101, 0x0001000100010001


class Signature(Record):
    """A framed record."""

    key: Int64  # An end, offset by a hash of the library, the UMI and the strand.
    tie: Int64
    size: Int32
    library: Int32
    template: Int64
    weight: Int64  # How many templates it stands for.
    score: Int32
    tile: Int32  # A hash, with the read group and the strands.
    x: Int32
    y: Int32


class Counts(Record):
    """A library's. Picard's metrics have the meanings."""

    lone_reads: Int64
    pairs: Int64
    other_records: Int64
    unmapped: Int64
    lone_duplicates: Int64
    pair_duplicates: Int64
    optical_duplicates: Int64
    lacking_umi: Int64
    lacking_place: Int64


class Libraries(NamedTuple):
    codes: Array[Int64]  # Hashes of their names, ascending, so that all lanes agree.
    counts: Array[Counts]


class Groups(NamedTuple):
    """Read groups, and after them what stands for any other."""

    hashes: Array[Int64]  # Of their IDs, ascending.
    libraries: Array[Int64]  # Codes.
    umi_tag: int


@inline
def counts_of(libraries: Libraries, code: int) -> Counts:
    return libraries.counts[first_at_least(libraries.codes, 0, len(libraries.codes), code)]


@inline
def _end_of(data: Array[UInt8], record: int) -> int:
    (first, past), is_reverse = cigar_of(data, record), flags_of(data, record) & REVERSE != 0
    outermost = field_at(data, past - 4 if is_reverse else first)
    clipped = (outermost >> 4) * (outermost & 15 in (SOFT_CLIP, HARD_CLIP))
    position = field_at(data, record + POSITION)
    position += span_of(data, record) - 1 + clipped if is_reverse else -clipped
    return field_at(data, record + SEQUENCE) << 33 | position + OVERHANG << 1 | is_reverse


@inline
def _score_of(data: Array[UInt8], record: int) -> int:
    (begin, end), score = qualities_of(data, record), 0
    for at in range(begin + 8, end + 8, 8):  # Eight at a time, up to `at`.
        word = shift_right(load_word(data, min(at, end) - 8), 8 * max(at - end, 0))
        is_high = ((word | BYTES << 7) - LEAST_QUALITY * BYTES & ~word) >> 7 & BYTES
        word &= is_high * 0x7F
        score += shift_right(((word & PAIRS * 0xFF) + (word >> 8 & PAIRS * 0xFF)) * PAIRS, 48)
    return min(score, TOP_SCORE) - (TOP_SCORE + 1) * (flags_of(data, record) & FAILED_QC != 0)


@inline
def _locate(data: Array[UInt8], record: int, salt: int, signature: Signature) -> bool:
    """Returns whether the name gives the whole place."""
    begin, end = record + NAME, cigar_of(data, record)[0] - 1
    tile, x, y = illumina_place(data, begin, end)
    is_whole = tile != NOWHERE
    if not is_whole:
        tile, x, y = mgi_place(data, begin, end)
    signature.tile = NO_TILE if tile == NOWHERE else scramble(salt + tile) | 1
    signature.x, signature.y = x, y
    return is_whole


@inline
def _converted_strand(data: Array[UInt8], record: int) -> int:
    """After bisulfite, a fragment's two strands differ, and neither can be a copy of the other."""
    begin, end = tag_value(data, record, XG)
    return end - begin == 2 and tag_name(data, begin) == GA


@inline
def _group_of(data: Array[UInt8], record: int, groups: Groups) -> tuple[int, int]:
    """The hash of its ID, and its library."""
    begin, end = tag_value(data, record, RG)
    hashed, count = hash_of(data, begin, end), len(groups.hashes)
    group = first_at_least(groups.hashes, 0, count, hashed)
    is_known = group < count and groups.hashes[group] == hashed
    return hashed, groups.libraries[group if is_known else count]


@inline
def _mapped_primaries(records: Listed, begin: int, counts: Counts) -> tuple[int, int, int]:
    """Up to two of a template, as offsets or -1, and its end. Its other records are counted."""
    items, first, second, end = records.items, -1, -1, begin
    while end < len(items) and items[end].tie == items[begin].tie:
        flags = flags_of(records.data, items[end].offset)
        if flags & UNMAPPED:
            counts.unmapped += 1
        elif flags & NOT_PRIMARY:
            counts.other_records += 1
        elif first < 0:
            first = items[end].offset
        else:
            second = items[end].offset
        end += 1
    return first, second, end


@routine
def sign_templates(
    records: Listed, groups: Groups, libraries: Libraries, signatures: Array[Signature]
) -> int:
    """The records are in the order of the input. Returns the number of signatures."""
    data, begin, count = records.data, 0, 0
    while begin < len(records.items):
        item, signature = records.items[begin], signatures[count]
        prefetch_record(records, begin)
        prefetch_record(records, begin + 1)
        group, library = _group_of(data, item.offset, groups)
        counts = counts_of(libraries, library)
        first, second, begin = _mapped_primaries(records, begin, counts)
        if first < 0:
            continue
        umi = tag_value(data, first, groups.umi_tag) if groups.umi_tag else (0, 0)
        counts.lacking_umi += groups.umi_tag != 0 and umi[0] == umi[1]
        kind = hash_of(data, umi[0], umi[1]) + (_converted_strand(data, first) << 32)
        molecule, end = scramble(library + kind), _end_of(data, first)
        signature.size, signature.library = SIGNATURE_BYTES - FRAME - 4, library
        signature.template, signature.weight, signature.score = item.tie, 1, _score_of(data, first)
        signature.tie, signature.tile, signature.x, signature.y = LONE, NO_TILE, 0, 0
        if second >= 0:
            other, witness = _end_of(data, second), signatures[count + 1]
            signatures[count + 1] = signature
            witness.key, witness.tie = max(end, other) + molecule & LAST_KEY - 1, WITNESS
            salt = scramble(group + 2 * (end & 1) + (other & 1))
            counts.lacking_place += not _locate(data, first, salt, signature)
            signature.score += _score_of(data, second)
            end, signature.tie = min(end, other), max(end, other)
        signature.key = end + molecule & LAST_KEY - 1
        count += 1 + (second >= 0)
    return count
