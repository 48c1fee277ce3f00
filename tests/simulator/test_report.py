import json
import os
import sys
from pathlib import Path

import pytest

from tests.tools import ROOT, body, run

KEYS = [
    "warp_instructions",
    "thread_instructions",
    "launches",
    "waits",
    "busy_seconds",
    "elapsed_seconds",
]


@pytest.mark.cuda
@pytest.mark.usefixtures("compiled_for_gpus")
def test_simulate_runs_a_command_and_counts_all_but_the_self_check(world):
    program = [sys.executable, "-m", "benchmarks", "simulate"]
    settings = {"program": program, "env": os.environ | {"PYTHONPATH": f"{ROOT}:{ROOT}/kernels"}}
    arguments = "map", world.fasta, *world.write_pairs("some", world.pairs[:100])
    Path("gpu.sam").write_bytes(run("report.json", *arguments, "-t", 1, **settings).stdout)
    run(*arguments, "-o", "cpu.sam")
    assert body("gpu.sam") == body("cpu.sam")
    report = json.loads(Path("report.json").read_text())
    for key in KEYS:
        total = sum(each[key] for each in report["kernels"].values())
        assert total > 0
        # The index goes up, with waits, before any kernel runs.
        assert report[key] > total if key == "waits" else report[key] == pytest.approx(total)
    assert "search_seeds" in report["kernels"]
    assert "list_hits" not in report["kernels"]  # Only the built-in job uses it.
    run("failed.json", "map", "missing.fa", "missing.fq", status=1, **settings)
    assert not Path("failed.json").exists()
