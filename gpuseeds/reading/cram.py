"""Has htslib decode CRAM, and checks that it does so with the right reference."""

import contextlib
import os
import threading
from collections.abc import Iterator

from gpuseeds.errors import InputError
from gpuseeds.files.inputs import Input
from gpuseeds.files.outputs import (
    scratch_beside,
)
from gpuseeds.files.streams import PIPE_TURN_BYTES, Named
from gpuseeds.formats.header import fields_of, lines_of
from gpuseeds.formats.htslib import Child, linked_reference, running_htslib

DECODE_FIRST = "pipe it through 'samtools view -u -T'"


def _feed(source: Input, child: Child, failures: list[Exception]) -> None:
    buffer = bytearray(PIPE_TURN_BYTES)
    with contextlib.suppress(OSError, ValueError), child.stdin:
        try:
            while count := source.read_into(buffer):
                rest = memoryview(buffer)[:count]
                while rest:
                    rest = rest[child.stdin.write(rest) :]
        except InputError as error:
            failures.append(error)


@contextlib.contextmanager
def decoded_cram(source: Input, fasta: str | None) -> Iterator[Named]:
    """As a stream of BAM."""

    def next_chunk() -> bytes:
        if not (chunk := child.stdout.read(PIPE_TURN_BYTES)):
            if failures:
                raise failures[0]
            if cause := child.failure():
                advice = f"if it was made with another reference, {DECODE_FIRST}"
                raise InputError(f"{source.name}: htslib cannot decode it: {cause} ({advice})")
        return chunk

    with scratch_beside("-") as scratch:
        reference = ["--reference", linked_reference(fasta, scratch)] if fasta else []
        with running_htslib(["view", "-u", "--no-PG", *reference, "-"], scratch) as child:
            failures: list[Exception] = []
            threading.Thread(target=_feed, args=(source, child, failures), daemon=True).start()
            yield Named(next_chunk, source.path)


def _checksums(header: bytes) -> dict[str | None, str]:
    sequences = map(fields_of, lines_of(header, "@SQ\t"))
    return {each.get("SN"): each["M5"].lower() for each in sequences if "M5" in each}


def check_cram_reference(name: str, header: bytes, fasta: str) -> None:
    """htslib checks only the slices that lie on one sequence. Reads that are grouped by name are
    not in such slices, so it would give them the wrong reference's bases without a word."""
    if not (theirs := _checksums(header)):
        return
    with (
        scratch_beside("-") as scratch,
        running_htslib(["dict", os.path.abspath(fasta)], scratch) as child,
    ):
        ours = _checksums(child.stdout.read())
        if cause := child.failure():
            raise InputError(f"{name}: htslib cannot check its reference: {cause}")
    for sequence, checksum in theirs.items():
        if ours.get(sequence, checksum) != checksum:
            raise InputError(
                f"{name}: it was made with another version of the sequence {sequence!a}; "
                f"{DECODE_FIRST} with that reference"
            )
