"""The examples in the README and docs/ run, with the kernels that users get.

Blocks marked sh or python run in order, in a copy of examples/. Those marked bash need a cluster or
the network, and text is only shown.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from gpuseeds.devices import host
from tests.tools import PATIENCE, ROOT, body, records, run

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
UNCHECKED = os.environ | {"GPUSEEDS_CHECK_BOUNDS": ""}


def blocks(page):
    return re.findall(r"(?ms)^```(sh|python)\n(.*?)^```", page.read_text())


@pytest.fixture(scope="module", autouse=True)
def _compiled_for_users(in_turn):
    with in_turn("cpu"):
        entries = [
            each for each in host.declared_entries() if each.__module__.startswith("gpuseeds")
        ]
        host.Loader(checks_bounds=False).store.get_all(entries)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name
)
def test_examples_run(page):
    shutil.copytree(ROOT / "examples", "examples")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    for language, code in blocks(page):
        # The installation is what got us here.
        code = re.sub(
            r"python3 -m venv .venv && .venv/bin/pip [^&]*&&\s*(\\\n)?\s*.venv/bin/", "", code
        )
        if code.strip() != "pytest":
            command = (
                ["bash", "-euo", "pipefail", "-c"] if language == "sh" else [sys.executable, "-c"]
            )
            done = subprocess.run(
                [*command, code],
                env=UNCHECKED | {"PATH": path},
                capture_output=True,
                text=True,
                timeout=PATIENCE,
            )
            assert done.returncode == 0, code + done.stderr


def test_links_lead_somewhere():
    for page in [*PAGES, ROOT / "CONTRIBUTING.md"]:
        for target, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
            text = (page.parent / target if target else page).read_text(errors="replace")
            headings = [
                re.sub(r"[^\w -]", "", each).lower().replace(" ", "-")
                for each in re.findall(r"(?m)^#+ (.*)", text)
            ]
            assert not anchor or anchor in headings, (page, anchor)


def test_the_tutorial_shows_the_calls_that_it_makes():
    page = ROOT / "docs/tutorial.md"
    commands = [code for _, code in blocks(page) if "deep" in code]
    shutil.copytree(ROOT / "examples", "examples")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = run("-euc", "\n".join(commands), program=["bash"], env=os.environ | {"PATH": path})
    shown = re.findall(r"(?ms)^```text\n(.*?)^```", page.read_text())
    assert done.stdout.decode().startswith(shown[-2])
    assert done.stdout.decode().endswith(shown[-1])


def test_ci_runs_the_readmes_test_command():
    [command] = [code for _, code in blocks(PAGES[0]) if "pytest" in code]
    assert command in (ROOT / ".ci/run").read_text()


def test_the_example_is_what_its_script_writes_and_maps_to_its_origin():
    run(ROOT / "examples/make_example.py", ".", program=[sys.executable])
    for name in ("ref.fa", "contigs.fa", "samples.csv"):
        assert Path(name).read_bytes() == (ROOT / "examples" / name).read_bytes()
    run("map", "ref.fa", "r1.fq.gz", "r2.fq.gz", "-o", "made.sam")
    run(
        "map", "ref.fa", ROOT / "examples/r1.fq.gz", ROOT / "examples/r2.fq.gz", "-o", "shipped.sam"
    )
    assert body("made.sam") == body("shipped.sam")
    for record in records("made.sam"):
        _, contig, start = record.query_name.split(":")
        assert record.reference_name == contig
        assert abs(record.reference_start - int(start)) < 500


@pytest.mark.parametrize("command", ["map", "align", "mems"])
def test_bounds_checks_and_the_width_of_vectors_change_nothing(world, command):
    arguments = command, world.fasta, *(world.files if command == "map" else world.files[:1])
    assert run(*arguments, env=UNCHECKED).stdout == run(*arguments).stdout
