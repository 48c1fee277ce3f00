import os
import subprocess
import sys

from gpuseeds.devices import compilation
from gpuseeds_kernels.mapping.hits import score_hits
from tests.language.probes import write_at
from tests.tools import PATIENCE, ROOT

FIRST_RUN = """
import logging, numpy
from gpuseeds.devices.cpu import CpuDevice
from tests.language.probes import write_at
logging.basicConfig(level=logging.INFO)
CpuDevice().launch(write_at, 1, array := numpy.zeros(2, int), 1)
assert array.tolist() == [0, 7]
"""


def first_runs(count, cache):
    environment = os.environ | {
        "GPUSEEDS_CACHE": str(cache),
        "PYTHONPATH": f"{ROOT}:{ROOT}/kernels",
    }
    command = [sys.executable, "-c", FIRST_RUN]
    runs = [
        subprocess.Popen(command, env=environment, stderr=subprocess.PIPE, text=True)
        for _ in range(count)
    ]
    messages = [run.communicate(timeout=PATIENCE)[1] for run in runs]
    assert [run.returncode for run in runs] == [0] * count, messages
    return messages


def test_several_first_runs_at_once_then_a_silent_one(tmp_path):
    assert "this happens once" in "".join(first_runs(3, tmp_path))
    assert first_runs(1, tmp_path) == [""]
    for path in tmp_path.glob("*/write_at-*"):
        path.write_bytes(path.read_bytes()[:-100])
    assert "compiling 1 kernel" in first_runs(1, tmp_path)[0]


def test_a_cache_that_cannot_be_written(tmp_path):
    (tmp_path / "file").touch()
    assert "cannot cache kernels" in first_runs(1, tmp_path / "file" / "cache")[0]


def test_a_change_to_a_helper_is_noticed(monkeypatch, tmp_path):
    store = compilation.CodeStore("cpu", "")
    before = [store._path(each) for each in (score_hits, write_at)]
    (tmp_path / "gapless.py").write_text("# Changed.")
    with monkeypatch.context() as patch:
        patch.setattr("gpuseeds_kernels.extension.gapless.__file__", str(tmp_path / "gapless.py"))
        compilation._source_digest.cache_clear()
        after = [store._path(each) for each in (score_hits, write_at)]
    compilation._source_digest.cache_clear()
    assert [a == b for a, b in zip(before, after, strict=True)] == [False, True]
