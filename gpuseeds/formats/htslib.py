"""Usage: python -m gpuseeds.formats.htslib COMMAND ARGUMENT...

Runs a samtools command from pysam on standard input. It has a process of its own because pysam
holds the GIL while it waits for input, so a thread could not feed it.
"""

import sys

import pysam


def main(command: str, *arguments: str) -> None:
    try:
        getattr(pysam, command)(*arguments, catch_stdout=False)
    except pysam.SamtoolsError as error:
        sys.exit(str(error.value).partition("stderr=")[2] or str(error))


if __name__ == "__main__":
    main(*sys.argv[1:])
