"""Sends SAM text through the output layer, with no mapping."""

import gzip
from pathlib import Path

import numpy as np
import pysam

from gpuseeds import SamOptions
from gpuseeds.formats.header import Header
from gpuseeds.writing.destination import Destination
from gpuseeds.writing.sinks import open_alignments
from tests.tools import write


def bam_records(data):
    """The bytes of each, in an unpacked file."""

    def number():
        return int.from_bytes(data[at : at + 4], "little")

    at = 4
    at += 4 + number()
    count, at = number(), at + 4
    for _ in range(count):
        at += 8 + number()
    while at < len(data):
        yield data[at : (at := at + 4 + number())]


def sort_sam(text, output, batch=1 << 30, threads=2, **options):
    """Each template's records must be together, those of its first read first."""
    pysam.view("--no-PG", "-u", "-o", "in.bam", str(write("in.sam", text)), catch_stdout=False)
    with pysam.AlignmentFile("in.bam") as file:
        lines = [line for line in str(file.header).splitlines() if line.startswith("@RG")]
        header = Header(
            [name.encode() for name in file.references], np.array(file.lengths), True, lines
        )
    sam = SamOptions(sort=True, **options)
    destination = Destination(output, sam, threads)
    batches, reads = [([], [])], 0
    for record in bam_records(gzip.decompress(Path("in.bam").read_bytes())):
        flags = int.from_bytes(record[18:20], "little")
        if not flags & 0x980 and len(batches[-1][1]) >= batch:
            batches.append(([], []))
        batches[-1][0].append(record)
        if not flags & 0x900:
            batches[-1][1].append(reads)
            reads += 1
    with open_alignments(destination, header, True) as sink:
        for records, numbers in batches:
            sink.take([np.frombuffer(b"".join(records), np.uint8)], np.array(numbers, np.int64))()
    return sink.findings.duplication
