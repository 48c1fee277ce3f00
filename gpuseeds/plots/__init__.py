"""Dot plots, and plots of seed counts."""

from gpuseeds.plots.drawing import dotplot

__all__ = ["dotplot"]  # Programs may import it from here.
