"""Two runs and one folder, where `flock` does not reach from one node to another."""

import json
import os
import subprocess
from pathlib import Path

import pytest

from gpuseeds import OutputError
from gpuseeds.batching import claims
from gpuseeds.batching.folder import open_folder


@pytest.fixture(autouse=True)
def _no_shared_locks(monkeypatch):
    monkeypatch.setattr("fcntl.flock", lambda *_: None)
    monkeypatch.setattr(claims, "BEAT_SECONDS", 0.02)


def left_by(**differences):
    """The hidden folder of a run whose process has ended."""
    with subprocess.Popen(["true"]) as process:
        owner = claims.Owner.this_process()._replace(process=process.pid, **differences)
    (work := Path("out", f"{claims.WORK}old")).mkdir(parents=True)
    (work / claims.OWNER).write_text(json.dumps(owner._asdict()))
    return work


def test_a_live_run_on_another_node_keeps_its_work(monkeypatch):
    with open_folder("out") as first:
        monkeypatch.setattr("socket.gethostname", lambda: "another")
        with pytest.raises(OutputError, match=f"another run is writing .*process {os.getpid()}"):
            open_folder("out").__enter__()
        assert list(Path("out").glob(f"{claims.WORK}*/*")) == [
            Path("out", first.work.name, claims.OWNER)
        ]


def test_a_run_on_another_node_is_dead_once_it_has_been_silent(monkeypatch):
    monkeypatch.setattr(claims, "SILENCE_SECONDS", 0.2)
    work = left_by(host="another")
    with open_folder("out"):
        assert not work.exists()


@pytest.mark.parametrize("is_here", [True, False])
def test_no_wait_for_a_run_that_died_here_or_long_ago(monkeypatch, is_here):
    work = left_by() if is_here else left_by(host="another")
    if not is_here:
        os.utime(work / claims.OWNER, (1, 1))
    monkeypatch.delattr("time.sleep")
    with open_folder("out"):
        assert not work.exists()


def test_a_run_that_was_taken_for_dead_writes_no_more(monkeypatch):
    monkeypatch.setattr(claims, "BEAT_SECONDS", 1000)
    with open_folder("out") as suspended:
        os.utime(suspended.work / claims.OWNER, (1, 1))
        with open_folder("out"), pytest.raises(OutputError, match="may have taken over"):
            suspended.write_summary([])
