"""Chooses the devices for a job. A GPU is used only after it has agreed with the CPU."""

import logging
import os
import re
import tempfile
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType

from gpuseeds.devices.base import Device, Gpu
from gpuseeds.devices.cache import cache_folder, takes_files
from gpuseeds.devices.checking import Exercise, certify
from gpuseeds.devices.cpu import CpuDevice
from gpuseeds.devices.leaving_out import where_possible
from gpuseeds.devices.payoff import Load, why_not_gpu
from gpuseeds.errors import DeviceError, OptionError

log = logging.getLogger(__name__)

DRIVER_FILES = ("/dev/nvidiactl", "/dev/dxg")  # The second is WSL's.
CUPY_CACHE = "CUPY_CACHE_DIR"
PACKAGES = {"cupy": "CuPy", "numba_cuda": "numba-cuda"}


def parse_device(request: str) -> list[int] | None:
    """The GPUs that a request names, if it does."""
    if not re.fullmatch(r"cpu|(auto|cuda)(:[0-9]{1,4}(,[0-9]{1,4})*)?", request):
        raise OptionError(f"the device must be auto, cpu, cuda or like cuda:0,2, not {request!r}")
    _, _, numbers = request.partition(":")
    return list(dict.fromkeys(map(int, numbers.split(",")))) if numbers else None


def might_have_gpu() -> bool:
    """A quick look that spares machines without one the import of CuPy."""
    is_hidden = os.environ.get("CUDA_VISIBLE_DEVICES") in ("", "-1")
    return not is_hidden and any(map(os.path.exists, DRIVER_FILES))


def check_packages(*modules: str) -> None:
    for missing in (module for module in modules if not find_spec(module)):
        raise DeviceError(
            f"the package {PACKAGES[missing]} is missing; install gpuseeds with the extra "
            "[cuda13], or [cuda12] for a driver older than 580"
        )


def _give_cupy_a_cache() -> None:
    """It cannot be imported without a folder to write to, and looks for one only in the home."""
    home = Path(os.path.expanduser("~/.cupy"))
    if CUPY_CACHE not in os.environ and not (home.is_absolute() and takes_files(home)):
        ours = cache_folder() / "cupy"
        os.environ[CUPY_CACHE] = str(
            ours if takes_files(ours) else tempfile.mkdtemp(prefix="gpuseeds-cupy-")
        )


def load_cuda() -> ModuleType:
    """The module of the CUDA device."""
    check_packages(*PACKAGES)
    try:
        _give_cupy_a_cache()
        from gpuseeds.devices import cuda
    except (ImportError, OSError, RuntimeError) as error:
        raise DeviceError(
            f"the package CuPy does not load: {' '.join(str(error).split())}"
        ) from None
    return cuda


def _holding(gpus: list[Gpu], index: object, needs_all: bool) -> list[Gpu]:
    """Those with room for the index. It goes up now, so that batches are sized to what is left."""

    def hold(gpu: Gpu) -> str:
        gpu.keep(index)
        return gpu.name

    names = where_possible(hold, {each.name: each for each in gpus}.values(), needs_all)
    return [each for each in gpus if each.name in names]


def select_devices(request: str, threads: int, exercise: Exercise, load: Load) -> list[Device]:
    """One device for each worker thread."""
    numbers, kind, reason = parse_device(request), request.partition(":")[0], None
    if kind == "auto":
        cards = len(numbers) if numbers else None
        reason = why_not_gpu(load, threads, cards) if might_have_gpu() else "no GPU was found"
    if kind != "cpu" and not reason:
        try:
            gpus = load_cuda().open_queues(numbers, threads)
            certify(gpus, exercise)
            if load.searched and not load.searched.has_volumes:
                gpus = _holding(gpus, load.searched.searched_arrays, bool(numbers))
        except DeviceError as error:
            if kind == "cuda":
                raise DeviceError(f"cannot use CUDA: {error}") from None
            log.warning("a GPU is present, but the CPU will be used: %s", error)
        else:
            log.info("using %s; the self-check passed", describe(gpus))
            return list(gpus)
    reason = f": {reason}" if reason else ""
    log.info("using the CPU with %d thread%s%s", threads, "s" * (threads > 1), reason)
    return [CpuDevice() for _ in range(threads)]


def describe(devices: Sequence[Device]) -> str:
    return ", ".join(dict.fromkeys(device.name for device in devices))
