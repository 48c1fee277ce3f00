"""What is left to htslib, in a child process: converting formats, and merging."""

import contextlib
import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from gpuseeds.errors import OutputError
from gpuseeds.formats.destination import Destination, format_of
from gpuseeds.formats.inputs import PathLike
from gpuseeds.formats.outputs import (
    Output,
    drafted,
    is_stream,
    open_output,
    output_name,
    scratch_beside,
)

INDEX_MARK = "##idx##"
"""htslib takes what follows this in a path for the path of the index."""


def _format_options(destination: Destination) -> list[str]:
    kind, threads, level = format_of(destination.path), destination.threads, destination.compression
    level = level if kind == "cram" else destination.level
    format = kind if level is None or kind == "sam" else f"{kind},level={level}"
    return ["--no-PG", "-O", format, "-@", str(threads if threads > 1 else 0)]


def _options(destination: Destination, scratch: Path) -> list[str]:
    options = _format_options(destination)
    if format_of(destination.path) == "cram":
        if destination.fasta is None:
            raise OutputError(
                f"cannot write {output_name(destination.path)}: CRAM needs the FASTA file that was "
                "indexed, and it is gone; give it as the reference, or write BAM"
            )
        reference = f"{os.path.abspath(destination.fasta)}{INDEX_MARK}{scratch / 'reference.fai'}"
        options += ["--reference", reference, "--output-fmt-option", "version=3.0"]
    return ["view", "-h", *options]


@contextlib.contextmanager
def _samtools(
    arguments: list[str], path: PathLike, shared: list[int], scratch: Path
) -> Iterator[Output]:
    if INDEX_MARK in f"{scratch} {path}":
        raise OutputError(f"cannot write {output_name(path)}: htslib allows no {INDEX_MARK} there")
    # It is given our path, and so starts in half the time without `site`.
    command = [sys.executable, "-P", "-S", str(Path(__file__).with_name("htslib.py")), *arguments]
    paths = {"PYTHONPATH": os.pathsep.join(filter(None, sys.path)), "TMPDIR": str(scratch)}
    # Without REF_PATH, htslib may look for a CRAM's reference on the network.
    environment = os.environ | paths | {"REF_PATH": str(scratch)}
    with (
        tempfile.TemporaryFile(dir=scratch) as complaints,
        subprocess.Popen(
            command, stdin=subprocess.PIPE, stderr=complaints, pass_fds=shared, env=environment
        ) as child,
    ):
        assert child.stdin
        try:
            with contextlib.suppress(BrokenPipeError):  # Its own complaint says more.
                yield Output(child.stdin.fileno(), path)
            child.stdin.close()
            status = child.wait()
        finally:
            child.kill()
        complaints.seek(0)
        cause = " ".join(complaints.read(500).decode(errors="replace").split())
    if status == -signal.SIGPIPE or "Broken pipe" in cause:
        raise BrokenPipeError
    if status:
        raise OutputError(f"cannot write {output_name(path)}: {cause or f'exit status {status}'}")


@contextlib.contextmanager
def open_converter(destination: Destination, index: Path | None) -> Iterator[Output]:
    """Takes SAM or BAM, and writes the destination's format."""
    path = destination.path
    with contextlib.ExitStack() as stack:
        scratch = stack.enter_context(scratch_beside(path))
        arguments, shared = _options(destination, scratch), []
        if is_stream(path):
            shared = [stack.enter_context(open_output(path)).descriptor]
            arguments += ["-o", f"/dev/fd/{shared[0]}"]
        elif index:
            draft = stack.enter_context(drafted(path))
            arguments += ["--write-index", "-o", f"{draft}{INDEX_MARK}{index}"]
        else:
            arguments += ["-o", str(stack.enter_context(drafted(path)))]
        yield stack.enter_context(_samtools([*arguments, "-"], path, shared, scratch))


def merge_sorted(parts: Sequence[PathLike], destination: Destination) -> None:
    """Merge and index sorted BAM files that share their sequences."""
    path, suffix = destination.path, destination.index_suffix or ""
    with (
        scratch_beside(path) as scratch,
        drafted(f"{os.fspath(path)}{suffix}", suffix) as index,
        drafted(path) as draft,
    ):
        arguments = ["merge", "-c", "-p", "-f", "--write-index", *_format_options(destination)]
        arguments += ["-o", f"{draft}{INDEX_MARK}{index}", "-b"]
        listing = scratch / "parts"
        listing.write_bytes(b"".join(os.fsencode(os.path.abspath(part)) + b"\n" for part in parts))
        with _samtools([*arguments, str(listing)], path, [], scratch):
            pass
