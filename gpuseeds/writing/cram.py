"""Has htslib convert uncompressed BAM to other formats."""

import contextlib
import errno
import os
import shutil
from collections.abc import Iterator
from pathlib import Path

from gpuseeds.errors import OutputError
from gpuseeds.files.outputs import (
    Output,
    drafted,
    explaining,
    is_stream,
    open_output,
    output_name,
    scratch_beside,
)
from gpuseeds.formats.htslib import Child, linked_reference, running_htslib
from gpuseeds.writing.destination import Destination, format_of

INDEX_MARK = "##idx##"
"""htslib takes what follows this in a path for the path of the index."""
LEAST_FREE_BYTES = 16 << 20


def _format_options(destination: Destination) -> list[str]:
    kind, threads = format_of(destination.path), destination.threads
    level = destination.options.compression if kind == "cram" else destination.level
    format = kind if level is None or kind == "sam" else f"{kind},level={level}"
    format += ",version=3.0" * (kind == "cram")
    return ["--no-PG", "-O", format, "-@", str(threads if threads > 1 else 0)]


def _check(child: Child, destination: Destination, scratch: Path) -> None:
    """htslib does not always say that a disk is full."""
    if cause := child.failure():
        is_full = shutil.disk_usage(scratch).free < LEAST_FREE_BYTES
        cause = os.strerror(errno.ENOSPC) if is_full else cause
        raise OutputError(f"cannot write {output_name(destination.path)}: {cause}")


@contextlib.contextmanager
def open_converter(destination: Destination, index: Path | None) -> Iterator[Output]:
    """Takes SAM or BAM, and writes the destination's format."""
    path, fasta, arguments = destination.path, destination.fasta, _format_options(destination)
    with contextlib.ExitStack() as stack:
        scratch, shared, draft = stack.enter_context(scratch_beside(path)), [], None
        if INDEX_MARK in f"{scratch} {path}":
            raise OutputError(
                f"cannot write {output_name(path)}: htslib allows no {INDEX_MARK} there"
            )
        link = real = ""
        if format_of(path) == "cram":
            if fasta is None:
                raise OutputError(
                    f"cannot write {output_name(path)}: CRAM needs the reference in one FASTA "
                    "file, and this index has none at hand; give one as the reference, or write BAM"
                )
            with explaining(path):
                link, real = linked_reference(fasta, scratch), os.path.abspath(fasta)
            arguments += ["--reference", link]
        if is_stream(path):
            shared = [stack.enter_context(open_output(path)).descriptor]
            arguments += ["-o", f"/dev/fd/{shared[0]}"]
        else:
            draft = str(stack.enter_context(drafted(path)))
            arguments += (
                ["--write-index", "-o", f"{draft}{INDEX_MARK}{index}"] if index else ["-o", draft]
            )
        with running_htslib(["view", "-h", *arguments, "-"], scratch, shared) as child:
            with contextlib.suppress(BrokenPipeError):  # Its own complaint says more.
                yield Output(child.stdin.fileno(), path)
            child.stdin.close()
            _check(child, destination, scratch)
        if draft and link != real:
            with running_htslib(["rename", draft, link, real, str(scratch)], scratch) as child:
                _check(child, destination, scratch)
