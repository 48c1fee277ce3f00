"""Runs gpuseeds and other programs, and reads what they write."""

import os
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pysam
import pytest

from gpuseeds.cli.main import exit_status

ROOT = Path(__file__).parent.parent
GPUSEEDS = [sys.executable, "-m", "gpuseeds"]
PATIENCE = 300


def skip_unless(is_present, what):
    if not is_present:
        if os.environ.get("GPUSEEDS_TEST_EVERYTHING"):
            pytest.fail(f"{what} must be installed")
        pytest.skip(f"needs {what}")


def peer(program, *arguments, stdin=None):
    skip_unless(shutil.which(program), program)
    done = subprocess.run(
        [program, *map(str, arguments)],
        input=stdin,
        capture_output=True,
        text=True,
        timeout=PATIENCE,
    )
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-2000:]
    return done.stdout


def run(*arguments, status=0, program=GPUSEEDS, **options):
    command = [*program, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, timeout=PATIENCE, **options)
    done.stderr = done.stderr.decode()
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


def gpuseeds_in_process(*arguments, status=0):
    """Quicker than `run`, where the process does not matter."""
    assert exit_status(list(map(str, arguments))) == status


def start(*arguments, **options):
    return subprocess.Popen([*GPUSEEDS, *map(str, arguments)], stderr=subprocess.PIPE, **options)


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return result


def write(name, content):
    path = Path(name).absolute()
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def fasta(sequences):
    return "".join(f">{name}\n{letters}\n" for name, letters in dict(sequences).items())


def fastq(reads):
    """Qualities vary along each read, so that a reversal shows."""
    return "".join(
        f"@{name}\n{letters}\n+\n{('5?+I@:A' * len(letters))[: len(letters)]}\n"
        for name, letters in reads
    )


def records(path, **options):
    with pysam.AlignmentFile(str(path), check_sq=False, **options) as file:
        return list(file)


def body(path):
    """A SAM file without its @PG line."""
    return re.sub(rb"(?m)^@PG.*\n", b"", Path(path).read_bytes())


def left_over(folder="."):
    return [path.name for path in Path(folder).glob(".*")]
