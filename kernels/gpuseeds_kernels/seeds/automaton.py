"""The automaton of a set of seeds under a Markov model (Buhler, Keich and Sun 2003).

A similarity is a string of symbols: matches, and one or two kinds of mismatch. A state is the last
few symbols, which the model needs, and for each seed the lengths of its prefixes that match at the
end. Similarities that a seed has hit leave the automaton.
"""

from typing import NamedTuple

from gpuseeds_kernels.language import Array, Float64, Int32, Int64, inline, routine
from gpuseeds_kernels.language.words import scramble

HIT, FULL = -1, -1


class Seeds(NamedTuple):
    accepted: Array[Int64]  # By seed and symbol: a bit for each position that accepts it.
    last: Array[Int64]  # By seed: the bit of its last position.


class Model(NamedTuple):
    symbols: int
    following: Array[Int32]  # By context and symbol: the next context. The first is the empty one.
    chances: Array[Float64]  # By context and symbol.


class Automaton(NamedTuple):
    states: Array[Int64]  # For each: its context, then a word for each seed.
    moves: Array[Int32]  # By state and symbol: the next state, or `HIT`.
    table: Array[Int32]  # Finds a state by its hash. Its length is a power of two.


@inline
def _find(automaton: Automaton, width: int, newest: int) -> int:
    """The number of the state that has been written in the newest place, perhaps an earlier one."""
    states, table, hashed = automaton.states, automaton.table, 0
    for k in range(width):
        hashed = scramble(hashed + states[newest * width + k])
    while True:
        hashed &= len(table) - 1
        if table[hashed] < 0:
            table[hashed] = newest
        is_same = True
        for k in range(width):
            is_same &= states[table[hashed] * width + k] == states[newest * width + k]
        if is_same:
            return table[hashed]
        hashed += 1


@routine
def build_automaton(seeds: Seeds, model: Model, automaton: Automaton) -> int:
    """Returns the number of states, or `FULL` if there is no room for them."""
    states, width, symbols = automaton.states, len(seeds.last) + 1, model.symbols
    for i in range(len(automaton.table)):
        automaton.table[i] = -1
    for k in range(width):
        states[k] = 0
    state, count = _find(automaton, width, 0), 1
    while state < count:
        if (count + symbols) * width > len(states):
            return FULL
        for symbol in range(symbols):
            states[count * width] = model.following[states[state * width] * symbols + symbol]
            hits = 0
            for seed in range(width - 1):
                prefixes = states[state * width + seed + 1] << 1 | 1
                prefixes &= seeds.accepted[seed * symbols + symbol]
                states[count * width + seed + 1] = prefixes
                hits = hits | prefixes & seeds.last[seed]
            move = HIT if hits else _find(automaton, width, count)
            automaton.moves[state * symbols + symbol], count = move, count + (move == count)
        state += 1
    return count


@routine
def advance(
    model: Model, automaton: Automaton, width: int, steps: int, chances: Array[Float64]
) -> int:
    """Take the states' chances some symbols on. They fill the first half of the array but its first
    item, which gathers the chance of a hit. The second half is scratch."""
    half, symbols = len(chances) // 2, model.symbols
    for _ in range(steps):
        chances[half] = chances[0]
        for i in range(1, half):
            chances[half + i] = 0.0
        for state in range(half - 1):
            context, chance = automaton.states[state * width] * symbols, chances[state + 1]
            for symbol in range(symbols):
                move = automaton.moves[state * symbols + symbol]
                chances[half + 1 + move] += chance * model.chances[context + symbol]
        for i in range(half):
            chances[i] = chances[half + i]
    return 0
