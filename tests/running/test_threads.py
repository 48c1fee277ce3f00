import itertools
import time

import pytest

from gpuseeds.running.cores import available_cores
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


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        ("0::/job/step", {"job/cpu.max": "50000 100000", "job/step/cpu.max": "max 100000"}),
        (
            "3:cpu,cpuacct:/job",
            {
                "cpu,cpuacct/job/cpu.cfs_quota_us": "100000",
                "cpu,cpuacct/job/cpu.cfs_period_us": "100000",
            },
        ),
    ],
)
def test_cores_follow_control_groups(tmp_path, monkeypatch, membership, files):
    monkeypatch.setattr("os.cpu_count", lambda: 64)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64), raising=False)
    for name, text in (files | {"membership": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert available_cores(tmp_path, tmp_path / "membership") == 1
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "5")
    assert available_cores(tmp_path, tmp_path / "none") == 5
