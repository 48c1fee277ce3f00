"""Runs htslib, which encodes and decodes CRAM, in a child process."""

import contextlib
import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from gpuseeds.files.descriptors import Descriptor
from gpuseeds.files.inflating import GZIP
from gpuseeds.running.children import describe_exit


class Child:
    def __init__(self, process: "subprocess.Popen[bytes]", complaints: Descriptor) -> None:
        assert process.stdin
        assert process.stdout
        self._process, self._complaints = process, complaints
        with process.stdin, process.stdout:
            self.stdin = Descriptor.to_feed(os.dup(process.stdin.fileno()))
            self.stdout = Descriptor(os.dup(process.stdout.fileno()))
        self._pump_failure: Exception | None = None

    def pump(self, work: Callable[[], object]) -> threading.Thread:
        """Feed or drain it on a thread of its own. If that fails, so does the child."""

        def run() -> None:
            try:
                work()
            except Exception as error:
                self._pump_failure = error
                self._process.kill()

        (thread := threading.Thread(target=run, daemon=True)).start()
        return thread

    def failure(self) -> str | None:
        """Waits for it to end. htslib only warns of a file that is cut between containers."""
        status = self._process.wait()
        if self._pump_failure:
            raise self._pump_failure
        self._complaints.seek(0)
        cause = " ".join(self._complaints.read(500).decode(errors="replace").split())
        return cause or describe_exit(status) if status or "EOF marker" in cause else None

    def close(self) -> None:
        self._process.kill()
        self.stdin.close()
        self.stdout.close()


@contextlib.contextmanager
def running_htslib(arguments: Sequence[str], scratch: Path) -> Iterator[Child]:
    # It is given our path, and so starts in half the time without `site`.
    program = Path(__file__).with_name("htslib_program.py")
    command = [sys.executable, "-P", "-S", str(program), *arguments]
    paths = {"PYTHONPATH": os.pathsep.join(filter(None, sys.path)), "TMPDIR": str(scratch)}
    # Without REF_PATH, htslib may look for a CRAM's reference on the network.
    environment, pipe = os.environ | paths | {"REF_PATH": str(scratch)}, subprocess.PIPE
    with (
        tempfile.TemporaryFile(dir=scratch) as log,
        Descriptor(os.dup(log.fileno())) as complaints,
        subprocess.Popen(command, 0, None, pipe, pipe, log, env=environment) as process,
        contextlib.closing(Child(process, complaints)) as child,
    ):
        yield child


def _is_fresh(index: str, fasta: str) -> bool:
    return os.path.exists(index) and os.path.getmtime(index) >= os.path.getmtime(fasta)


def linked_reference(fasta: str, scratch: Path) -> str:
    """htslib would write a FASTA file's indexes beside it, so one without them gets a link."""
    fasta = os.path.abspath(fasta)
    with open(fasta, "rb") as file:
        suffixes = (".fai", ".gzi") if file.read(len(GZIP)) == GZIP else (".fai",)
    if all(_is_fresh(fasta + suffix, fasta) for suffix in suffixes):
        return fasta
    (link := scratch / "link" / fasta.lstrip("/")).parent.mkdir(parents=True, exist_ok=True)
    if not link.is_symlink():
        link.symlink_to(fasta)
    return str(link)
