"""Slow and plain answers. Nothing here imports the code that it checks."""

import itertools
import re

IMPOSSIBLE = -(10**9)
GROUPS = {"1": "ACGT", "T": "RYRY", "0": "NNNN"}


def bwa_score(a, b):
    return -1 if {a, b} - set("ACGT") else 1 if a == b else -4


def seed_key(letters, pattern):
    """A DNA string under a cyclic pattern, up to its first unknown letter."""
    known = re.match("[ACGT]*", letters)[0]
    return "".join(
        GROUPS[kind]["ACGT".index(x)] for x, kind in zip(known, itertools.cycle(pattern))
    )


def adaptive_seed(keys, query_key, min_length, max_hits):
    """The length and hits of the shortest match that is rare. `keys` has one for each position."""
    for length in range(min_length, len(query_key) + 1):
        hits = {at for at, key in keys.items() if key[:length] == query_key[:length]}
        if len(hits) <= max_hits:
            return length, hits
    return None, set()


def gotoh(theirs, ours, score, costs, is_local=False, band=None):
    """The best score that ends on each pair, by reference letters and query letters used.

    `costs` opens and extends a deletion, then an insertion. `band` bounds the net deletions.
    """
    best, paired = {(0, 0): 0}, {(0, 0): 0}
    deleting, inserting = {}, {}
    for i, j in itertools.product(range(len(theirs) + 1), range(len(ours) + 1)):
        if (i or j) and (band is None or band[0] <= i - j <= band[1]):
            up, left, diagonal = (i - 1, j), (i, j - 1), best.get((i - 1, j - 1), IMPOSSIBLE)
            deleting[i, j] = (
                max(deleting.get(up, IMPOSSIBLE), best.get(up, IMPOSSIBLE) - costs[0]) - costs[1]
            )
            inserting[i, j] = (
                max(inserting.get(left, IMPOSSIBLE), best.get(left, IMPOSSIBLE) - costs[2])
                - costs[3]
            )
            paired[i, j] = diagonal + score(theirs[i - 1], ours[j - 1]) if i and j else IMPOSSIBLE
            best[i, j] = max(
                paired[i, j], deleting[i, j], inserting[i, j], 0 if is_local else IMPOSSIBLE
            )
    return paired


def frameshifted_best(protein, bases, score, gap, frameshift):
    """The best extension from the second base on. A frameshift cost of zero allows none."""
    best = {(0, 1): 0}
    for i, j in itertools.product(range(len(protein) + 1), range(1, len(bases) + 1)):
        ways = [best.get((i - k, j), IMPOSSIBLE) - gap[0] - k * gap[1] for k in range(1, i + 1)]
        ways += (
            best.get((i, j - 3 * k), IMPOSSIBLE) - gap[0] - k * gap[1] for k in range(1, j // 3 + 1)
        )
        for step in ((2, 3, 4) if frameshift else (3,)) if j >= 3 and i else ():
            before = best.get((i - 1, j - step), IMPOSSIBLE) - frameshift * (step != 3)
            ways.append(before + score(protein[i - 1], bases[j - 3 : j]))
        best.setdefault((i, j), max([IMPOSSIBLE, *ways]))
    return max(best.values())


def score_cigar(theirs, ours, cigar, score, costs):
    """Also how many letters of each sequence it uses."""
    total = i = j = 0
    for size, kind in ((int(size), kind) for size, kind in re.findall(r"(\d+)([MID])", cigar)):
        if kind == "M":
            total += sum(map(score, theirs[i : i + size], ours[j : j + size]))
        else:
            total -= costs[0] + size * costs[1] if kind == "D" else costs[2] + size * costs[3]
        i, j = i + size * (kind != "I"), j + size * (kind != "D")
    return total, i, j


def score_rows(theirs, ours, score, gap_open, gap_extend):
    """Of two rows of text with dashes."""
    gaps = re.findall("-+", theirs) + re.findall("-+", ours)
    pairs = [(a, b) for a, b in zip(theirs.upper(), ours.upper(), strict=True) if "-" not in (a, b)]
    return sum(itertools.starmap(score, pairs)) - sum(
        gap_open + gap_extend * len(gap) for gap in gaps
    )


def exact_matches(theirs, ours, min_length):
    """Each as its start in the reference, its start in the query, and its length."""

    def same(i, j):
        return (
            0 <= i < len(theirs)
            and 0 <= j < len(ours)
            and theirs[i] == ours[j]
            and ours[j] in "ACGT"
        )

    for i, j in itertools.product(range(len(theirs)), range(len(ours))):
        if same(i, j) and not same(i - 1, j - 1):
            length = next(k for k in itertools.count() if not same(i + k, j + k))
            if length >= min_length:
                yield i, j, length


def occurrences(part, sequences):
    return sum(len(re.findall(f"(?={part})", sequence)) for sequence in sequences)


def hit_chance(patterns, length, symbols, order, chances):
    """By listing every similarity."""
    hit = re.compile("|".join(each.replace("0", ".").replace("T", "[1T]") for each in patterns))
    total = 0.0
    for letters in itertools.product(symbols, repeat=length):
        if hit.search(text := "".join(letters)):
            chance = 1.0
            for i, symbol in enumerate(text):
                chance *= chances[text[max(i - order, 0) : i]][symbols.index(symbol)]
            total += chance
    return total


def x_drop(scores, drop):
    """The best sum of a prefix, its least length, and the sum where it fell too far or ended."""
    best = length = total = 0
    for i, score in enumerate(scores, 1):
        total += score
        if total > best:
            best, length = total, i
        if best - total > drop:
            break
    return best, length, total
