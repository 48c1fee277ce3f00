"""A read mapper and sequence aligner built on adaptive seeds. docs/api.md describes this API.

Only the names here are public. Each is imported at its first use, so that the program starts fast.
"""

import importlib
import logging
from typing import TYPE_CHECKING, Any

from gpuseeds.version import __version__

if TYPE_CHECKING:
    from gpuseeds.alignment.job import LocalAlignment, align, align_files
    from gpuseeds.alignment.options import AlignOptions
    from gpuseeds.batching.folder import SampleResult
    from gpuseeds.batching.job import Cluster, map_batch
    from gpuseeds.comparing import ComparisonStats
    from gpuseeds.errors import (
        ClusterError,
        DeviceError,
        GpuseedsError,
        IndexFileError,
        InputError,
        OptionError,
        OutputError,
    )
    from gpuseeds.formats.sam import SamOptions
    from gpuseeds.index.model import Index
    from gpuseeds.index.opening import build_index, open_index
    from gpuseeds.mapping.files import map_files
    from gpuseeds.mapping.memory import Alignment, MappedRead, Read, map_reads
    from gpuseeds.mapping.options import InsertSize, MapOptions
    from gpuseeds.mapping.stats import MapStats
    from gpuseeds.matching.job import Match, find_mems, find_mems_files
    from gpuseeds.matching.options import MemOptions, MummerStyle
    from gpuseeds.plots import dotplot
    from gpuseeds.seeds.counting import count_seed_matches
    from gpuseeds.seeds.design import design_seeds
    from gpuseeds.seeds.models import SimilarityModel
    from gpuseeds.seeds.sensitivity import seed_asymptote, seed_sensitivity
    from gpuseeds.seeds.training import train_model

_MODULES = {
    "alignment.job": "LocalAlignment align align_files",
    "alignment.options": "AlignOptions",
    "batching.folder": "SampleResult",
    "batching.job": "Cluster map_batch",
    "comparing": "ComparisonStats",
    "errors": "ClusterError DeviceError GpuseedsError IndexFileError InputError OptionError "
    "OutputError",
    "formats.sam": "SamOptions",
    "index.model": "Index",
    "index.opening": "build_index open_index",
    "mapping.files": "map_files",
    "mapping.memory": "Alignment MappedRead Read map_reads",
    "mapping.options": "InsertSize MapOptions",
    "mapping.stats": "MapStats",
    "matching.job": "Match find_mems find_mems_files",
    "matching.options": "MemOptions MummerStyle",
    "plots": "dotplot",
    "seeds.counting": "count_seed_matches",
    "seeds.design": "design_seeds",
    "seeds.models": "SimilarityModel",
    "seeds.sensitivity": "seed_asymptote seed_sensitivity",
    "seeds.training": "train_model",
}
__all__ = [
    "AlignOptions",
    "Alignment",
    "Cluster",
    "ClusterError",
    "ComparisonStats",
    "DeviceError",
    "GpuseedsError",
    "Index",
    "IndexFileError",
    "InputError",
    "InsertSize",
    "LocalAlignment",
    "MapOptions",
    "MapStats",
    "MappedRead",
    "Match",
    "MemOptions",
    "MummerStyle",
    "OptionError",
    "OutputError",
    "Read",
    "SamOptions",
    "SampleResult",
    "SimilarityModel",
    "__version__",
    "align",
    "align_files",
    "build_index",
    "count_seed_matches",
    "design_seeds",
    "dotplot",
    "find_mems",
    "find_mems_files",
    "map_batch",
    "map_files",
    "map_reads",
    "open_index",
    "seed_asymptote",
    "seed_sensitivity",
    "train_model",
]

logging.getLogger(__name__).addHandler(logging.NullHandler())


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:  # So that type checkers still notice a misspelt name.

    def __getattr__(name: str) -> Any:
        for module, names in _MODULES.items():
            if name in names.split():
                return getattr(importlib.import_module(f"{__name__}.{module}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
