import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from gpuseeds import DeviceError
from gpuseeds.devices import cache, compilation, compilers
from gpuseeds.running.threads import map_in_threads
from gpuseeds_kernels.language.teams import flag_heavy
from gpuseeds_kernels.mapping.hits import score_hits
from tests.language.probes import write_at
from tests.tools import PATIENCE, ROOT, run, wait_for, write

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
    messages = [each.communicate(timeout=PATIENCE)[1] for each in runs]
    assert [each.returncode for each in runs] == [0] * count, messages
    return messages


def test_several_first_runs_at_once_then_a_silent_one(tmp_path):
    assert "this happens once" in "".join(first_runs(3, tmp_path))
    assert first_runs(1, tmp_path) == [""]
    for path in tmp_path.glob("*/write_at-*"):
        path.write_bytes(path.read_bytes()[:-100])
    assert "compiling kernels" in first_runs(1, tmp_path)[0]


def test_a_module_that_has_moved_is_compiled_again(tmp_path, monkeypatch):
    first_runs(1, tmp_path)
    os.mkdir("moved")
    shutil.copy(ROOT / "tests/language/probes.py", "moved")
    monkeypatch.setitem(globals(), "FIRST_RUN", FIRST_RUN.replace("tests.language", "moved"))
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


@pytest.fixture
def store(tmp_path, monkeypatch):
    monkeypatch.setenv("GPUSEEDS_CACHE", str(tmp_path / "cache"))
    return compilation.CodeStore("cpu", "")


@pytest.fixture
def requests(monkeypatch):
    """Each compiler that is asked for an entry point, and that one."""
    made, compile = [], compilers.Compiler.compile

    def noting(compiler, entry):
        made.append((compiler, entry))
        return compile(compiler, entry)

    monkeypatch.setattr(compilers.Compiler, "compile", noting)
    return made


def cached():
    return sorted(path.name.partition("-")[0] for path in Path("cache").glob("cpu/[!.]*"))


def test_only_what_is_asked_for_is_compiled_once_and_by_one_child(
    store, requests, monkeypatch, caplog
):
    caplog.set_level("INFO")
    monkeypatch.setattr(compilation, "REPORT_SECONDS", 0)
    assert len(set(map_in_threads(store.get, [write_at] * 3, 3))) == 1
    store.get(flag_heavy)
    [(compiler, _), (same, _)] = requests
    assert compiler is same
    assert cached() == ["flag_heavy", "write_at"]
    assert caplog.messages[1:] == [
        "compiled kernel 1 for cpu: write_at",
        "compiled kernel 2 for cpu: flag_heavy",
    ]


def test_a_spare_core_compiles_from_the_end_and_its_idle_child_ends(store, requests, monkeypatch):
    monkeypatch.setattr(compilers, "IDLE_SECONDS", 0.5)
    monkeypatch.setattr(compilation, "compiler_count", lambda: 2)
    store.foresee([write_at, flag_heavy])
    wait_for(lambda: len(cached()) == 2)
    assert [entry for _, entry in requests] == [flag_heavy, write_at]
    wait_for(lambda: all(compiler._child.returncode for compiler, _ in requests))


def test_a_fork_does_not_share_its_parents_compilers():
    script = """
import os, psutil
from gpuseeds.devices.compilation import CodeStore
from gpuseeds_kernels.language.teams import flag_heavy
from tests.language.probes import write_at
(store := CodeStore("cpu", "")).get(write_at)
if not os.fork():
    store.get(flag_heavy)
    print(len(psutil.Process().children()))
else:
    os.wait()
"""
    environment = os.environ | {"GPUSEEDS_CACHE": "cache", "PYTHONPATH": str(ROOT)}
    assert run("-c", script, program=[sys.executable], env=environment).stdout == b"1\n"
