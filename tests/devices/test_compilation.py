import os
import subprocess
import sys

import pytest

from gpuseeds import DeviceError
from gpuseeds.devices import cache, compilation, compilers
from gpuseeds_kernels.mapping.hits import score_hits
from tests.language.probes import write_at
from tests.tools import PATIENCE, ROOT, write

FIRST_RUN = """
import logging, numpy
from gpuseeds.devices.cpu import CpuDevice
from tests.language.probes import write_at
logging.basicConfig(level=logging.INFO)
CpuDevice().launch(write_at, 1, array := numpy.zeros(2, int), 1)
assert array.tolist() == [0, 7]
"""


def first_runs(count, folder, **variables):
    environment = os.environ | {
        "GPUSEEDS_CACHE": str(folder),
        "PYTHONPATH": f"{ROOT}:{ROOT}/kernels:{os.getcwd()}",
        **variables,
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
    assert "compiling kernels" in first_runs(1, tmp_path)[0]


def test_a_cache_that_cannot_be_written(tmp_path):
    (tmp_path / "file").touch()
    assert "cannot cache kernels" in first_runs(1, tmp_path / "file" / "cache")[0]


def test_no_home_and_settings_that_are_not_meant_for_us(tmp_path):
    write("sitecustomize.py", "import atexit; print('Hello'); atexit.register(print, 'Bye')")
    write(".numba_config.yaml", "disable_jit: 1")
    home = {"HOME": str(write("file", "")), "XDG_CACHE_HOME": "", "TMPDIR": str(tmp_path)}
    [messages] = first_runs(1, "", NUMBA_DISABLE_JIT="1", **home)
    assert f"cached in {tmp_path}/gpuseeds-{os.geteuid()}" in messages
    assert first_runs(1, "", **home) == [""]


@pytest.mark.parametrize("fault", ["open to others", "a link", "another user's"])
def test_a_temporary_folder_that_others_could_fill_is_not_used(tmp_path, monkeypatch, fault):
    for name, value in {
        "HOME": write("file", ""),
        "XDG_CACHE_HOME": "",
        "GPUSEEDS_CACHE": "",
    }.items():
        monkeypatch.setenv(name, str(value))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    if fault == "another user's":
        monkeypatch.setattr("os.geteuid", lambda: os.getuid() + 1)
    (folder := tmp_path / f"gpuseeds-{os.geteuid()}").mkdir(0o700)
    if fault == "open to others":
        folder.chmod(0o770)
    if fault == "a link":
        folder.symlink_to(folder.rename("elsewhere").absolute())
    assert folder not in [cache.cache_folder(), *cache.user_folders()]


def test_a_compiler_that_is_killed(monkeypatch):
    write(
        "doomed.py", "import os, sys; print('A warning', file=sys.stderr); os.kill(os.getpid(), 9)"
    )
    monkeypatch.syspath_prepend(".")
    monkeypatch.setattr(compilers, "PROGRAM", "doomed")
    with pytest.raises(DeviceError, match="was killed, probably for using more memory"):
        compilers.Compilers("cpu").compile(write_at)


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
