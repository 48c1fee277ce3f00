"""What a running score does along a path, in a form that lets a team's members each take a part."""

from typing import NamedTuple

from gpuseeds_kernels.language import inline
from gpuseeds_kernels.language.primitives import from_member, member, team_size

NEVER = 1 << 60


class Walk(NamedTuple):
    """Scores count from the walk's start, which is one of its points."""

    total: int
    highest: int
    lowest: int
    worst_fall: int
    lowest_on_pair: int


@inline
def start_walk() -> Walk:
    return Walk(0, 0, 0, 0, NEVER)


@inline
def after_step(walk: Walk, score: int, is_pair: bool) -> Walk:
    total = walk.total + score
    on_pair = min(walk.lowest_on_pair, total) if is_pair else walk.lowest_on_pair
    fall = max(walk.worst_fall, walk.highest - total)
    return Walk(total, max(walk.highest, total), min(walk.lowest, total), fall, on_pair)


@inline
def _joined(first: Walk, second: Walk) -> Walk:
    across = first.highest - (first.total + second.lowest)
    return Walk(
        first.total + second.total,
        max(first.highest, first.total + second.highest),
        min(first.lowest, first.total + second.lowest),
        max(first.worst_fall, second.worst_fall, across),
        min(first.lowest_on_pair, first.total + second.lowest_on_pair),
    )


@inline
def whole_walk(walk: Walk) -> Walk:
    """The members' walks, one after another."""
    distance = 1
    while distance < team_size():
        partner = member() ^ distance
        other = Walk(
            from_member(walk.total, partner),
            from_member(walk.highest, partner),
            from_member(walk.lowest, partner),
            from_member(walk.worst_fall, partner),
            from_member(walk.lowest_on_pair, partner),
        )
        first, second = (other, walk) if member() & distance else (walk, other)
        walk, distance = _joined(first, second), 2 * distance
    return walk
