"""Usage: python htslib.py COMMAND ARGUMENT...

Runs a samtools command from pysam on standard input. It has a process of its own because pysam
holds the GIL while it waits for input, so a thread could not feed it.
"""

import os
import sys

import pysam
from pysam.utils import SamtoolsError

STDERR = 2


def index_fasta(paths: str) -> None:
    """Left to itself, htslib would do it in a folder that may not be ours."""
    fasta, _, index = paths.rpartition("##idx##")
    complaints = os.dup(STDERR)
    os.dup2(os.open(os.devnull, os.O_WRONLY), STDERR)
    try:
        pysam.faidx(fasta, "--fai-idx", index, "--gzi-idx", f"{fasta}.gzi")
    except SamtoolsError:
        sys.exit(f"CRAM needs {fasta} to be plain or BGZF, with lines of one length")
    finally:
        os.dup2(complaints, STDERR)


def main(command: str, *arguments: str) -> None:
    try:
        if "--reference" in arguments:
            index_fasta(arguments[arguments.index("--reference") + 1])
        getattr(pysam, command)(*arguments, catch_stdout=False)
    except SamtoolsError as error:
        sys.exit(str(error.value).partition("stderr=")[2] or str(error))


if __name__ == "__main__":
    main(*sys.argv[1:])
