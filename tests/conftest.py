"""Compiled code runs with bounds checks, in this process and in the commands that it starts."""

import contextlib
import fcntl
import logging
import os
from importlib.util import find_spec

import pytest
from hypothesis import HealthCheck, settings

from gpuseeds.devices import compilation, host
from gpuseeds.devices.cpu import CpuDevice
from gpuseeds.index import stamps
from gpuseeds.running.cores import available_cores
from gpuseeds.running.notices import forget_warnings
from simulator.card.code import ARCHITECTURE
from simulator.ptx import launching
from simulator.ptx.warps import run_warps
from tests import simulation
from tests.extension import gapless_probe  # noqa: F401  (Compiled with the rest.)
from tests.language import probes  # noqa: F401
from tests.tools import skip_unless

MAX_WORKERS = 8
"""Each imports everything and builds its own fixtures, so more gain little."""

os.environ["GPUSEEDS_CHECK_BOUNDS"] = "1"
# Without bytecode, each of the hundreds of commands would first compile Python for a second.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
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


def pytest_xdist_auto_num_workers():
    return min(available_cores(), MAX_WORKERS)


@pytest.fixture(scope="session")
def in_turn(tmp_path_factory, worker_id):
    """A lock among the workers, by name. The first to compile something spares the others."""
    own = tmp_path_factory.getbasetemp()
    shared = own if worker_id == "master" else own.parent

    @contextlib.contextmanager
    def locked(name):
        with open(shared / f"{name}.lock", "w") as file:
            fcntl.flock(file, fcntl.LOCK_EX)
            yield

    return locked


@pytest.fixture(scope="session", autouse=True)
def compiled(in_turn):
    """All at once, on every core, so that no command under test has to say that it compiles."""
    compilation.declare_everything()
    # The simulator runs without bounds checks.
    entries = [each for each in host.declared_entries() if each is not run_warps]
    with in_turn("cpu-checked"):
        host.loader().store.get_all(entries)


@pytest.fixture(scope="session")
def compiled_for_gpus(compiled, in_turn):
    with in_turn(ARCHITECTURE):
        launching.loader().store.foresee([run_warps])
        compilation.cubin_store(ARCHITECTURE).get_all(compilation.declared_kernels())


@pytest.fixture
def gpus(compiled_for_gpus, monkeypatch):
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
    # `batch` and `doctor` also quieten loggers below ours.
    for name in list(logging.root.manager.loggerDict):
        if name.partition(".")[0] == logger.name:
            logging.getLogger(name).setLevel(logging.NOTSET)


@pytest.fixture
def stretches(monkeypatch):
    """Shortens the stretches of the input, so that a few reads make many batches."""

    def shorten(reads):
        monkeypatch.setattr("gpuseeds.mapping.inserts.STRETCH_READS", reads)

    return shorten
