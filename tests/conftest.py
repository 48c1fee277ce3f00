"""Compiled code runs with bounds checks, in this process and in the commands that it starts."""

import logging
import os
from importlib.util import find_spec

import pytest
from hypothesis import HealthCheck, settings

from gpuseeds.devices import compilation, host
from gpuseeds.devices.cpu import CpuDevice
from gpuseeds.index import stamps
from gpuseeds.running.notices import forget_warnings
from tests import simulation
from tests.extension import gapless_probe  # noqa: F401  (Compiled with the rest.)
from tests.language import probes  # noqa: F401
from tests.tools import skip_unless

os.environ["GPUSEEDS_CHECK_BOUNDS"] = "1"
settings.register_profile(
    "quick",
    derandomize=True,
    deadline=None,
    max_examples=60,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile("long", settings.get_profile("quick"), max_examples=3000)
settings.load_profile("quick")


def pytest_addoption(parser):
    parser.addoption("--specimens", help="A folder of the FASTQ test files of Cock et al. 2010.")


def pytest_runtest_setup(item):
    if item.get_closest_marker("cuda"):
        skip_unless(find_spec("cupy") and find_spec("numba_cuda"), "the CUDA packages")


@pytest.fixture(scope="session", autouse=True)
def compiled():
    """All at once, which is quicker than as they are needed."""
    compilation.declare_everything()
    host.loader().store.get_all(host.declared_entries())


@pytest.fixture
def gpus(monkeypatch):
    """Two simulated cards, under the real CUDA device. `auto` finds them worth any job."""
    from simulator.card.standin import installed

    monkeypatch.setattr("gpuseeds.devices.payoff.START_SECONDS", -1)
    with installed(cards=2) as standin:
        yield standin


@pytest.fixture(params=["cpu", pytest.param("cuda", marks=pytest.mark.cuda)])
def device(request):
    if request.param == "cpu":
        return CpuDevice()
    request.getfixturevalue("gpus").processor.seeks_races = True
    from gpuseeds.devices.cuda import open_queues

    return open_queues([1], 1)[0]


@pytest.fixture(scope="session")
def world(tmp_path_factory):
    """A small genome with repeats and gaps, its index, and pairs of reads from it."""
    return simulation.World(tmp_path_factory.mktemp("world"))


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def _with_every_warning():
    forget_warnings()


@pytest.fixture(autouse=True)
def _as_a_new_process(monkeypatch):
    """A command that runs in this process sets up logging, and checks every index loaded so far."""
    logger = logging.getLogger("gpuseeds")
    monkeypatch.setattr(logger, "handlers", logger.handlers)
    stamps.LOADED.clear()
    yield
    logger.setLevel(logging.NOTSET)


@pytest.fixture
def stretches(monkeypatch):
    """Shortens the stretches of the input, so that a few reads make many batches."""

    def shorten(reads):
        monkeypatch.setattr("gpuseeds.mapping.inserts.STRETCH_READS", reads)

    return shorten
