"""Programs may import these names from here. They are defined in `in_memory`."""

from gpuseeds.mapping.in_memory import Alignment, MappedRead, Read, map_reads

__all__ = ["Alignment", "MappedRead", "Read", "map_reads"]
