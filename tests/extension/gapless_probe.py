"""A kernel that shows what the helpers for gapless extension return."""

from gpuseeds_kernels.extension.gapless import Diagonal, extend_gapless, longest_run
from gpuseeds_kernels.extension.scoring import Scoring
from gpuseeds_kernels.language import Array, Int64, kernel
from gpuseeds_kernels.sequences.text import LEFT, RIGHT


@kernel
def probe_gapless(
    offset: int, diagonal: Diagonal, scoring: Scoring, length: int, drop: int, out: Array[Int64]
) -> None:
    at = 8 * offset
    out[at], out[at + 1], out[at + 2] = extend_gapless(
        diagonal, scoring, offset, LEFT, offset, drop
    )
    right = extend_gapless(diagonal, scoring, offset, RIGHT, length - offset, drop)
    out[at + 3], out[at + 4], out[at + 5] = right
    out[at + 6], out[at + 7] = longest_run(diagonal, offset, length)
