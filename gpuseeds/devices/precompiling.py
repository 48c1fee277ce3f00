"""Stores compiled code inside the installation, for other machines than this one."""

import platform
import tempfile
from collections.abc import Iterator, Sequence

from gpuseeds.devices import cache, host
from gpuseeds.devices.compilation import Entry, cubin_store
from gpuseeds.errors import OutputError
from gpuseeds.running.cores import available_cores
from gpuseeds.running.threads import map_in_threads
from gpuseeds_kernels.compiler.cubins import Cubin, assemble
from gpuseeds_kernels.compiler.levels import LEVELS

ARCHITECTURES = "sm_75", "sm_80", "sm_86", "sm_89", "sm_90", "sm_100", "sm_120"
"""From the T4 to Blackwell."""


def check_installation() -> None:
    try:
        cache.INSTALLED.mkdir(exist_ok=True)
        tempfile.TemporaryFile(dir=cache.INSTALLED).close()
    except OSError as error:
        raise OutputError(
            f"cannot write {cache.INSTALLED}: {error.strerror}; "
            "precompile as the user who installed gpuseeds"
        ) from None


def install_for_cpus(entries: Sequence[Entry]) -> Iterator[str]:
    """It yields each target when that is done. Other kinds of CPU have no levels to go by."""
    for level in LEVELS if platform.machine() == "x86_64" else ():
        (store := host.level_store(level)).install(entries, store.compile_all)
        yield level


def install_for_gpus(kernels: Sequence[Entry]) -> Iterator[str]:
    """Likewise. One PTX serves all, so the others need only assemble the first's."""
    (first := cubin_store(ARCHITECTURES[0])).install(kernels, first.compile_all)
    yield first.target
    for architecture in ARCHITECTURES[1:]:

        def assembled(missing: Sequence[Entry], target: str = architecture) -> list[Cubin]:
            sources = [first.get(kernel).ptx for kernel in missing]
            return map_in_threads(lambda ptx: assemble(ptx, target), sources, available_cores())

        cubin_store(architecture).install(kernels, assembled)
        yield architecture
