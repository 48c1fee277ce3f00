"""Usage: python htslib_program.py view ARGUMENT...
       python htslib_program.py rename CRAM OLD NEW SCRATCH
       python htslib_program.py dict FASTA

Runs `samtools view` on standard input, changes the path of a CRAM file's reference, or prints the
checksums of a FASTA file's sequences.
It has a process of its own because pysam holds the GIL while it waits for input, so a thread
could not feed it.
"""

import os
import sys
from collections.abc import Callable

import pysam
from pysam.utils import SamtoolsError

STDERR = 2


def is_indexed(fasta: str) -> bool:
    """Index it if need be, and quietly."""
    if os.path.exists(f"{fasta}.fai"):
        return True
    complaints = os.dup(STDERR)
    os.dup2(os.open(os.devnull, os.O_WRONLY), STDERR)
    try:
        pysam.faidx(fasta)
    except SamtoolsError:
        return False
    finally:
        os.dup2(complaints, STDERR)
    return True


def rename_reference(cram: str, old: str, new: str, scratch: str) -> None:
    """In place, so the new path must be the shorter."""
    with pysam.AlignmentFile(cram, check_sq=False) as file, open(f"{scratch}/header", "w") as out:
        out.write(str(file.header).replace(f"\tUR:{old}", f"\tUR:{new}"))
    pysam.reheader("--no-PG", "--in-place", out.name, cram)


def view(*arguments: str) -> None:
    if "--reference" in arguments:
        at = arguments.index("--reference")
        if not is_indexed(arguments[at + 1]):
            if "-u" not in arguments:
                sys.exit("CRAM needs the reference to be plain or BGZF, with lines of one length")
            arguments = arguments[:at] + arguments[at + 2 :]  # Unaligned reads need none.
    pysam.view(*arguments, catch_stdout=False)


def describe(fasta: str) -> None:
    """Nothing, if htslib cannot take bases from it."""
    if is_indexed(fasta):
        print(pysam.samtools.dict(fasta))


if __name__ == "__main__":
    jobs: dict[str, Callable[..., None]] = {
        "view": view,
        "rename": rename_reference,
        "dict": describe,
    }
    try:
        jobs[sys.argv[1]](*sys.argv[2:])
    except SamtoolsError as error:
        sys.exit(str(error.value).partition("stderr=")[2] or str(error))
