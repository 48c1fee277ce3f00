"""Looks for reads whose RG tag names a read group that the header lacks."""

from gpuseeds_kernels.formats.bam import RG, tag_name, value_among
from gpuseeds_kernels.formats.names import NameTable, number_of
from gpuseeds_kernels.language import Array, UInt8, inline, routine
from gpuseeds_kernels.sequences.comments import TAB, comment_of, find_byte
from gpuseeds_kernels.sequences.records import Entry

TAG_HEAD = len("RG:Z:")


@inline
def _group_in_text(data: Array[UInt8], at: int, end: int) -> tuple[int, int]:
    while at < end and tag_name(data, at) != RG:
        at = find_byte(data, at, end, TAB) + 1
    return at + TAG_HEAD, find_byte(data, at, end, TAB)


@routine
def first_stray_group(
    data: Array[UInt8], entries: Array[Entry], are_binary: bool, groups: NameTable
) -> int:
    """The first such entry, or -1. Their comments must be sound tags, as text or in binary."""
    for i in range(len(entries)):
        at, past = comment_of(data, entries[i])
        begin, end = (
            value_among(data, at, past, RG) if are_binary else _group_in_text(data, at, past)
        )
        if begin < end and number_of(groups, data, begin, end) < 0:
            return i
    return -1
