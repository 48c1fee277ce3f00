"""A sink for SAM text that writes SAM, BAM or CRAM, sorted and indexed on request."""

import contextlib
import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from gpuseeds.errors import OutputError
from gpuseeds.formats.inputs import PathLike
from gpuseeds.formats.outputs import (
    Output,
    drafted,
    is_stream,
    open_output,
    output_name,
    scratch_beside,
)

SORT_MEGABYTES, LEAST_SORT_MEGABYTES = 768, 128
"""In all, and at least for each thread. What does not fit goes to temporary files."""
BAM_COMPRESSION = 1
"""pysam's htslib has only zlib, whose usual level takes twice as long as mapping does."""
LONGEST_FOR_BAI = 1 << 29
INDEX_SUFFIXES = (".bai", ".csi", ".crai")
INDEX_MARK = "##idx##"
"""htslib takes what follows this in a path for the path of the index."""


def format_of(path: PathLike) -> str:
    suffix = Path(path).suffix.lower()
    if suffix == ".gz":
        return "sam.gz"
    return suffix[1:] if suffix in (".bam", ".cram") else "sam"


@dataclass(frozen=True)
class Destination:
    path: PathLike
    is_sorted: bool
    threads: int
    longest_sequence: int
    fasta: str | None
    compression: int | None = None

    @property
    def index_suffix(self) -> str | None:
        kind = format_of(self.path)
        if not self.is_sorted or kind == "sam" or is_stream(self.path):
            return None
        if kind == "cram":
            return ".crai"
        return ".bai" if self.longest_sequence <= LONGEST_FOR_BAI and kind == "bam" else ".csi"


def _format_options(destination: Destination) -> list[str]:
    kind, threads, level = format_of(destination.path), destination.threads, destination.compression
    level = BAM_COMPRESSION if level is None and kind != "cram" else level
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
    if not destination.is_sorted:
        return ["view", "-h", *options]
    memory = max(SORT_MEGABYTES // destination.threads, LEAST_SORT_MEGABYTES)
    return ["sort", "-m", f"{memory}M", "-T", str(scratch / "run"), *options]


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
def open_alignments(destination: Destination) -> Iterator[Output]:
    path, suffix = destination.path, destination.index_suffix
    with contextlib.ExitStack() as stack:
        if format_of(path) == "sam" and not destination.is_sorted:
            yield stack.enter_context(open_output(path))
            return
        scratch = stack.enter_context(scratch_beside(path))
        arguments, shared = _options(destination, scratch), []
        if is_stream(path):
            shared = [stack.enter_context(open_output(path)).descriptor]
            arguments += ["-o", f"/dev/fd/{shared[0]}"]
        elif suffix:
            # The index is entered first, so that it appears last.
            index = stack.enter_context(drafted(f"{os.fspath(path)}{suffix}", suffix))
            draft = stack.enter_context(drafted(path))
            arguments += ["--write-index", "-o", f"{draft}{INDEX_MARK}{index}"]
        else:
            arguments += ["-o", str(stack.enter_context(drafted(path)))]
        with _samtools([*arguments, "-"], path, shared, scratch) as output:
            yield output
        for stale in () if is_stream(path) else INDEX_SUFFIXES:
            Path(f"{os.fspath(path)}{stale}").unlink(missing_ok=True)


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
