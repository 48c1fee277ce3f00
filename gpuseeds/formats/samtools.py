"""What is left to htslib, in a child process: converting BAM to other formats, and CRAM to BAM."""

import contextlib
import errno
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO

from gpuseeds.errors import InputError, OutputError
from gpuseeds.formats.destination import Destination, format_of
from gpuseeds.formats.header import fields_of, lines_of
from gpuseeds.formats.inflating import GZIP
from gpuseeds.formats.inputs import Input
from gpuseeds.formats.outputs import (
    Output,
    drafted,
    explaining,
    is_stream,
    open_output,
    output_name,
    scratch_beside,
)
from gpuseeds.formats.streams import PIPE_TURN_BYTES, Named
from gpuseeds.running.children import describe_exit

INDEX_MARK = "##idx##"
"""htslib takes what follows this in a path for the path of the index."""
LEAST_FREE_BYTES = 16 << 20
DECODE_FIRST = "pipe it through 'samtools view -u -T'"


class _Child:
    def __init__(self, process: "subprocess.Popen[bytes]", complaints: IO[bytes]) -> None:
        assert process.stdin
        assert process.stdout
        self.process, self._complaints = process, complaints
        self.stdin, self.stdout = process.stdin, process.stdout

    def failure(self) -> str | None:
        """Waits for it to end. htslib only warns of a file that is cut between containers."""
        status = self.process.wait()
        self._complaints.seek(0)
        cause = " ".join(self._complaints.read(500).decode(errors="replace").split())
        if status == -signal.SIGPIPE or "Broken pipe" in cause:
            raise BrokenPipeError
        return cause or describe_exit(status) if status or "EOF marker" in cause else None


@contextlib.contextmanager
def _htslib(
    arguments: Sequence[str], scratch: Path, shared: Sequence[int] = ()
) -> Iterator[_Child]:
    # It is given our path, and so starts in half the time without `site`.
    command = [sys.executable, "-P", "-S", str(Path(__file__).with_name("htslib.py")), *arguments]
    paths = {"PYTHONPATH": os.pathsep.join(filter(None, sys.path)), "TMPDIR": str(scratch)}
    # Without REF_PATH, htslib may look for a CRAM's reference on the network.
    environment, pipe = os.environ | paths | {"REF_PATH": str(scratch)}, subprocess.PIPE
    with (
        tempfile.TemporaryFile(dir=scratch) as complaints,
        subprocess.Popen(
            command, 0, None, pipe, pipe, complaints, pass_fds=shared, env=environment
        ) as process,
    ):
        try:
            yield _Child(process, complaints)
        finally:
            process.kill()


def _is_fresh(index: str, fasta: str) -> bool:
    return os.path.exists(index) and os.path.getmtime(index) >= os.path.getmtime(fasta)


def _reference(fasta: str, scratch: Path) -> str:
    """htslib would write a FASTA file's indexes beside it, so one without them gets a link."""
    fasta = os.path.abspath(fasta)
    with open(fasta, "rb") as file:
        suffixes = (".fai", ".gzi") if file.read(len(GZIP)) == GZIP else (".fai",)
    if all(_is_fresh(fasta + suffix, fasta) for suffix in suffixes):
        return fasta
    (link := scratch / "link" / fasta.lstrip("/")).parent.mkdir(parents=True)
    link.symlink_to(fasta)
    return str(link)


def _format_options(destination: Destination) -> list[str]:
    kind, threads = format_of(destination.path), destination.threads
    level = destination.options.compression if kind == "cram" else destination.level
    format = kind if level is None or kind == "sam" else f"{kind},level={level}"
    format += ",version=3.0" * (kind == "cram")
    return ["--no-PG", "-O", format, "-@", str(threads if threads > 1 else 0)]


def _check(child: _Child, destination: Destination, scratch: Path) -> None:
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
                link, real = _reference(fasta, scratch), os.path.abspath(fasta)
            arguments += ["--reference", link]
        if is_stream(path):
            shared = [stack.enter_context(open_output(path)).descriptor]
            arguments += ["-o", f"/dev/fd/{shared[0]}"]
        else:
            draft = str(stack.enter_context(drafted(path)))
            arguments += (
                ["--write-index", "-o", f"{draft}{INDEX_MARK}{index}"] if index else ["-o", draft]
            )
        with _htslib(["view", "-h", *arguments, "-"], scratch, shared) as child:
            with contextlib.suppress(BrokenPipeError):  # Its own complaint says more.
                yield Output(child.stdin.fileno(), path)
            child.stdin.close()
            _check(child, destination, scratch)
        if draft and link != real:
            with _htslib(["rename", draft, link, real, str(scratch)], scratch) as child:
                _check(child, destination, scratch)


def _feed(source: Input, child: _Child, failures: list[Exception]) -> None:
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
        reference = ["--reference", _reference(fasta, scratch)] if fasta else []
        with _htslib(["view", "-u", "--no-PG", *reference, "-"], scratch) as child:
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
        _htslib(["dict", os.path.abspath(fasta)], scratch) as child,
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
