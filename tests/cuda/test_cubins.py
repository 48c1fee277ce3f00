import numpy as np
import pytest

from gpuseeds.devices import compilation
from gpuseeds.running.threads import map_in_threads
from gpuseeds_kernels.compiler.cubins import assemble
from gpuseeds_kernels.language.layout import gpu_parameters_of, word_count
from simulator.card.code import code_of
from simulator.ptx.timing import resident_warps
from tests.language import probes

pytestmark = [pytest.mark.cuda, pytest.mark.usefixtures("compiled_for_gpus")]


def test_kernels_have_distinct_names():
    names = [kernel.__name__ for kernel in compilation.declared_kernels()]
    assert len(set(names)) == len(names) > 40


@pytest.mark.parametrize("architecture", ["sm_75", "sm_80", "sm_90", "sm_120"])
def test_every_kernel_compiles_without_spills(architecture):
    kernels = compilation.declared_kernels()
    sources = [code_of(kernel.__name__).cubin.ptx for kernel in kernels]
    cubins = map_in_threads(lambda ptx: assemble(ptx, architecture), sources, 2)
    assert all(cubin.image.startswith(b"\x7fELF") for cubin in cubins)
    spills = {
        kernel.__name__: cubin.spilled_bytes for kernel, cubin in zip(kernels, cubins, strict=True)
    }
    assert {name: size for name, size in spills.items() if size} == {}


def test_an_a100_holds_as_many_warps_of_every_kernel_as_launches_count_on():
    from gpuseeds.devices.cuda import RESIDENT_WARPS

    for kernel in compilation.declared_kernels():
        registers = code_of(kernel.__name__).cubin.registers
        assert registers <= 128, kernel.__name__
        assert resident_warps(registers, 1) >= RESIDENT_WARPS


def test_a_card_that_is_newer_than_the_compiler_gets_ptx(gpus):
    from gpuseeds.devices.cuda import open_queues

    gpus.capabilities[0] = 990
    [device, *_] = open_queues([0], 1)
    with device.batch():
        assert device.count_heavy(device.upload(np.zeros(5, np.uint16)), 0) == 5
    assert gpus.counts["assembled by the driver"] == 1


def test_what_the_assembler_refuses_is_an_error():
    with pytest.raises(RuntimeError, match=r"(?s)ptxas failed.*version"):
        assemble("nonsense", "sm_80")


def test_parameters_are_words_within_the_limit_of_4_kb():
    for kernel in compilation.declared_kernels():
        count = code_of(kernel.__name__).program.parameter_count
        assert count == 1 + word_count(gpu_parameters_of(kernel)) <= 4096 // 8


def test_the_products_own_store_compiles_and_caches(tmp_path, monkeypatch):
    monkeypatch.setenv("GPUSEEDS_CACHE", str(tmp_path))
    cubin = compilation.CodeStore("sm_90", compilation.cuda_toolchain()).get(probes.write_at)
    assert cubin.registers > 0
    assert [path.parent.name for path in tmp_path.glob("*/write_at-*")] == ["sm_90"]
