"""Reads that come as BAM or CRAM, with their header's lines and their tags."""

import contextlib
import itertools
import struct
from collections.abc import Callable
from functools import partial

import numpy as np

from gpuseeds.arrays import Records
from gpuseeds.devices.host import call
from gpuseeds.errors import InputError
from gpuseeds.files.blocks import Block
from gpuseeds.files.inputs import Input
from gpuseeds.files.outputs import scratch_beside
from gpuseeds.formats.header import BAM_MAGIC, fields_of, is_sound, lines_of
from gpuseeds.formats.letters import BAM_LETTERS, COMPLEMENT
from gpuseeds.formats.sam import STRAND_TAGS
from gpuseeds.formats.tags import tag_fates
from gpuseeds.reading.cram import check_cram_reference, decoded_cram
from gpuseeds_kernels.formats.bam import NAME
from gpuseeds_kernels.reading import bam as routines
from gpuseeds_kernels.sequences.records import Buffer, Cursor, Entry

CRAM_MAGIC = b"CRAM"
STEP_BYTES = 1 << 20
ALIGNMENT_TAGS = b"AMASCCCGCPH0H1H2HIIHMCMDMQNHNMPQSASMTSUQXAXSmspa" + STRAND_TAGS
"""They describe an earlier alignment, and are dropped. Other mappers' own tags stay, because the
same names hold UMIs and adapters' places elsewhere."""
COLLATE = "group its reads by name with 'samtools collate -u -O FILE', which can be piped to '-'"
LETTERS = np.frombuffer(BAM_LETTERS, np.uint8)


def holds_records(head: bytes) -> bool:
    return head.startswith((BAM_MAGIC, CRAM_MAGIC))


def read_groups_in(source: Input) -> list[str]:
    if not holds_records(source.head):
        return []
    with contextlib.ExitStack() as stack:
        source, header, _ = _past_header(source, lambda: None, stack)
        return [line for line in _carried_lines(source, header) if line.startswith("@RG")]


def _past_header(
    source: Input, find_fasta: Callable[[], str | None], stack: contextlib.ExitStack
) -> tuple[Input, bytes, Callable[[], None]]:
    """BAM from its first record on, the header's text, and what to check before using a record."""
    if not source.head.startswith(CRAM_MAGIC):
        return source, _read_header(source), lambda: None
    fasta, scratch = find_fasta(), stack.enter_context(scratch_beside("-"))
    decoded = stack.enter_context(decoded_cram(source, fasta, scratch))
    header = _read_header(source := stack.enter_context(contextlib.closing(Input(decoded))))
    return source, header, partial(check_cram_reference, source.name, header, fasta, scratch)


def open_records(
    source: Input, find_fasta: Callable[[], str | None], stack: contextlib.ExitStack
) -> tuple[Input, list[str]]:
    """BAM from its first record on, and the header lines that still hold once the reads have been
    mapped. htslib decodes CRAM, which may need the reference."""
    source, header, check = _past_header(source, find_fasta, stack)
    lines = _carried_lines(source, header)
    check()
    return source, lines


def _read(source: Input, count: int) -> bytes:
    """In steps, since a damaged file may claim any size."""
    data = bytearray()
    while len(data) < count:
        step = bytearray(min(count - len(data), STEP_BYTES))
        if source.read_into(step) < len(step):
            raise InputError(f"{source.name}: the file ends inside its header")
        data += step
    return bytes(data)


def _number(source: Input) -> int:
    return int(struct.unpack("<I", _read(source, 4))[0])


def _read_header(source: Input) -> bytes:
    _read(source, len(BAM_MAGIC))
    text = _read(source, _number(source))
    for _ in range(_number(source)):
        _read(source, _number(source) + 4)
    return text


def _carried_lines(source: Input, text: bytes) -> list[str]:
    if any(fields_of(line).get("SO") == "coordinate" for line in lines_of(text, "@HD")):
        raise InputError(f"{source.name}: it is sorted by position; {COLLATE}")
    for line in itertools.filterfalse(is_sound, groups := lines_of(text, "@RG\t")):
        raise InputError(f"{source.name}: its header has a damaged read group: {line[:80]!a}")
    # Some programs copy tabs from their command lines.
    return [*groups, *filter(is_sound, lines_of(text, "@PG\t")), *lines_of(text, "@CO\t")]


class BamScanner:
    def __init__(self) -> None:
        letters = np.concatenate([LETTERS, COMPLEMENT[LETTERS]])
        self._tables = routines.Tables(letters, COMPLEMENT, tag_fates(ALIGNMENT_TAGS))

    def guess(self, buffer: Buffer, begin: int) -> int:
        return call(routines.guess_bam_start, buffer, begin)

    def scan(self, buffer: Buffer, entries: Records[Entry], cursors: Records[Cursor]) -> int:
        return call(routines.scan_bam, buffer, entries, cursors)

    def name(self, record: bytes) -> bytes:
        return record[NAME:].partition(b"\0")[0]

    def decode(self, block: Block, entries: Records[Entry]) -> Block:
        """The entries are changed to match."""
        out = Block(2 * block.size)
        out.end = call(routines.decode_reads, block.data, entries, self._tables, out.data, out.end)
        return out
