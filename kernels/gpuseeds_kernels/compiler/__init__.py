"""Turns declared functions into machine code with numba, for the CPU or for CUDA.

A process compiles for one target only, so callers run `python -m gpuseeds_kernels.compiler`.
"""

RESULTS_MARK = b"\0gpuseeds results\0"
"""They follow this on standard output, where a site's own start-up code may print too."""
