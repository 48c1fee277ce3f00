"""Writes out again the reads that did not map, and whose mates did not either."""

from gpuseeds_kernels.language import Array, UInt8, inline, routine
from gpuseeds_kernels.mapping.batch import Reads
from gpuseeds_kernels.mapping.state import Span
from gpuseeds_kernels.sequences.printing import NEWLINE, put_byte, put_bytes, put_short, short
from gpuseeds_kernels.sequences.records import AT, GREATER, Entry

SEPARATOR = short("\n+\n")
FIRSTS, SECONDS, SINGLES = 1, 2, 4


@inline
def _put_read(out: Array[UInt8], at: int, data: Array[UInt8], entry: Entry, title: int) -> int:
    at = put_byte(out, at, AT if entry.quality >= 0 else GREATER)
    at = put_byte(out, put_bytes(out, at, data, entry.title, title), NEWLINE)
    at = put_bytes(out, at, data, entry.sequence, entry.length)
    if entry.quality >= 0:
        at = put_bytes(out, put_short(out, at, SEPARATOR), data, entry.quality, entry.length)
    return put_byte(out, at, NEWLINE)


@routine
def put_unmapped(
    batch: Reads, spans: Array[Span], kinds: int, has_titles: bool, out: Array[UInt8]
) -> int:
    """Those of some kinds. Returns the number of bytes."""
    at = 0
    for i in range(len(spans)):
        step, entry = batch.reads[i].mate, batch.entries[i]
        kind = SINGLES if not step else FIRSTS if step > 0 else SECONDS
        if kind & kinds and not spans[i].count and not spans[i + step].count:
            title = entry.title_length if has_titles else entry.name_length
            at = _put_read(out, at, batch.data, entry, title)
    return at
