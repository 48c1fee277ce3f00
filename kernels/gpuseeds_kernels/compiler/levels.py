"""The kinds of CPU that code is compiled for ahead of time, by LLVM's names."""

from collections.abc import Mapping

V2 = {"cx16", "popcnt", "sahf", "sse3", "sse4.1", "sse4.2", "ssse3"}
V3 = V2 | {"avx", "avx2", "bmi", "bmi2", "f16c", "fma", "lzcnt", "movbe", "xsave"}
V4 = V3 | {"avx512bw", "avx512cd", "avx512dq", "avx512f", "avx512vl"}
LEVELS = {"x86-64-v4": V4, "x86-64-v3": V3, "x86-64-v2": V2}
"""With the features that each needs, the fastest first."""
WIDE = "avx512bw"
"""It doubles the lanes. Kernels share arrays of those, so all in a process must agree on it."""


def level_of(features: Mapping[str, bool]) -> str | None:
    """The fastest whose code can run on a CPU, beside code that was compiled for that CPU."""
    present = {name for name, is_present in features.items() if is_present}
    fit = (
        level
        for level, needs in LEVELS.items()
        if needs <= present and (WIDE in needs) == (WIDE in present)
    )
    return next(fit, None)
