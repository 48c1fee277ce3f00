"""Runs htslib in a child process."""

import contextlib
import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO

from gpuseeds.files.inflating import GZIP
from gpuseeds.running.children import describe_exit


class Child:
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
def running_htslib(
    arguments: Sequence[str], scratch: Path, shared: Sequence[int] = ()
) -> Iterator[Child]:
    # It is given our path, and so starts in half the time without `site`.
    command = [
        sys.executable,
        "-P",
        "-S",
        str(Path(__file__).with_name("htslib_program.py")),
        *arguments,
    ]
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
            yield Child(process, complaints)
        finally:
            process.kill()


def _is_fresh(index: str, fasta: str) -> bool:
    return os.path.exists(index) and os.path.getmtime(index) >= os.path.getmtime(fasta)


def linked_reference(fasta: str, scratch: Path) -> str:
    """htslib would write a FASTA file's indexes beside it, so one without them gets a link."""
    fasta = os.path.abspath(fasta)
    with open(fasta, "rb") as file:
        suffixes = (".fai", ".gzi") if file.read(len(GZIP)) == GZIP else (".fai",)
    if all(_is_fresh(fasta + suffix, fasta) for suffix in suffixes):
        return fasta
    (link := scratch / "link" / fasta.lstrip("/")).parent.mkdir(parents=True)
    link.symlink_to(fasta)
    return str(link)
