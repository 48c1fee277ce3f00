"""Signals from schedulers, low limits, and an index that is overwritten under a run."""

import os
import resource
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import gpuseeds
from tests.simulation import Random
from tests.tools import PATIENCE, body, fasta, left_over, run, start, wait_for, write


def waiting_for_reads(world, reference, **options):
    process = start("map", reference, "-", "-o", "out.sam", stdin=subprocess.PIPE, **options)
    process.stdin.write(world.files[0].read_bytes() * 20)
    process.stdin.flush()
    wait_for(left_over)
    return process


@pytest.mark.parametrize("name", ["SIGHUP", "SIGUSR2", "SIGXCPU"])
def test_a_schedulers_warning_leaves_no_temporary_file(world, name):
    number = signal.Signals[name]
    heed = {"preexec_fn": lambda: signal.signal(number, signal.SIG_DFL)}
    with waiting_for_reads(world, world.fasta, **heed) as process:
        process.send_signal(number)
        assert process.wait(PATIENCE) == 128 + number
        assert (b"limit of CPU time" in process.stderr.read()) == (name == "SIGXCPU")
    assert os.listdir() == []


def test_nohup_still_works(world):
    ignore = {"preexec_fn": lambda: signal.signal(signal.SIGHUP, signal.SIG_IGN)}
    with waiting_for_reads(world, world.fasta, **ignore) as process:
        process.send_signal(signal.SIGHUP)
        process.communicate(timeout=PATIENCE)
    assert (process.returncode, os.listdir()) == (0, ["out.sam"])


@pytest.fixture
def other_index(world):
    """The bytes of one that is about the same size."""
    path = write("other.fa", fasta({name: x[::-1] for name, x in world.sequences.items()}))
    gpuseeds.build_index(path, "other.gsi")
    gpuseeds.build_index(world.fasta, "ref.gsi")
    return Path("other.gsi").read_bytes()


@pytest.mark.parametrize("is_cut", [True, False])
def test_an_index_overwritten_under_a_run(world, other_index, is_cut):
    with waiting_for_reads(world, "ref.gsi") as process:
        with open("ref.gsi", "wb" if is_cut else "r+b") as file:
            file.write(b"" if is_cut else other_index)
        complaints = process.communicate(world.files[0].read_bytes(), PATIENCE)[1].decode()
    assert process.returncode == 1
    assert "ref.gsi: it was overwritten while it was in use" in complaints.splitlines()[-1]
    assert sorted(os.listdir()) == ["other.fa", "other.gsi", "ref.gsi"]


@pytest.mark.parametrize("job", ["align_files", "find_mems_files"])
def test_a_job_on_long_queries_leaves_no_output_from_an_overwritten_index(job):
    path = write("a.fa", fasta({"a": Random(1).letters(500)}))
    gpuseeds.build_index(path, "a.gsi", preset="near", seeds=["1"])

    def overwrite(*_):
        with open("a.gsi", "r+b") as file:
            file.write(bytes(64))

    with pytest.raises(gpuseeds.IndexFileError, match="overwritten while it was in use"):
        getattr(gpuseeds, job)("a.gsi", path, output="out", progress=overwrite)
    assert not Path("out").exists()


def test_an_open_index_survives_touch_and_mv_but_not_cp(world, other_index):
    shutil.copy("ref.gsi", "copy.gsi")
    moved, copied = gpuseeds.open_index("ref.gsi"), gpuseeds.open_index("copy.gsi")
    os.utime("ref.gsi", (1, 1))
    assert gpuseeds.map_reads(moved, [])
    os.replace("other.gsi", "ref.gsi")
    gpuseeds.map_files(moved, *world.files, output="out.sam")
    assert body("out.sam") == body(world.sam)
    write("copy.gsi", other_index)
    with pytest.raises(gpuseeds.IndexFileError, match="overwritten while it was in use"):
        gpuseeds.map_reads(copied, world.pairs)


@pytest.mark.parametrize(
    ("kind", "limit", "message"),
    [
        (resource.RLIMIT_NOFILE, 6, "the limit is 6 (ulimit -n)"),
        (resource.RLIMIT_NOFILE, 9, "the limit is 9 (ulimit -n)"),
        (resource.RLIMIT_AS, 150 << 20, "limited to 150 MB (ulimit -v)"),
    ],
)
def test_a_low_limit_is_named(world, kind, limit, message):
    limited = {"preexec_fn": lambda: resource.setrlimit(kind, (limit, limit))}
    done = run("map", world.fasta, *world.files, "-o", "out.cram", status=1, **limited)
    assert message in done.stderr
    assert os.listdir() == []


def test_a_crash_leaves_no_temporary_file(world):
    script = "import os, gpuseeds.mapping.course as f, gpuseeds.cli as c; "
    script += "f.call = lambda *_: os.abort(); c.run()"
    arguments = "map", world.fasta, *world.files, "-o", "out.sam"
    no_core = {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_CORE, (0, 0))}
    run(*arguments, program=[sys.executable, "-c", script], status=-signal.SIGABRT, **no_core)
    assert os.listdir() == []
