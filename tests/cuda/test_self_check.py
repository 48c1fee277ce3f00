"""The built-in jobs reach nearly all of the code, and they and the samples stop a faulty card."""

import os
import re
from pathlib import Path

import numpy as np
import pytest

import gpuseeds
from gpuseeds.alignment.exercise import exercise_alignment
from gpuseeds.devices import checking, compilation
from gpuseeds.devices.base import Gpu
from gpuseeds.mapping.exercise import exercise_mapping
from gpuseeds.matching.exercise import exercise_matching
from gpuseeds.seeds.exercise import exercise_seeds
from gpuseeds_kernels.compiler.cubins import assemble
from tests.simulation import changed
from tests.tools import fasta, fastq, left_over, write

pytestmark = pytest.mark.cuda


@pytest.fixture
def miscompile(monkeypatch):
    """Have the product's store give one kernel with its PTX edited."""

    def install(name, edit):
        store = compilation.cubin_store("sm_80")
        [kernel] = [each for each in compilation.declared_kernels() if each.__name__ == name]
        sound, get = store.get(kernel), store.get
        faulty = assemble(edit(sound.ptx), "sm_80")
        assert faulty.image != sound.image
        monkeypatch.setattr(store, "get", lambda k: faulty if k is kernel else get(k))

    return install


def test_the_built_in_jobs_run_95_percent_of_every_kernel_without_races(gpus):
    from gpuseeds.devices.cuda import open_queues
    from simulator.card.code import code_of

    gpus.processor.seeks_races = True
    unused = {k.__name__ for k in compilation.declared_kernels() if k.__module__[:8] == "gpuseeds"}
    for exercise in (exercise_mapping, exercise_alignment, exercise_matching, exercise_seeds):
        gpus.processor.reached.clear()
        checking.run_exercise(open_queues([0], 1)[0], exercise)
        sizes = {name: code_of(name).program.sizes for name in gpus.processor.reached}
        shares = {k: sizes[k] @ gpus.processor.reached[k] / sizes[k].sum() for k in sizes}
        assert {name: share for name, share in shares.items() if share < 0.95} == {}
        unused -= set(shares)
    assert unused == set()


def misplace_rolled_rows(ptx):
    """As NVVM did: the stores of `rescue._roll` at 0, 2, 6, 12 ... for 0, 2, 4, 6 ..."""
    rolled = r"st\.global\.u16\s+\[(%rd\d+)\+14\]"
    stores = rf"(st\.global\.u16\s+\[{re.findall(rolled, ptx)[-1]}\+)(\d+)"
    return re.sub(stores, lambda m: f"{m[1]}{int(m[2]) * (int(m[2]) // 2 + 1) // 2}", ptx)


def test_a_miscompiled_rescue_is_found_though_the_reads_need_none(gpus, world, miscompile, caplog):
    miscompile("search_windows", misplace_rolled_rows)
    reads = write("one.fq", fastq([("read", world.unique(3)[0])]))
    with pytest.raises(gpuseeds.DeviceError, match="self-check: the results of search_windows"):
        gpuseeds.map_files(world.index, reads, output="out.sam", device="cuda")
    assert not Path("out.sam").exists()
    assert gpuseeds.map_files(world.index, reads, output="out.sam", device="auto").device == "cpu"
    assert "a GPU is present, but the CPU will be used" in caplog.text


@pytest.mark.parametrize("what", ["sums", "sorts"])
def test_cupys_scan_and_sort_are_checked(gpus, monkeypatch, what):
    from gpuseeds.devices.cuda import cub, open_queues, thrust
    from simulator.card.standin import argsort

    faults = {
        "sums": (cub, "device_scan", lambda array, _: array),
        "sorts": (thrust, "argsort", lambda _, *rest: argsort(np.dtype(np.uint8), *rest)),
    }
    monkeypatch.setattr(*faults[what])
    with pytest.raises(gpuseeds.DeviceError, match=f"its {what} differ"):
        checking.run_exercise(open_queues([0], 1)[0], exercise_mapping)


def test_a_pass_holds_for_one_build_model_and_driver(gpus, monkeypatch, tmp_path, miscompile):
    from gpuseeds.devices.cards import card
    from gpuseeds.devices.cuda import open_queues

    monkeypatch.setattr(checking, "cache_folder", lambda: tmp_path)

    def runs():
        card.cache_clear()
        devices = []
        checking.certify(open_queues(None, 1), devices.append)
        return sum(device.name != "cpu" for device in devices)

    assert [runs(), runs()] == [1, 0]
    gpus.driver += 10
    assert [runs(), runs()] == [1, 0]
    gpus.model = "another"
    assert [runs(), runs()] == [1, 0]
    miscompile("write_at", lambda ptx: ptx.replace(", 7;", ", 8;"))
    assert [runs(), runs()] == [1, 0]


@pytest.fixture
def failing_later(gpus, monkeypatch):
    """A card that passed the built-in job, and spoils its downloads from some point on."""
    from gpuseeds.devices.cuda import CudaDevice

    monkeypatch.setattr("gpuseeds.devices.selection.certify", lambda *_: None)
    monkeypatch.setattr(checking, "HOST_SHARE", 1000)

    def install(spoil):
        def faulty(self, tree, download=CudaDevice.download):
            spoil(results := download(self, tree))
            return results

        monkeypatch.setattr(CudaDevice, "download", faulty)

    return install


@pytest.mark.parametrize("device", ["cuda:0", "auto"])
def test_a_fault_in_the_hard_reads_of_a_late_batch_stops_the_run(failing_later, world, device):
    batches, files = [], world.write_pairs("late", world.pairs[:400])

    def spoil(results):
        if hasattr(results, "alignments"):
            batches.append(results)
            qualities = results.alignments["quality"]
            qualities[(qualities < 60) & (len(batches) > 2)] ^= 1

    failing_later(spoil)
    with pytest.raises(gpuseeds.DeviceError, match="self-check: its results for a sample"):
        gpuseeds.map_files(world.index, *files, output="o.bam", device=device, batch_size=100)
    assert (os.listdir(), left_over()) == ([], [])


@pytest.mark.parametrize("job", [gpuseeds.align_files, gpuseeds.find_mems_files])
def test_a_fault_on_long_queries_stops_the_run(failing_later, world, job):
    def spoil(results):
        for array in results if isinstance(results, tuple) else [results]:
            for name in {"length", "score"}.intersection(array.dtype.names or ()):
                array[name] -= array[name] > 1

    failing_later(spoil)
    queries = write(
        "queries.fa", fasta({"query": changed(world.unique(3, 600)[0], range(0, 600, 50))})
    )
    with pytest.raises(gpuseeds.DeviceError, match="self-check: its results for a sample"):
        job(world.fasta, queries, output="out", device="cuda")
    assert (os.listdir(), left_over()) == (["queries.fa"], [])


def test_samples_span_the_run_and_every_card_within_their_share_of_time(gpus, monkeypatch):
    from gpuseeds.devices.cuda import open_queues

    now, checked = [0.0], []
    for clock in ("process_time", "perf_counter"):
        monkeypatch.setattr(checking.time, clock, lambda: now[0])
    checks, devices = checking.SpotChecks(), open_queues(None, 1)[:2]
    assert all(isinstance(device, Gpu) for device in devices)
    for batch in range(1000):
        now[0] += 0.1
        with checks.turn(device := devices[batch % 10 == 0]) as is_due:
            now[0] += 0.01 * is_due
            checked += [(batch // 100, device.name)] * is_due
    assert 0.01 < 0.01 * len(checked) / now[0] <= 0.02
    assert len(set(checked)) == 10 * 2
