"""Compiles kernels for CUDA. This module alone imports numba-cuda, and it needs no GPU.

A kernel's parameters are 64-bit integers: the number of tasks, then its arguments' words.
"""

import re
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any
from unittest import mock

import numpy as np
from numba import cuda, types
from numba.cuda import extending
from numba.cuda.cudadrv import nvvm
from numba.cuda.typing import templates

from gpuseeds_kernels.compiler import entries, loops
from gpuseeds_kernels.compiler.cubins import Cubin, assemble
from gpuseeds_kernels.compiler.values import Target
from gpuseeds_kernels.compiler.warps import WarpEmitter, with_teaming
from gpuseeds_kernels.language import TEAMING, Teaming, takes_order
from gpuseeds_kernels.language.layout import gpu_parameters_of, word_count
from gpuseeds_kernels.language.primitives import TEAM, team_size

PTX_CAPABILITY = (7, 5)
"""The kernels use nothing newer, so one PTX serves every later card. Only assembly differs."""


def _edited(teaming: Teaming, original: Any = nvvm.compile_ir) -> Callable[..., Any]:
    """NVVM's compiler, given IR with our changes."""

    def compile_ir(modules: list[str], **options: Any) -> Any:
        edited = [loops.with_hints(with_teaming(each, teaming)) for each in modules]
        return original(edited, **options)

    return compile_ir


class CudaCompiler:
    def __init__(self, architecture: str) -> None:
        # numba-cuda 0.30 overloads this alias before it compiles, and NumPy 2.5 has removed it.
        vars(np).setdefault("row_stack", np.vstack)
        self.architecture = architecture
        self.capability = min(divmod(int(architecture.removeprefix("sm_")), 10), PTX_CAPABILITY)
        self.target = Target(extending, templates, WarpEmitter, lanes=1, is_cuda=True)
        # To compile a helper, numba-cuda asks the current device for its compute capability.
        device = SimpleNamespace(compute_capability=self.capability)
        mock.patch("numba.cuda.dispatcher.get_current_device", return_value=device).start()
        entries.install(self.target)
        loops.install(self.target)

    def thread_of(self, kernel: Callable[..., Any]) -> tuple[Callable[..., None], Any]:
        """What one CUDA thread runs, and its signature."""
        layouts = gpu_parameters_of(kernel)
        unpack = entries.unpacker(self.target, layouts)

        def thread(count: int, words: Any) -> None:
            task = cuda.blockIdx.x if team_size() == TEAM else cuda.grid(1)
            if task < count:
                kernel(task, *unpack(words))

        def ordered_thread(count: int, words: Any) -> None:
            place, given = cuda.blockIdx.x if team_size() == TEAM else cuda.grid(1), unpack(words)
            if place < count:
                kernel(given[0][place] if len(given[0]) else place, *given[1:])

        signature = types.void(types.int64, types.UniTuple(types.int64, word_count(layouts)))
        return ordered_thread if takes_order(kernel) else thread, signature

    def compile(self, kernel: Callable[..., Any]) -> Cubin:
        thread, signature = self.thread_of(kernel)
        with mock.patch.object(nvvm, "compile_ir", _edited(TEAMING.get(kernel, Teaming.NEVER))):
            ptx, _ = cuda.compile(thread, signature, device=False, abi="numba", cc=self.capability)
        # numba's name for the entry spells out every type. Profilers should show the kernel's.
        mangled = re.findall(r"\.entry (\w+)", ptx)[0]
        return assemble(ptx.replace(mangled, kernel.__name__), self.architecture)
