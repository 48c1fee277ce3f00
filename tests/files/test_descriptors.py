"""No thread touches a file once its job is over, and non-blocking pipes are waited for."""

import contextlib
import os
import select
import socket
import subprocess
import threading
import time
from pathlib import Path

import pytest

import gpuseeds
from gpuseeds.mapping.mapper import Mapper
from gpuseeds.running.threads import _Pipeline
from tests.tools import GPUSEEDS, PATIENCE, body, start, wait_for


class Interruption(BaseException):
    pass


@pytest.fixture
def interrupted(monkeypatch):
    """Calls a job as if Ctrl-C came once a condition holds. Returns the threads that it leaves."""

    def call(job, condition):
        def wait(event, timeout=None, original=threading.Event.wait):
            is_waiting = threading.current_thread() is threading.main_thread() and event in overs
            if not is_waiting:
                return original(event, timeout)
            while not original(event, 0.01):
                if condition():
                    raise Interruption

        def note(pipeline, *arguments, original=_Pipeline.__init__):
            original(pipeline, *arguments)
            overs.append(pipeline.over)

        overs, before = [], set(threading.enumerate())
        with monkeypatch.context() as patch:
            patch.setattr(_Pipeline, "__init__", note)
            patch.setattr(threading.Event, "wait", wait)
            patch.setattr("gpuseeds.running.threads.PARTING_SECONDS", 0)
            with pytest.raises(Interruption):
                job()
        return set(threading.enumerate()) - before

    return call


@pytest.mark.parametrize("name", ["out.sam", "out.bam", "out.cram"])
def test_a_late_thread_writes_into_no_other_file(world, stretches, monkeypatch, interrupted, name):
    def slowly(mapper, batch, first_number, *more, original=Mapper.map):
        if first_number >= 1000:
            is_held.set()
            may_go.wait(PATIENCE)
        return original(mapper, batch, first_number, *more)

    is_held, may_go = threading.Event(), threading.Event()
    stretches(500)
    monkeypatch.setattr(Mapper, "map", slowly)
    late = interrupted(
        lambda: gpuseeds.map_files(world.fasta, *world.files, output=name, threads=1),
        is_held.is_set,
    )
    assert late
    with contextlib.ExitStack() as stack:
        notes = [stack.enter_context(open(f"{i}.txt", "w")) for i in range(12)]
        may_go.set()
        for thread in late:
            thread.join()
    assert [os.path.getsize(each.name) for each in notes] == [0] * 12
    assert len(os.listdir()) == 12


@pytest.mark.parametrize("files", [1, 2])
def test_a_late_thread_takes_nothing_from_a_pipe(world, stretches, monkeypatch, interrupted, files):
    stretches(500)
    monkeypatch.setattr("gpuseeds.reading.scanning.CHUNK_BYTES", 20_000)
    monkeypatch.setattr("gpuseeds.reading.read_files.PIPE_TURN_BYTES", 20_000)
    pipes, done = [os.pipe() for _ in range(files)], []
    feeders = [
        subprocess.Popen(["cat", path], stdout=ours)
        for path, (_, ours) in zip(world.files, pipes, strict=False)
    ]
    paths = [f"/dev/fd/{theirs}" for theirs, _ in pipes]

    def job():
        progress = lambda count, _: done.append(count)  # noqa: E731
        gpuseeds.map_files(world.index, *paths, output="out.sam", threads=1, progress=progress)

    def is_stuck():
        if is_fed := done and all(each.poll() is not None for each in feeders):
            time.sleep(0.3)
        return is_fed

    late = interrupted(job, is_stuck)
    for _, ours in pipes:
        os.write(ours, b"for the next reader")
    for thread in late:
        thread.join(PATIENCE)
    for theirs, ours in pipes:
        os.close(ours)
        with open(theirs, "rb") as file:
            assert file.read().endswith(b"for the next reader")


def test_non_blocking_pipes_are_waited_for(world):
    (theirs, feed), (drain, their_output) = os.pipe(), os.pipe()
    os.set_blocking(theirs, False)
    os.set_blocking(their_output, False)
    reads = world.files[0].read_bytes() * 5
    os.write(feed, reads[:100])
    with start("map", world.fasta, "-", stdin=theirs, stdout=their_output) as process:
        os.close(their_output)
        wait_for(lambda: not _holds_data(theirs))
        time.sleep(0.2)
        with open(feed, "wb") as file:
            file.write(reads[100:])
        time.sleep(0.5)
        with open(drain) as file:
            assert sum(line[0] != "@" for line in file) >= 5 * len(world.pairs)
        assert process.wait() == 0
    os.close(theirs)


def _holds_data(pipe):
    return bool(select.select([pipe], [], [], 0)[0])


@pytest.mark.parametrize("arguments", [["--sort"], ["-o", "/dev/fd/1"]])
def test_output_is_appended_and_reaches_a_socket(world, arguments):
    command = [*GPUSEEDS, "map", world.fasta, world.files[0], "--quiet", *arguments]
    Path("all.txt").write_text("earlier\n")
    with open("all.txt", "ab") as file:
        subprocess.run(command, stdout=file, check=True)
    ours, theirs = socket.socketpair()
    with ours, ours.makefile("rb") as received, subprocess.Popen(command, stdout=theirs):
        theirs.close()
        Path("sent.txt").write_bytes(received.read())
    assert body("all.txt") == b"earlier\n" + body("sent.txt")
    assert body("sent.txt").count(b"\n") > len(world.pairs)
