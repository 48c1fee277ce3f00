"""Wheels, built from a copy of the project in which one small kernel stands for all."""

import os
import platform
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from hatchling.builders.wheel import WheelBuilder

from gpuseeds_kernels.compiler.levels import LEVELS
from tests.tools import ROOT, skip_unless

ONE_KERNEL = """
def declared_entries():
    from gpuseeds_kernels.index.pieces import mirror_letters
    return [mirror_letters]
"""
NO_GPUS = "\ndef install_for_gpus(kernels): return []\n"
LOADING = """
from gpuseeds.devices import host
print(host.__file__, bool(host.level_store("x86-64-v3").installed(*host.declared_entries())))
"""


@pytest.fixture
def project():
    for name in ("gpuseeds", "kernels"):
        shutil.copytree(ROOT / name, Path("project", name), ignore=lambda *_: ["__pycache__"])
    for name in ("pyproject.toml", "hatch_build.py", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, "project")
    for name, text in (("host", ONE_KERNEL), ("precompiling", NO_GPUS)):
        with open(f"project/gpuseeds/devices/{name}.py", "a") as module:
            module.write(text)
    return WheelBuilder(os.path.abspath("project"))


def built(project):
    [path] = project.build(directory=os.path.abspath("dist"), versions=["standard"])
    with zipfile.ZipFile(path) as wheel:
        wheel.extractall("unpacked")
    return path


def test_a_plain_wheel_is_pure_though_the_checkout_has_code(project, monkeypatch):
    monkeypatch.delenv("GPUSEEDS_PRECOMPILE", raising=False)
    (stored := Path("project/kernels/gpuseeds_kernels/precompiled")).mkdir(exist_ok=True)
    (stored / "code").touch()
    assert project.config.dependencies == []
    assert built(project).endswith("-py3-none-any.whl")
    assert not Path("unpacked/gpuseeds_kernels/precompiled").exists()


def test_a_precompiled_wheel_holds_code_that_its_installation_finds(project, monkeypatch):
    skip_unless(platform.machine() == "x86_64", "an x86-64 CPU")
    monkeypatch.setenv("GPUSEEDS_PRECOMPILE", "1")
    assert any(each.startswith("numba") for each in project.config.dependencies)
    assert built(project).endswith("-py3-none-linux_x86_64.whl")
    assert sorted(os.listdir("unpacked/gpuseeds_kernels/precompiled")) == sorted(LEVELS)
    found = subprocess.check_output([sys.executable, "-c", LOADING], cwd="unpacked", text=True)
    assert found.split() == [os.path.abspath("unpacked/gpuseeds/devices/host.py"), "True"]


def test_another_value_is_refused(project, monkeypatch):
    monkeypatch.setenv("GPUSEEDS_PRECOMPILE", "yes")
    with pytest.raises(ValueError, match="must be 1 or 0"):
        built(project)
