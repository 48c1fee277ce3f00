"""What a comparison did."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class ComparisonStats:
    queries: int
    letters: int
    found: int
    """Alignments or matches."""
    device: str
    threads: int
    seconds: float
    stage_seconds: dict[str, float]
    """Summed over threads."""
