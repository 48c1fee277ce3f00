"""Lists where depth rises and falls, by the rules of mosdepth (Pedersen and Quinlan 2018).

An *edge* is a place times two, plus one if depth rises there. A place is a sequence's number, and
then in `PLACE_BITS` a position. Deletions are not covered, and what proper mates share counts once.
"""

from gpuseeds_kernels.formats.bam import (
    DUPLICATE_FLAG,
    FAILED_QC,
    MATE_POSITION,
    MATE_SEQUENCE,
    POSITION,
    PROPER,
    SECOND,
    SECONDARY_FLAG,
    SEQUENCE,
    SUPPLEMENTARY_FLAG,
    TAKES_REFERENCE,
    UNMAPPED,
    cigar_of,
    field_at,
    flags_of,
    tag_value,
)
from gpuseeds_kernels.language import Array, Int64, UInt8, inline, routine
from gpuseeds_kernels.sequences.comments import is_digit
from gpuseeds_kernels.sequences.printing import short
from gpuseeds_kernels.sequences.records import DIGIT_0
from gpuseeds_kernels.sorting.frames import Listed

PLACE_BITS = 32
LEFT_OUT = UNMAPPED | SECONDARY_FLAG | FAILED_QC | DUPLICATE_FLAG
MC, MATCH, M, D = short("MC"), 0, ord("M"), ord("D")
NEAR = 1 << 14
"""No record covers as much of the reference."""


@inline
def _add(edges: Array[Int64], count: int, begin: int, end: int) -> int:
    """They are counted even if there is no room for them."""
    if begin < end and count + 2 <= len(edges):
        edges[count], edges[count + 1] = 2 * begin + 1, 2 * end
    return count + 2 * (begin < end)


@inline
def _add_unshared(
    edges: Array[Int64],
    count: int,
    ours: tuple[int, int],
    data: Array[UInt8],
    mate: tuple[int, int, int],
) -> int:
    """What the mate leaves of a range. It is given as its place, and the range of its CIGAR."""
    (begin, end), (place, first, past), length = ours, mate, 0
    for at in range(first, past):
        if is_digit(data[at]):
            length = 10 * length + data[at] - DIGIT_0
            continue
        if data[at] == M:
            count, begin = _add(edges, count, begin, min(place, end)), max(begin, place + length)
        place, length = place + length * (data[at] in (M, D)), 0
    return _add(edges, count, begin, end)


@inline
def _earlier_mate(data: Array[UInt8], record: int, origin: int) -> tuple[int, int, int]:
    """Its CIGAR's range is empty unless it is proper and comes first."""
    flags, theirs = flags_of(data, record), field_at(data, record + MATE_POSITION)
    lead = 2 * (field_at(data, record + POSITION) - theirs) + (flags & SECOND != 0)
    is_beside = field_at(data, record + MATE_SEQUENCE) == field_at(data, record + SEQUENCE)
    if flags & (PROPER | SUPPLEMENTARY_FLAG) != PROPER or not is_beside or lead <= 0:
        return 0, 0, 0
    first, past = tag_value(data, record, MC)
    return origin + theirs, first, past


@routine
def list_edges(records: Listed, edges: Array[Int64]) -> int:
    """Returns how many there are."""
    data, count = records.data, 0
    for i in range(len(records.items)):
        record = records.items[i].offset
        if flags_of(data, record) & LEFT_OUT:
            continue
        origin = field_at(data, record + SEQUENCE) << PLACE_BITS
        place, mate = (
            origin + field_at(data, record + POSITION),
            _earlier_mate(data, record, origin),
        )
        first, past = cigar_of(data, record)
        for at in range(first, past, 4):
            kind, length = field_at(data, at) & 15, field_at(data, at) >> 4
            if kind == MATCH:
                count = _add_unshared(edges, count, (place, place + length), data, mate)
            place += length * (TAKES_REFERENCE >> kind & 1)
    return count
