"""Chooses the devices for a job. A GPU is used only after it has agreed with the CPU."""

import logging
import os
import re
from importlib.util import find_spec
from types import ModuleType

from gpuseeds.devices.base import Device
from gpuseeds.devices.checking import Exercise, certify
from gpuseeds.devices.cpu import CpuDevice
from gpuseeds.devices.payoff import Load, why_not_gpu
from gpuseeds.errors import DeviceError, OptionError

log = logging.getLogger(__name__)

DRIVER_FILES = ("/dev/nvidiactl", "/dev/dxg")  # The second is WSL's.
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


def load_cuda() -> ModuleType:
    """The module of the CUDA device."""
    check_packages(*PACKAGES)
    try:
        from gpuseeds.devices import cuda
    except (ImportError, OSError, RuntimeError) as error:
        raise DeviceError(
            f"the package CuPy does not load: {' '.join(str(error).split())}"
        ) from None
    return cuda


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


def describe(devices: list[Device]) -> str:
    return ", ".join(dict.fromkeys(device.name for device in devices))
