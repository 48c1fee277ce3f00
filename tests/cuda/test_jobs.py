"""The real CUDA device runs whole jobs, on a simulated or a real card, to the CPU's very bytes."""

import gc
import itertools
import os
import sys
from pathlib import Path

import pytest

import gpuseeds
from gpuseeds import doctor as checkup
from gpuseeds.alignment.rounds import GRIDS
from gpuseeds.devices.payoff import MAPPING, START_SECONDS, Load
from gpuseeds.devices.selection import might_have_gpu, select_devices
from gpuseeds.errors import OutOfMemoryError
from gpuseeds.index.model import contents_of
from gpuseeds.mapping import pooling
from gpuseeds.mapping.exercise import exercise_mapping
from gpuseeds.mapping.requests import Request
from gpuseeds.mapping.rounds import BatchMapping
from tests.simulation import AMINO_ACIDS, Random, reverse_complement
from tests.tools import ROOT, fasta, left_over, records, run, write

CARDS = [
    pytest.param("simulated", marks=pytest.mark.cuda),
    pytest.param("real", marks=pytest.mark.gpu),
]
cuda = pytest.mark.cuda


@pytest.fixture(params=CARDS)
def any_gpu(request):
    if request.param == "simulated":
        request.getfixturevalue("gpus")
    elif not might_have_gpu():
        pytest.skip("needs a GPU")


@pytest.fixture(scope="module")
def few(world):
    files = world.write_pairs("few_on_gpu", world.simulate(300, seed=3))
    gpuseeds.map_files(world.index, *files, output=world.folder / "few.sam", device="cpu")
    return files, (world.folder / "few.sam").read_bytes()


def mapped(world, files, **settings):
    stats = gpuseeds.map_files(
        world.index, *files, output="out.sam", **{"threads": 2, "device": "cuda"} | settings
    )
    return Path("out.sam").read_bytes(), stats


def test_pairs_map_as_on_the_cpu(any_gpu, world):
    sam, stats = mapped(world, world.files, device="cuda:0")
    assert sam == world.sam.read_bytes()
    assert stats.device == "cuda:0"
    assert all(stats.stage_seconds[each] > 0 for each in ("seeds", "gapped", "rescue", "checking"))
    results = records("out.sam")
    assert sum("D" in (each.cigarstring or "") for each in results) > 100
    assert sum(each.mapping_quality == 0 for each in results) > 10


@cuda
def test_two_cards_share_the_batches_and_keep_the_order(gpus, world, few, stretches):
    stretches(100)
    sam, stats = mapped(world, few[0], device="cuda:0,1", batch_size=100)
    assert (sam, stats.device) == (mapped(world, few[0], device="cpu")[0], "cuda:0, cuda:1")
    assert min(gpus.counts[f"launches on {card}"] for card in (0, 1)) > 50
    assert min(gpus.counts[f"streams on {card}"] for card in (0, 1)) >= 2


@cuda
@pytest.mark.parametrize(
    ("settings", "refusals"),
    [({}, 0), ({}, 2), ({"shard": (2, 3), "options": gpuseeds.MapOptions(trim=True)}, 0)],
)
def test_batches_are_pooled_on_a_card(gpus, world, few, stretches, monkeypatch, settings, refusals):
    stretches(50)
    monkeypatch.setattr("gpuseeds.mapping.pooling.BATCH_READS", 50)
    monkeypatch.setattr("gpuseeds.mapping.pooling.POOL_READS", 400)
    monkeypatch.setattr("gpuseeds.devices.selection.certify", lambda *_: None)
    sizes, start = [], BatchMapping.__init__

    def watched(self, device, target, rules, batch, *rest):
        if device.hides_latency:
            sizes.append(len(batch.reads))
            if len(batch.reads) > 100 and sum(size > 100 for size in sizes) <= refusals:
                raise OutOfMemoryError("as the test wishes")
        start(self, device, target, rules, batch, *rest)

    monkeypatch.setattr(BatchMapping, "__init__", watched)
    on_cpu = mapped(world, few[0], device="cpu", **settings)[0]
    assert mapped(world, few[0], device="cuda:0", **settings)[0] == on_cpu
    assert 100 < max(sizes) <= 400


@cuda
def test_a_pool_is_capped_by_the_cards_memory(gpus, world, few, stretches, monkeypatch):
    stretches(50)
    monkeypatch.setattr("gpuseeds.mapping.pooling.BATCH_READS", 50)
    monkeypatch.setattr("gpuseeds.mapping.pooling.POOL_READS", 1000)
    monkeypatch.setattr("gpuseeds.mapping.pooling.LETTER_BYTES", gpus.capacity // 200_000)
    letters, join = [], pooling._joined

    def watched(*arguments):
        letters.append(32 * len((whole := join(*arguments)).text.letters))
        return whole

    monkeypatch.setattr(pooling, "_joined", watched)
    mapped(world, few[0], device="cuda:0")
    assert 50_000 < max(letters) <= 100_000


@cuda
def test_running_out_of_memory_changes_nothing(gpus, world, few):
    mapped(world, few[0], device="cuda:0")
    calls = itertools.count()
    gpus.denies = lambda size: size > 2000 and next(calls) in (30, 60, 90, 120)
    assert mapped(world, few[0], device="cuda:0")[0] == few[1]
    assert gpus.counts["refusals"] == 4


@cuda
def test_a_small_card_gets_small_batches(gpus, world, few, monkeypatch, request):
    request.addfinalizer(gc.enable)
    gc.disable()  # A failed attempt's arrays must go without waiting for a collection.
    monkeypatch.setattr("gpuseeds.devices.selection.certify", lambda *_: None)
    gpus.capacity = 1_750_000
    assert mapped(world, few[0], device="cuda:1")[0] == few[1]
    assert gpus.counts["refusals"] > 0


@cuda
def test_the_index_goes_up_once_and_launches_do_not_follow_reads(gpus, world, few):
    def counts(files):
        gpus.counts.clear()
        mapped(world, files, device="cuda:0")
        return gpus.counts.copy()

    first, again, more = counts(few[0]), counts(few[0]), counts(world.files)
    assert first["bytes up"] - again["bytes up"] > 0.9 * os.path.getsize(f"{world.fasta}.reads.gsi")
    assert more["launches"] < 2 * again["launches"]
    assert more["waits"] < 2 * again["waits"]


@cuda
def test_an_index_that_does_not_fit_gets_both_sizes(gpus, world, monkeypatch):
    monkeypatch.setattr("gpuseeds.devices.selection.certify", lambda *_: None)
    gpus.capacity = 100_000
    with pytest.raises(
        gpuseeds.DeviceError, match=r"index needs 0\.\d MB, and cuda:0 has 0\.1 MB free"
    ):
        mapped(world, world.files)


@cuda
def test_auto_takes_the_cpu_if_the_index_does_not_fit(gpus, world, few, monkeypatch, caplog):
    monkeypatch.setattr("gpuseeds.devices.selection.certify", lambda *_: None)
    gpus.capacity = 100_000
    assert mapped(world, few[0], device="auto")[1].device == "cpu"
    assert "the CPU will be used: the index needs" in caplog.text


@cuda
def test_a_full_card_is_left_out_and_batches_get_what_the_index_leaves(gpus, world, monkeypatch):
    monkeypatch.setattr("gpuseeds.devices.selection.certify", lambda *_: None)
    gpus.capacity, gpus.used[0] = 4_000_000, 3_900_000
    load = Load(MAPPING, None, contents_of(world.index))
    devices = select_devices("cuda", 1, exercise_mapping, load)
    assert {each.name for each in devices} == {"cuda:1"}
    streams = devices[0]._streams
    assert streams.memory_share == (gpus.capacity - gpus.used[1]) // streams.count < 1_900_000


@cuda
def test_cupy_loads_without_a_home():
    script = "from gpuseeds.devices.selection import load_cuda; print(load_cuda().__name__)"
    homeless = {name: value for name, value in os.environ.items() if name != "CUPY_CACHE_DIR"}
    homeless |= {"HOME": os.devnull, "GPUSEEDS_CACHE": "cache"}
    assert (
        run("-c", script, program=[sys.executable], env=homeless).stdout
        == b"gpuseeds.devices.cuda\n"
    )


@cuda
def test_auto_uses_every_working_card(gpus, world, few):
    assert mapped(world, few[0], device="auto")[1].device == "cuda:0, cuda:1"


@cuda
def test_auto_leaves_small_jobs_to_the_cpu_and_says_why(gpus, world, contigs, monkeypatch, caplog):
    monkeypatch.setattr("gpuseeds.devices.payoff.START_SECONDS", START_SECONDS)
    caplog.set_level("INFO")
    letters = world.unique(3)[0]
    gpuseeds.map_files(world.index, *world.files, output="out.sam")
    gpuseeds.align_files(world.fasta, contigs, output="out")
    gpuseeds.find_mems_files(world.fasta, contigs, output="out")
    gpuseeds.count_seed_matches(world.fasta, contigs)
    for job in (gpuseeds.map_reads, gpuseeds.align, gpuseeds.find_mems):
        assert list(job(world.fasta, [("query", letters)]))
    assert (caplog.text.count("a GPU would save about 0."), gpus.contexts) == (7, set())
    checkup.self_check("auto", 1)
    assert caplog.text.count("the self-check passed") == 3


@cuda
def test_a_card_gets_one_gapped_launch_for_a_round_of_many_groups(gpus, world, monkeypatch):
    gpus.cards = 1
    monkeypatch.setattr("gpuseeds.comparing.inputs.GROUP_LETTERS", 100)
    queries = write("queries.fa", fasta({f"q{i}": world.unique(i, 100)[0] for i in range(20)}))
    assert on_both(gpuseeds.align_files, world.fasta, queries).count("\na score") >= 20
    names = [name for each in gpus.queues if not each.is_for_checks for name, _ in each.launches]
    assert 0 < names.count("extend_gapped") <= len(GRIDS) + 1


@cuda
def test_what_is_missing_is_named(gpus, world, monkeypatch):
    with pytest.raises(gpuseeds.DeviceError, match="there is no card 2: 2 can be seen"):
        mapped(world, world.files, device="cuda:2")
    gpus.cards = 0
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "7")
    with pytest.raises(gpuseeds.DeviceError, match=r"no card \(CUDA_VISIBLE_DEVICES is '7'"):
        mapped(world, world.files)
    monkeypatch.setattr("gpuseeds.devices.selection.find_spec", lambda name: None)
    with pytest.raises(gpuseeds.DeviceError, match="package CuPy is missing"):
        mapped(world, world.files)


@cuda
def test_the_real_cupy_says_that_there_is_no_driver_or_card(world):
    hidden = os.environ | {"CUDA_VISIBLE_DEVICES": ""}
    done = run("map", world.fasta, *world.files, "--device", "cuda", status=1, env=hidden)
    assert "driver" in done.stderr


@cuda
def test_a_cuda_error_exits_non_zero_and_leaves_no_output(world):
    program = [sys.executable, "-m", "tests.cuda.program"]
    environment = os.environ | {"PYTHONPATH": f"{ROOT}:{ROOT}/kernels"}
    arguments = "map", world.fasta, *world.files, "--batch-size", 100, "-o", "out.sam"
    done = run(200, *arguments, "--device", "cuda", status=1, program=program, env=environment)
    assert "the self-check passed" in done.stderr
    assert "error: cuda:0 failed: cudaErrorIllegalAddress" in done.stderr
    assert (os.listdir(), left_over()) == ([], [])


def on_both(job, *arguments, **settings):
    for device in ("cpu", "cuda"):
        job(*arguments, output=device, device=device, threads=2, **settings)
    assert Path("cuda").read_bytes() == Path("cpu").read_bytes()
    return Path("cpu").read_text()


@pytest.fixture
def contigs(world):
    generator, (one, two, three, _) = Random(4), world.sequences.values()
    parts = {
        "far": generator.mutated(one[:4000], 0.2, 0.02),
        "near": reverse_complement(two[:1700]),
        "odd": three[5000:9000],
    }
    return write("contigs.fa", fasta(parts))


@pytest.mark.parametrize(
    "settings", [{}, {"mask": "simple", "seeds": ["1T1", "110"], "memory": 1 << 20}]
)
def test_genomes_align_as_on_the_cpu(any_gpu, world, contigs, settings):
    index = gpuseeds.build_index(world.fasta, preset="genome", **settings)
    assert on_both(gpuseeds.align_files, index, contigs).count("\na score") > 50


def test_proteins_align_as_on_the_cpu(any_gpu):
    generator = Random(5)
    families = [generator.letters(generator.randint(50, 600), AMINO_ACIDS + "X") for _ in range(12)]
    members = {
        f"p{i}": generator.mutated(families[i % 12], 0.25, 0.02, AMINO_ACIDS) for i in range(24)
    }
    path = write("proteins.fa", fasta(members))
    assert on_both(gpuseeds.align_files, path, path).count("\na score") > 40


@pytest.mark.parametrize("mode", ["maxmatch", "mum"])
def test_exact_matches_are_as_on_the_cpu(any_gpu, world, contigs, mode):
    options = gpuseeds.MemOptions(mode=mode, strand="both", min_length=25)
    assert on_both(gpuseeds.find_mems_files, world.fasta, contigs, options=options).count("\n") > 8


@cuda
def test_align_survives_running_out_of_memory(gpus, world, contigs):
    calls = itertools.count()
    gpus.denies = lambda size: (
        size > 300_000 and size % 32 == 0 and size < 1_000_000 and next(calls) % 3 == 2
    )
    assert on_both(gpuseeds.align_files, world.fasta, contigs).count("\na score") > 50
    assert gpus.counts["refusals"] > 0


def test_seeds_count_and_train_as_on_the_cpu(any_gpu, world, contigs, monkeypatch):
    monkeypatch.setattr("gpuseeds.seeds.training.ROUNDS", 3)
    fixed = gpuseeds.AlignOptions(seed_length=20)
    cpu, gpu = (
        (
            gpuseeds.count_seed_matches(world.fasta, contigs, options=fixed, device=device),
            gpuseeds.train_model(world.fasta, contigs, 1, device=device),
        )
        for device in ("cpu", "cuda")
    )
    assert cpu == gpu


def test_the_doctors_self_check(any_gpu):
    assert "sm_" in checkup.describe_cards("auto")[0]
    checkup.self_check("cuda", 2)


@cuda
def test_workers_on_one_machine_take_a_card_each(gpus, tmp_path):
    from gpuseeds.batching import tasks

    fields = dict.fromkeys(Request.__dataclass_fields__)
    request = Request(**fields | {"shard": (1, 1), "sam": gpuseeds.SamOptions(), "device": "auto"})
    setting, claims, chosen = tasks.Setting(("", 0), tmp_path, request), [], []
    for _ in range(3):
        chosen.append(tasks.with_own_gpu(setting).request.device)
        claims.append(tasks._claim_slot(tmp_path))  # Held, as by a worker that lives on.
        tasks._claim_slot.cache_clear()
    assert chosen == ["auto:0", "auto:1", "auto:0"]
