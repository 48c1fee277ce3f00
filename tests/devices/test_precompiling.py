"""Code that is stored inside the installation. One small kernel stands for all."""

import platform
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from gpuseeds import DeviceError, OutputError
from gpuseeds.cli.main import gpuseeds as program
from gpuseeds.devices import cache, compilation, compilers, host, precompiling
from gpuseeds.devices.cpu import CpuDevice
from gpuseeds_kernels.compiler.levels import LEVELS, V2, V3, V4, level_of
from tests.language.probes import write_at
from tests.tools import skip_unless, write


@pytest.fixture(autouse=True)
def _new_installation(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "INSTALLED", tmp_path / "precompiled")
    monkeypatch.setenv("GPUSEEDS_CACHE", str(tmp_path / "cache"))


def test_another_machine_needs_no_compiler(monkeypatch):
    skip_unless(platform.machine() == "x86_64", "an x86-64 CPU")
    monkeypatch.setattr(host, "declared_entries", lambda: [write_at])
    monkeypatch.setattr("gpuseeds.cli.common.log.handlers", [])
    (outdated := cache.INSTALLED / "x86-64-v3/outdated").parent.mkdir(parents=True)
    outdated.touch()
    report = CliRunner().invoke(program, "doctor --precompile --device cpu").stdout
    assert report.split()[1::2] == list(LEVELS)
    assert not outdated.exists()
    monkeypatch.delattr(compilers, "Compiler")
    monkeypatch.setattr("llvmlite.binding.get_host_cpu_name", lambda: "another")
    loader = host.Loader(checks_bounds=False)
    monkeypatch.setattr(host, "loader", lambda: loader)
    CpuDevice().launch(write_at, 1, array := np.zeros(2, int), 1)
    assert array.tolist() == [0, 7]


@pytest.mark.cuda
def test_each_gpu_gets_its_own_code(monkeypatch):
    precompiling.check_installation()
    targets = list(precompiling.install_for_gpus([write_at]))
    monkeypatch.delattr(compilers, "Compiler")
    images = {compilation.cubin_store(each).get(write_at).image for each in targets}
    assert len(images) == len(precompiling.ARCHITECTURES)


@pytest.mark.parametrize(
    ("features", "level"),
    [
        (V4 | {"gfni"}, "x86-64-v4"),
        (V3 | {"avx512f"}, "x86-64-v3"),
        (V3 - {"bmi2"}, "x86-64-v2"),
        (V2 - {"popcnt"}, None),
        (V4 - {"avx512vl"}, None),  # Its own kernels would have more lanes than those of v3.
    ],
)
def test_a_cpu_gets_only_code_that_it_can_run(features, level):
    assert level_of(dict.fromkeys(V4, False) | dict.fromkeys(features, True)) == level


def test_a_level_can_be_asked_for(monkeypatch):
    skip_unless(platform.machine() == "x86_64", "an x86-64 CPU")
    monkeypatch.setenv("GPUSEEDS_CPU", "x86-64-v2")
    host.Loader(checks_bounds=False).function(write_at)
    assert [path.name for path in Path("cache").iterdir()] == ["x86-64-v2"]
    monkeypatch.setenv("GPUSEEDS_CPU", "avx2")
    with pytest.raises(DeviceError, match=r"can run only: .*x86-64-v2"):
        host.Loader(checks_bounds=False)


def test_an_installation_that_cannot_be_written():
    write("precompiled", "")
    with pytest.raises(OutputError, match="as the user who installed"):
        precompiling.check_installation()
