import itertools
import time

import pytest

from gpuseeds.running.cores import GRANTS, available_cores
from gpuseeds.running.threads import in_order, map_in_threads


def test_results_come_in_order():
    assert map_in_threads(lambda i: time.sleep(-i % 5 / 1000) or i, range(60), 4) == list(range(60))


@pytest.mark.parametrize("stage", ["items", "work", "deliver"])
def test_a_failure_anywhere_ends_endless_work(stage):
    def step(name, value):
        return 1 // (value - 7) and value if name == stage and value == 7 else value

    delivered = []
    items = (step("items", i) for i in itertools.count())
    with pytest.raises(ZeroDivisionError):
        in_order(
            range(3),
            items,
            lambda _, i: step("work", i),
            lambda i: delivered.append(step("deliver", i)),
        )
    assert delivered == list(range(7))


def test_few_items_are_in_hand_at_once():
    taken, ahead = [], []
    items = (taken.append(i) or i for i in range(100))
    in_order(
        range(2), items, lambda _, i: i, lambda i: time.sleep(0.001) or ahead.append(len(taken) - i)
    )
    assert max(ahead) <= 4


@pytest.fixture
def large_node(monkeypatch):
    monkeypatch.setattr("os.cpu_count", lambda: 64)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64), raising=False)
    for name in itertools.chain(*GRANTS):
        monkeypatch.delenv(name, raising=False)


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        ("0::/job/step", {"job/cpu.max": "50000 100000", "job/step/cpu.max": "max 100000"}),
        *(
            (
                f"3:{controllers}:/job",
                {
                    "cpu,cpuacct/job/cpu.cfs_quota_us": "100000",
                    "cpu,cpuacct/job/cpu.cfs_period_us": "100000",
                },
            )
            for controllers in ("cpu,cpuacct", "cpuacct,cpu")
        ),
    ],
)
def test_cores_follow_control_groups(tmp_path, large_node, membership, files):
    for name, text in (files | {"membership": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert available_cores(tmp_path, tmp_path / "membership") == 1


@pytest.mark.parametrize(
    ("variables", "cores"),
    [
        ({"SLURM_CPUS_PER_TASK": "5", "SLURM_CPUS_ON_NODE": "20"}, 5),
        ({"SLURM_CPUS_ON_NODE": "20"}, 20),
        ({"NSLOTS": "6"}, 6),
        ({"LSB_DJOB_NUMPROC": "7"}, 7),
        ({"NCPUS": "8"}, 8),
        ({"NSLOTS": "500"}, 64),
        ({"NSLOTS": "0", "NCPUS": "all", "SLURM_CPUS_PER_TASK": "²"}, 64),
    ],
)
def test_cores_follow_schedulers(tmp_path, monkeypatch, large_node, variables, cores):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert available_cores(tmp_path, tmp_path / "none") == cores
