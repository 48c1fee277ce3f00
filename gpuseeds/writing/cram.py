"""Has htslib turn uncompressed BAM into CRAM. We write what it makes, as we do any other file."""

import contextlib
import os
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from gpuseeds.arrays import Buffer
from gpuseeds.errors import OutputError
from gpuseeds.files.descriptors import PIPE_BYTES
from gpuseeds.files.inputs import PathLike
from gpuseeds.files.outputs import Output, explaining, output_name, scratch_beside
from gpuseeds.formats.htslib import Child, linked_reference, running_htslib
from gpuseeds.writing.destination import Destination

INDEX_MARK = "##idx##"
"""htslib takes what follows this in a path for the path of the index."""


def _refusal(path: PathLike, cause: str) -> OutputError:
    return OutputError(f"cannot write {output_name(path)}: {cause}")


def check_reference_for_cram(path: PathLike, fasta: str | None) -> str:
    if fasta is None:
        cause = "CRAM needs the reference in one FASTA file, and this index has none at hand"
        raise _refusal(path, f"{cause}; give one as the reference, or write BAM")
    return fasta


def _check(child: Child, destination: Destination) -> None:
    if cause := child.failure():
        raise _refusal(destination.path, cause)


def _arguments(destination: Destination, reference: str, index: Path | None) -> list[str]:
    level, threads = destination.options.compression, destination.threads
    format = "cram,version=3.0" + f",level={level}" * (level is not None)
    output = (
        ["--write-index", "-o", f"/dev/fd/1{INDEX_MARK}{index}"] if index else ["-o", "/dev/fd/1"]
    )
    options = ["--no-PG", "-O", format, "-@", str(threads if threads > 1 else 0)]
    return ["view", "-h", *options, "--reference", reference, *output, "-"]


class _Feed(Output):
    def __init__(self, child: Child, destination: Destination) -> None:
        super().__init__(child.stdin, destination.path)
        self._check = partial(_check, child, destination)

    def write(self, data: Buffer) -> None:
        try:
            super().write(data)
        except BrokenPipeError:
            self._check()  # Its own complaint says more.
            raise


def _drain(child: Child, output: Output) -> None:
    while chunk := child.stdout.read(PIPE_BYTES):
        output.write(chunk)


@contextlib.contextmanager
def encoding_cram(
    destination: Destination, output: Output, index: Output | None
) -> Iterator[Output]:
    """Gives the output that takes the BAM."""
    fasta = check_reference_for_cram(destination.path, destination.fasta)
    with scratch_beside("-") as scratch:
        if INDEX_MARK in f"{scratch} {output.draft}":
            raise _refusal(destination.path, f"htslib allows no {INDEX_MARK} there")
        with explaining(destination.path):
            link, real = (
                linked_reference(fasta, scratch),
                os.path.abspath(fasta),
            )
        index_path = scratch / "index.crai"
        with running_htslib(
            _arguments(destination, link, index_path if index else None), scratch
        ) as child:
            draining = child.pump(lambda: _drain(child, output))
            yield _Feed(child, destination)
            child.stdin.close()
            draining.join()
            _check(child, destination)
        if output.draft and link != real:
            renaming = ["rename", str(output.draft), link, real, str(scratch)]
            with running_htslib(renaming, scratch) as child:
                _check(child, destination)
        if index:
            index.write(index_path.read_bytes())
