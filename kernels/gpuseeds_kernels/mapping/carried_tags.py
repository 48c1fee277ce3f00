"""Copies the tags that a read brings, as text in its comment or in BAM's form, into a record."""

from gpuseeds_kernels.formats.bam import REVERSE, tag_end, tag_name
from gpuseeds_kernels.formats.base_tags import (
    DROPPED,
    OF_WHOLE_READ,
    TURNED,
    Fit,
    fit_binary_tag,
    fit_text_tag,
)
from gpuseeds_kernels.language import inline
from gpuseeds_kernels.mapping.page import Line, Page
from gpuseeds_kernels.sequences.binary_tags import put_binary_tags
from gpuseeds_kernels.sequences.comments import TAB, comment_of, find_byte
from gpuseeds_kernels.sequences.printing import put_byte, put_bytes


@inline
def carries_tag(page: Page, read: int, name: int) -> bool:
    """In a comment of text."""
    data, is_text = page.reads.data, page.style.keeps_comments and not page.style.copies_tags
    at, end = comment_of(data, page.reads.entries[read]) if is_text else (0, 0)
    while at < end and tag_name(data, at) != name:
        at = find_byte(data, at, end, TAB) + 1
    return at < end


@inline
def _put_tag(page: Page, at: int, begin: int, end: int, fate: int, fit: Fit) -> int:
    out, data, progress, tag = page.out, page.reads.data, page.progress[0], at
    if not page.style.is_binary:
        at = put_bytes(out, put_byte(out, at, TAB), data, begin, end - begin)
        return fit_text_tag(out, tag + 1, at, fate, fit) if fate >= TURNED else at
    if page.style.copies_tags:
        at = put_bytes(out, at, data, begin, end - begin)
    else:
        at, progress.reals = put_binary_tags(
            out, at, data, (begin, end), page.reals, progress.reals
        )
    return fit_binary_tag(out, tag, at, fate, fit) if fate >= TURNED else at


@inline
def put_carried_tags(page: Page, at: int, read: int, line: Line) -> int:
    data, entry, style = page.reads.data, page.reads.entries[read], page.style
    fit = Fit(entry.length, line.flags & REVERSE != 0, line.begin, line.end, style.complement)
    tag, end = comment_of(data, entry)
    while tag < end:
        past = tag_end(data, tag, end) if style.copies_tags else find_byte(data, tag, end, TAB)
        fate = style.fates[tag_name(data, tag)]
        if fate != DROPPED and not (fate == OF_WHOLE_READ and line.end - line.begin < entry.length):
            at = _put_tag(page, at, tag, past, fate, fit)
        tag = past + (not style.copies_tags)
    return at
