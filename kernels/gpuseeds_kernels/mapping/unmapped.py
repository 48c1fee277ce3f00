"""Writes out again the reads that did not map, and whose mates did not either."""

from typing import NamedTuple

from gpuseeds_kernels.language import Array, UInt8, inline, routine
from gpuseeds_kernels.mapping.batch import Reads
from gpuseeds_kernels.mapping.state import Span
from gpuseeds_kernels.sequences.printing import (
    NEWLINE,
    put_byte,
    put_bytes,
    put_repeated,
    put_short,
    short,
)
from gpuseeds_kernels.sequences.records import AT, GREATER, Entry

SEPARATOR, QUALITY_1 = short("\n+\n"), ord('"')
FIRSTS, SECONDS, SINGLES = 1, 2, 4


class Wanted(NamedTuple):
    kinds: int
    has_titles: bool  # Or else only names.
    allows_fasta: bool


@inline
def _put_read(out: Array[UInt8], at: int, data: Array[UInt8], entry: Entry, wanted: Wanted) -> int:
    is_fasta = wanted.allows_fasta and entry.quality < 0
    title = entry.title_length if wanted.has_titles else entry.name_length
    at = put_byte(out, at, GREATER if is_fasta else AT)
    at = put_byte(out, put_bytes(out, at, data, entry.title, title), NEWLINE)
    at = put_bytes(out, at, data, entry.sequence, entry.length)
    if entry.quality >= 0:
        at = put_bytes(out, put_short(out, at, SEPARATOR), data, entry.quality, entry.length)
    elif not is_fasta:
        at = put_repeated(out, put_short(out, at, SEPARATOR), QUALITY_1, entry.length)
    return put_byte(out, at, NEWLINE)


@routine
def put_unmapped(batch: Reads, spans: Array[Span], wanted: Wanted, out: Array[UInt8]) -> int:
    """Returns the number of bytes."""
    at = 0
    for i in range(len(spans)):
        step = batch.reads[i].mate
        kind = SINGLES if not step else FIRSTS if step > 0 else SECONDS
        if kind & wanted.kinds and not spans[i].count and not spans[i + step].count:
            at = _put_read(out, at, batch.data, batch.entries[i], wanted)
    return at
