"""Reads a file of queries, with the tags that they bring: FASTA or FASTQ, or BAM or CRAM."""

import contextlib
import struct

import numpy as np

from gpuseeds.arrays import Records
from gpuseeds.devices.host import call
from gpuseeds.errors import InputError
from gpuseeds.files.blocks import Block
from gpuseeds.files.inputs import Input, PathLike
from gpuseeds.reading.bam import BamScanner, holds_records, open_records
from gpuseeds.reading.scanning import RecordStream, assembled
from gpuseeds.reading.sequences import SequenceReader, record_fault
from gpuseeds.sequences.unpacked import Note
from gpuseeds.writing.conversion import Speller
from gpuseeds_kernels.formats.bam import FAILED_QC, PAIRED
from gpuseeds_kernels.sequences.comments import first_bad_comment
from gpuseeds_kernels.sequences.records import Entry

BAD_COMMENT = (
    "its comment is not SAM tags like BC:Z:ACGT, or repeats a tag, so --comments cannot copy it"
)
BARE_RECORD = struct.pack("<iiB11xiii2s", -1, -1, 2, -1, -1, 0, b"*")
"""A BAM record between its size and its tags, with no place and no letters."""
SAM_COLUMNS = 11


class TextReader(SequenceReader):
    def notes_of(self, block: Block, entries: Records[Entry], our_tags: bytes | None) -> list[Note]:
        """Comments are ignored, unless `our_tags` has the names that they must leave to us."""
        if our_tags is None:
            return [Note(0, b"")] * len(entries)
        taken = np.frombuffer(our_tags, np.uint16)
        if (i := call(first_bad_comment, block.data, entries, taken)) >= 0:
            raise self.fault(self.count - len(entries) + i, block.name(entries[i]), BAD_COMMENT)
        titles = map(block.part, entries["title"].tolist(), entries["title_length"].tolist())
        comments = (b"".join(title.split(maxsplit=1)[1:]).rstrip(b"\t") for title in titles)
        return [Note(0, each and b"\t" + each) for each in comments]


class BamReader:
    """It gives each primary record's read, as it was sequenced."""

    def __init__(self, source: Input, stack: contextlib.ExitStack) -> None:
        self.input, self.name, self.count = source, source.name, 0
        records, self.header_lines = open_records(source, lambda: None, stack)
        self._scanner, self._speller = BamScanner(), Speller([b"*"], is_exact=True)
        self._stream = RecordStream(records, self._scanner)

    def read(self, block: Block, entries: Records[Entry], enough: int) -> int:
        """Into an empty block. A chunk of the file is enough."""
        while not (self._stream.ready or self._stream.has_ended):
            self._stream.advance()
        if not (count := min(self._stream.ready, len(entries))):
            return 0
        packed, found = assembled([self._stream.take(count)])
        decoded = self._scanner.decode(packed, found)
        block.data, block.end, entries[np.arange(count)] = decoded.data, decoded.end, found
        for i in np.flatnonzero(found["flags"] & PAIRED).tolist():
            cause = "it is one of a pair, and pairs are for 'gpuseeds map'"
            raise self.fault(self.count + i, block.name(found[i]), cause)
        self.count += count
        return count

    def notes_of(self, block: Block, entries: Records[Entry], our_tags: bytes | None) -> list[Note]:
        records = Block()
        for title in map(block.part, entries["title"].tolist(), entries["title_length"].tolist()):
            record = BARE_RECORD + title.partition(b"\t")[2]
            records.append(struct.pack("<I", len(record)) + record)
        lines, _ = self._speller.lines_of(records.data[records.end - records.size : records.end])
        rows = (line.split(b"\t", SAM_COLUMNS) for line in lines.tobytes().split(b"\n"))
        tags = (b"\t".join([b"", *row[SAM_COLUMNS:]]) for row in rows)
        return list(map(Note, (entries["flags"] & FAILED_QC).tolist(), tags))

    def fault(self, number: int, name: bytes, cause: str) -> InputError:
        return record_fault(self.name, number, name, cause)


def open_reader(path: PathLike, stack: contextlib.ExitStack) -> TextReader | BamReader:
    source = stack.enter_context(contextlib.closing(Input(path)))
    return BamReader(source, stack) if holds_records(source.head) else TextReader(source)
