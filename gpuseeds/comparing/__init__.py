"""What the jobs on long queries share: `align`, `mems` and `seeds`."""

from gpuseeds.comparing.stats import ComparisonStats

__all__ = ["ComparisonStats"]  # Programs may import it from here.
