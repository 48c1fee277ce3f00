"""Has htslib decode CRAM, and checks that it does so with the right reference."""

import contextlib
import functools
import os
from collections.abc import Iterator
from pathlib import Path

from gpuseeds.errors import InputError
from gpuseeds.files.inputs import Input, display_name
from gpuseeds.files.streams import PIPE_TURN_BYTES, Named
from gpuseeds.formats.header import fields_of, lines_of
from gpuseeds.formats.htslib import Child, linked_reference, running_htslib

DECODE_FIRST = "pipe it through 'samtools view -u -T'"


def _feed(source: Input, child: Child) -> None:
    buffer = bytearray(PIPE_TURN_BYTES)
    with contextlib.suppress(BrokenPipeError):  # Its own complaint says more.
        while count := source.read_into(buffer):
            child.stdin.write_all(memoryview(buffer)[:count])
    child.stdin.close()


@contextlib.contextmanager
def decoded_cram(source: Input, fasta: str | None, scratch: Path) -> Iterator[Named]:
    """As a stream of BAM."""

    def next_chunk() -> bytes:
        if not (chunk := child.stdout.read(PIPE_TURN_BYTES)) and (cause := child.failure()):
            advice = f"if it was made with another reference, {DECODE_FIRST}"
            raise InputError(f"{source.name}: htslib cannot decode it: {cause} ({advice})")
        return chunk

    reference = ["--reference", linked_reference(fasta, scratch)] if fasta else []
    with running_htslib(["view", "-u", "--no-PG", *reference, "-"], scratch) as child:
        child.pump(lambda: _feed(source, child))
        yield Named(next_chunk, source.path)


def _described(header: bytes) -> list[dict[str, str]]:
    return [
        each for each in map(fields_of, lines_of(header, "@SQ\t")) if {"SN", "M5"} <= each.keys()
    ]


def _checksums_in(name: str, scratch: Path, fasta: str | None) -> dict[str, str]:
    if not (fasta and os.path.isfile(fasta) and os.access(fasta, os.R_OK)):
        return {}
    with running_htslib(["dict", linked_reference(fasta, scratch)], scratch) as child:
        header = child.stdout.readall()
        if cause := child.failure():
            raise InputError(f"{name}: htslib cannot check its reference: {cause}")
    return {each["SN"]: each["M5"].lower() for each in _described(header)}


def check_cram_reference(name: str, header: bytes, fasta: str | None, scratch: Path) -> None:
    """htslib checks only the slices that lie on one sequence. Reads that are grouped by name are
    not in such slices, so it would give them the wrong reference's bases without a word.

    It takes a sequence from our FASTA file, or else from the one that the header names.
    """
    checksums = functools.cache(functools.partial(_checksums_in, name, scratch))
    for fields in _described(header):
        sequence, wanted = fields["SN"], fields["M5"].lower()
        used = fasta if sequence in checksums(fasta) else fields.get("UR", "").removeprefix("file:")
        if used and checksums(used).get(sequence, wanted) != wanted:
            raise InputError(
                f"{name}: it was made with another version of the sequence {sequence!a} than "
                f"{display_name(used)} has; {DECODE_FIRST} with that reference"
            )
