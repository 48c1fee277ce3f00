"""Holds GPUs to the CPU's results: on a built-in job before they are used, and on samples after."""

import contextlib
import hashlib
import logging
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from gpuseeds.devices.base import Device, Gpu
from gpuseeds.devices.cache import cache_folder, save_atomically
from gpuseeds.devices.cpu import CpuDevice
from gpuseeds.devices.shadowed import ShadowedDevice
from gpuseeds.errors import SelfCheckError

log = logging.getLogger(__name__)

Exercise = Callable[[Device], object]
"""A job's built-in work, which reaches nearly every instruction of the kernels that the job uses.
Its result is made of arrays, tuples and lists."""

HOST_SHARE = 0.02
"""Of the process's CPU time, the most that samples may take."""


def comparable(result: object) -> object:
    """A result as plain lists. The padding in a record is garbage."""
    if isinstance(result, tuple | list):
        return list(map(comparable, result))
    return result.tolist() if hasattr(result, "tolist") else result


def _verdict_path(gpu: Gpu, exercise: Exercise) -> Path:
    """Its name covers the card, the driver, the GPU's code and the Python that launches it."""
    digest = hashlib.blake2b(gpu.configuration(), digest_size=16)
    for source in sorted(Path(__file__).parent.parent.rglob("*.py")):
        digest.update(source.read_bytes())
    return cache_folder() / "self-check" / f"{exercise.__name__}-{digest.hexdigest()}"


def run_exercise(gpu: Gpu, exercise: Exercise) -> None:
    if comparable(exercise(ShadowedDevice(gpu.for_checks))) != comparable(exercise(CpuDevice())):
        raise SelfCheckError(gpu.name, "its results")


def certify(gpus: Sequence[Gpu], exercise: Exercise) -> None:
    """Only a pass is remembered: one failing card must not condemn all others of its model."""
    for gpu in {gpu.model: gpu for gpu in gpus}.values():
        if not (path := _verdict_path(gpu, exercise)).exists():
            log.info("checking %s (%s) against the CPU; this happens once", gpu.name, gpu.model)
            run_exercise(gpu, exercise)
            with contextlib.suppress(OSError):  # The compiler has warned of such a cache.
                save_atomically(path, f"{gpu.model} passed\n".encode())


class SpotChecks:
    """Says when there is time to check a sample of a GPU's work. A card's first always is."""

    def __init__(self) -> None:
        self._started, self._spent, self._dearest = time.process_time(), 0.0, 0.0
        self._turns: dict[str, int] = {}  # By card: how many of its samples have been taken.
        self._lock = threading.Lock()
        self.cpu = CpuDevice()

    def _is_due(self, card: str) -> bool:
        """Cards take turns, so that a quick one cannot use up the others' time."""
        allowed = HOST_SHARE * (time.process_time() - self._started)
        is_its_turn = self._turns[card] <= min(self._turns.values()) + 1
        return is_its_turn and self._spent + self._dearest <= allowed

    @contextlib.contextmanager
    def turn(self, device: Device) -> Iterator[bool]:
        """Whether to check a sample of the device's work now. One thread checks at a time."""
        card = device.name
        if not (isinstance(device, Gpu) and self._lock.acquire(blocking=card not in self._turns)):
            yield False
            return
        try:
            started, is_due = time.perf_counter(), card not in self._turns or self._is_due(card)
            yield is_due
            if is_due:
                seconds = time.perf_counter() - started
                # The first also loads the CPU's kernels, which says nothing of the next.
                self._dearest = max(self._dearest / 2, seconds) if self._turns else 0.0
                self._spent += seconds
                self._turns[card] = self._turns.get(card, 0) + 1
                device.stopwatch.seconds["checking"] += seconds
        finally:
            self._lock.release()

    def compare(self, devices: Sequence[Device], sample: Callable[[Device], object]) -> None:
        """Have each card that is due do a little work, and the CPU too."""
        for gpu in {each.name: each for each in devices if isinstance(each, Gpu)}.values():
            with self.turn(gpu) as is_due:
                if is_due and comparable(sample(gpu.for_checks)) != comparable(sample(self.cpu)):
                    raise SelfCheckError(gpu.name, "its results for a sample of the input")
