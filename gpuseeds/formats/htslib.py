"""Usage: python htslib.py COMMAND ARGUMENT...

Runs a samtools command from pysam on standard input. It has a process of its own because pysam
holds the GIL while it waits for input, so a thread could not feed it.
"""

import sys

import pysam
from pysam.utils import SamtoolsError


def main(command: str, *arguments: str) -> None:
    try:
        if "--reference" in arguments:
            # Left to itself, htslib would index the FASTA in a folder that may not be ours.
            fasta, _, index = arguments[arguments.index("--reference") + 1].rpartition("##idx##")
            pysam.faidx(fasta, "--fai-idx", index, "--gzi-idx", f"{fasta}.gzi")
        getattr(pysam, command)(*arguments, catch_stdout=False)
    except SamtoolsError as error:
        sys.exit(str(error.value).partition("stderr=")[2] or str(error))


if __name__ == "__main__":
    main(*sys.argv[1:])
