"""Usage: python -m gpuseeds_kernels.compiler TARGET MODULE:FUNCTION...

Writes a pickled list of the compiled entry points to standard output.
"""

import importlib
import os
import pickle
import sys
from typing import Any


def main(target: str, *names: str) -> None:
    references = [name.split(":") for name in names]
    functions = [getattr(importlib.import_module(module), name) for module, name in references]
    compiler: Any
    if target in ("cpu", "cpu-checked"):
        # numba would optimise each helper again in every caller. One pass at the end is enough.
        os.environ["NUMBA_OPT"] = "0"
        from gpuseeds_kernels.compiler.cpu import CpuCompiler

        compiler = CpuCompiler(checks_bounds=target == "cpu-checked")
    else:
        from gpuseeds_kernels.compiler.cuda import CudaCompiler

        compiler = CudaCompiler(target)
    sys.stdout.buffer.write(pickle.dumps([compiler.compile(function) for function in functions]))


if __name__ == "__main__":
    main(*sys.argv[1:])
