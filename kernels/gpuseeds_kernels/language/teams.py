"""Tasks that several threads do together.

A CPU gives each task one thread. A GPU can give a heavy one a *team*, so that no launch waits long
for it. All members run the task's code with the same arguments. They share out its loops with
`own`, and pool what they find with the helpers here, which every member must reach. Alone, all of
that compiles to the plain loop.

Members may write one place at once only if all write the same. Between a write and another
member's read or write of that place there must be a `team_sync`.
"""

from gpuseeds_kernels.language import Array, Int64, UInt16, inline, kernel
from gpuseeds_kernels.language.lists import Lists
from gpuseeds_kernels.language.primitives import (
    choose,
    from_member,
    member,
    popcount,
    team_bits,
    team_size,
    trailing_zeros,
)

HEAVIEST = (1 << 16) - 1


@inline
def own(begin: int, end: int) -> range:
    """This member's share of a range."""
    return range(begin + member(), end, team_size())


@inline
def own_indices(lists: Lists[object], task: int) -> range:
    return own(lists.starts[task], lists.starts[task + 1])


@inline
def turns(begin: int, end: int) -> range:
    """The same, for a loop that all members must stay in. In its last turn some are past `end`."""
    return range(begin + member(), end + member(), team_size())


@inline
def is_leader() -> bool:
    return member() == 0


@inline
def team_max(word: int) -> int:
    distance = team_size() >> 1
    while distance:
        word, distance = max(word, from_member(word, member() ^ distance)), distance >> 1
    return word


@inline
def team_min(word: int) -> int:
    return ~team_max(~word)


@inline
def team_sum(word: int) -> int:
    distance = team_size() >> 1
    while distance:
        word, distance = word + from_member(word, member() ^ distance), distance >> 1
    return word


@inline
def team_best(value: int, index: int) -> int:
    """The lowest index among the members with the highest value."""
    return team_min(choose(value == team_max(value), index, 1 << 62))


@inline
def rank(condition: bool) -> tuple[int, int]:
    """For how many earlier members a condition holds, and for how many in all."""
    if team_size() == 1:
        return 0, int(condition)
    bits = team_bits(condition)
    return popcount(bits & (1 << member()) - 1), popcount(bits)


@inline
def first_where(condition: bool, i: int) -> int:
    """In a loop of `turns`: the least of the members' indices at which a condition holds, or -1."""
    bits = team_bits(condition)
    return i - member() + trailing_zeros(bits) if bits else -1


@inline
def key_for(weight: int) -> int:
    """What tasks are ordered by. The heaviest come first, so that a GPU does not end on them."""
    return HEAVIEST - min(weight, HEAVIEST)


@kernel
def flag_heavy(task: int, keys: Array[UInt16], least_weight: int, flags: Array[Int64]) -> None:
    flags[task + 1] = keys[task] <= key_for(least_weight)
