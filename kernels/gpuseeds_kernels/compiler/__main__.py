"""Usage: python -m gpuseeds_kernels.compiler TARGET [MODULE:FUNCTION...]

TARGET is cpu or cpu-checked for this machine, a level like x86-64-v3, or a GPU like sm_80. For each
entry point it writes a mark and the pickled code to standard output. If one does not compile, it
ends, and the last line of standard error says why.

Without names it serves standard input, where each line is JSON: a name, and the path for imports.
"""

import gc
import importlib
import json
import os
import pickle
import sys
import traceback
from collections.abc import Iterator
from typing import Any

from gpuseeds_kernels.compiler import RESULT_MARK, failures


def _compiler_for(target: str) -> Any:
    if target.startswith("sm_"):
        from gpuseeds_kernels.compiler.cuda import CudaCompiler

        return CudaCompiler(target)
    # For what numba compiles by itself, such as `max`. One pass at the end is enough.
    os.environ["NUMBA_OPT"] = "0"
    from gpuseeds_kernels.compiler.cpu import CpuCompiler

    level = None if target.startswith("cpu") else target
    return CpuCompiler(checks_bounds=target == "cpu-checked", level=level)


def _requests() -> Iterator[str]:
    for line in sys.stdin:
        name, sys.path[:] = json.loads(line)
        importlib.invalidate_caches()
        yield name


def main(target: str, *names: str) -> None:
    gc.disable()  # It would go through all that is kept again and again.
    compiler = _compiler_for(target)
    for reference in names or _requests():
        gc.freeze()
        module, name = reference.split(":")
        try:
            code = compiler.compile(getattr(importlib.import_module(module), name))
        except Exception as error:
            traceback.print_exc()
            sys.exit(failures.describe(name, error))
        sys.stdout.flush()
        sys.stdout.buffer.write(RESULT_MARK + pickle.dumps(code))
        sys.stdout.flush()
        gc.collect()


if __name__ == "__main__":
    main(*sys.argv[1:])
