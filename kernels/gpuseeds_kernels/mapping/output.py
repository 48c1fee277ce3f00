"""Writes the records of a mapped batch, as many as there is room for."""

from gpuseeds_kernels.language import (
    inline,
    routine,
)
from gpuseeds_kernels.mapping.bam import finish_bam, put_bam
from gpuseeds_kernels.mapping.page import Page, line_of, placement_of, primary_of
from gpuseeds_kernels.mapping.sam import put_sam
from gpuseeds_kernels.mapping.state import (
    LISTED,
    prefetch_read,
    reference_range,
)
from gpuseeds_kernels.mapping.tags import put_tags
from gpuseeds_kernels.sequences.printing import (
    NEWLINE,
    put_byte,
)
from gpuseeds_kernels.sorting.frames import AHEAD, prefetch_bytes


@inline
def _put_record(page: Page, start: int, read: int, i: int) -> int:
    line, is_binary = line_of(page, read, i), page.style.is_binary
    at = put_bam(page, start, read, line) if is_binary else put_sam(page, start, read, line)
    at = put_tags(page, at, read, line)
    if not is_binary:
        return put_byte(page.out, at, NEWLINE)
    finish_bam(page, start, at)
    return at


@inline
def _room_needed(page: Page, read: int) -> int:
    """No less than all the read's records can take."""
    entry, span, cigars = page.reads.entries[read], page.results.spans[read], page.results.cigars
    fixed = (
        256 + 3 * entry.title_length + len(page.style.read_group) + 2 * page.targets.longest_name
    )
    mate = primary_of(page, read + page.reads.reads[read].mate)
    fixed += 5 * (cigars.starts[mate + 1] - cigars.starts[mate]) if mate >= 0 else 0
    parts = 0
    for i in range(span.first, span.first + span.count):
        begin, end = reference_range(placement_of(page, i))
        parts += 64 + page.targets.longest_name + 2 * (end - begin)
        parts += 12 * (cigars.starts[i + 1] - cigars.starts[i])
    return max(span.count, 1) * (fixed + 2 * entry.length) + min(span.count, 8) * parts


@routine
def format_records(page: Page) -> int:
    """Format reads until they or the room run out, and return the number of bytes."""
    spans, progress, at = page.results.spans, page.progress, 0
    for read in range(progress[0].read, len(spans)):
        ahead = primary_of(page, min(read + AHEAD, len(spans) - 1))
        if ahead >= 0:
            prefetch_read(page.targets.spelling.text, placement_of(page, ahead).diagonal)
        entry = page.reads.entries[min(read + AHEAD, len(spans) - 1)]
        prefetch_bytes(page.reads.data, entry.title, entry.title_length + 2 * entry.length)
        prefetch_bytes(page.out, at + 2048, 2 * entry.length + entry.title_length)
        progress[0].needed = _room_needed(page, read)
        if at + progress[0].needed > len(page.out):
            break
        first = primary_of(page, read)
        for i in range(first, first + max(spans[read].count, 1)):
            if i < 0 or placement_of(page, i).role != LISTED:
                at = _put_record(page, at, read, i)
        progress[0].read = read + 1
    return at
