"""Gives each read one place, as cheaply as can be, for `proof` to accept or refuse.

Seeds are looked up one at a time, and the first that has a single hit gives the place. A read that
gets none is sought beside its mate.

The search waits on memory, so a task takes a group of reads a step at a time, as in `seed_search`.
"""

from gpuseeds_kernels.index.sampling import word_starts
from gpuseeds_kernels.index.seed_search import (
    Search,
    Seed,
    bucket_of,
    settle_by_tails,
    start_word,
)
from gpuseeds_kernels.index.suffixes import position_at, prefetch_entry
from gpuseeds_kernels.language import Array, Int64, inline, kernel
from gpuseeds_kernels.language.lists import Lists
from gpuseeds_kernels.language.primitives import leading_zeros, prefetch, trailing_zeros
from gpuseeds_kernels.language.words import low_bits
from gpuseeds_kernels.mapping.hits import locus_of, parts_of
from gpuseeds_kernels.mapping.rescue import NOWHERE
from gpuseeds_kernels.mapping.shortlist import place
from gpuseeds_kernels.mapping.state import (
    DUPLICATE,
    GAPLESS,
    NO_SCORE,
    Placement,
    Read,
    Round,
    prefetch_read,
    strand_start,
)
from gpuseeds_kernels.mapping.vicinity import seek_beside
from gpuseeds_kernels.sequences.conversion import NO_CONVERSION
from gpuseeds_kernels.sequences.text import bases_at, known_run

LARGEST_GROUP = 31
"""Reads. With one more that is a mate, their strands have a bit each in a word."""
MOST_SEEDS, WITH_MATE = 6, 2
"""For each strand of a read, and for one whose mate has a place."""
FEWEST_LETTERS = 80
"""A shorter read or pair holds too few pieces for a proof."""
LONGER = 4
"""Seeds have so many letters more than the first round's, to be single in old repeats too."""
CHEAP_BUCKET = 64
"""A seed in a larger one lies in a repeat."""
LEEWAY = 8
"""So many letters nearly always hold a sampled position."""
AHEAD = 8


@inline
def _start(search: Search, read: Read, is_reverse: int, number: int, seed: Seed) -> bool:
    """Seeds follow each other from the 5' end, where errors are fewest."""
    last = read.length - search.min_length
    offset = min(number * search.min_length, last - LEEWAY)
    if offset < 0 or (number - 1) * search.min_length >= offset:
        return False
    start = strand_start(read, is_reverse)
    offset = last - LEEWAY - offset if is_reverse else offset
    starts = word_starts(search.query, start + offset, NO_CONVERSION)
    offset += leading_zeros(starts) >> 1
    if not starts or offset > last:
        return False
    length = search.min_length
    if read.has_unknown and known_run(search.query, start + offset, length) < length:
        return False
    start_word(
        seed, search.suffixes, bases_at(search.query, start + offset), start + offset, length
    )
    prefetch(search.suffixes.buckets, seed.slot)
    return True


@inline
def _start_seeds(
    search: Search,
    reads: Array[Read],
    base: int,
    unplaced: int,
    turn: int,
    seeds: Array[Seed],
    loci: Array[Int64],
) -> int:
    """Returns a bit for each. A second mate waits a turn, for the first to tell its strand."""
    started = 0
    while unplaced:
        k = trailing_zeros(unplaced)
        read, unplaced = reads[base + k], unplaced & unplaced - 1
        number, beside = turn - (read.mate < 0), loci[base + k + read.mate]
        first, past = 0, 2 * (0 <= number < MOST_SEEDS)
        if beside != NOWHERE and past:
            first = 1 - parts_of(beside)[1]
            past = first + (number < WITH_MATE)
        for strand in range(first, past):
            seed = seeds[2 * (base + k) + strand]
            started |= _start(search, read, strand, number, seed) << 2 * k + strand
    return started


@inline
def _keep_cheap(search: Search, seeds: Array[Seed], base: int, started: int) -> int:
    kept = 0
    while started:
        k = trailing_zeros(started)
        seed, started = seeds[2 * base + k], started & started - 1
        begin, end = bucket_of(search.suffixes, seed)
        seed.first, seed.count = begin, end - begin
        prefetch_entry(search.suffixes, begin)
        prefetch_entry(search.suffixes, end - 1)
        kept |= (0 < end - begin <= CHEAP_BUCKET) << k
    return kept


@inline
def _start_group(reads: Array[Read], base: int, end: int, loci: Array[Int64]) -> int:
    """Returns a bit for each read that is long enough, with its mate, for a proof."""
    waiting = wanted = low_bits(end - base)
    while waiting:
        k = trailing_zeros(waiting)
        read, waiting = reads[base + k], waiting & waiting - 1
        letters = read.length + (read.mate != 0) * reads[base + k + read.mate].length
        loci[base + k], wanted = NOWHERE, wanted ^ (letters < FEWEST_LETTERS) << k
    return wanted


@kernel
def find_loci(
    task: int, search: Search, reads: Array[Read], seeds: Array[Seed], loci: Array[Int64]
) -> None:
    """Mates are in the group of the second, so a group may reach one read further back."""
    base, end = task * search.group, min((task + 1) * search.group, len(reads))
    base, end = base - (reads[base].mate < 0), end - (reads[end - 1].mate > 0)
    unplaced = _start_group(reads, base, end, loci)
    for turn in range(MOST_SEEDS + 1):
        started = _start_seeds(search, reads, base, unplaced, turn, seeds, loci)
        kept = _keep_cheap(search, seeds, base, started)
        while kept:
            k = trailing_zeros(kept)
            seed, kept = seeds[2 * base + k], kept & kept - 1
            is_rare = settle_by_tails(search, seed, seed.first, seed.first + seed.count, True)
            if is_rare and seed.count:
                offset = seed.position - strand_start(reads[base + (k >> 1)], k & 1)
                origin = position_at(search.suffixes, seed.first) - offset
                loci[base + (k >> 1)] = locus_of(origin, k & 1, offset)
                unplaced &= ~(1 << (k >> 1))


@inline
def _leave(number: int, placement: Placement) -> None:
    """A placement that no later stage takes up."""
    placement.read, placement.role, placement.is_reverse = number, DUPLICATE, False
    placement.diagonal = placement.sequence = placement.anchor_begin = placement.anchor_end = 0
    placement.score = placement.promise = NO_SCORE
    placement.thoroughness = placement.repetitive = 0
    for side in (placement.left, placement.right):
        side.score = side.query_used = side.reference_used = side.band = 0
        side.state = GAPLESS


@kernel
def place_templates(
    slot: int, round: Round, loci: Array[Int64], placements: Lists[Placement]
) -> None:
    """Make one placement for each read. The task of a first mate does it for both."""
    ahead = loci[min(slot + AHEAD, len(loci) - 1)]
    prefetch_read(round.reference.text, parts_of(ahead)[0] if ahead != NOWHERE else 0)
    step, items = round.reads[slot].mate, placements.items
    placements.starts[slot + 1] = slot + 1
    if not slot:
        placements.starts[0] = 0
    if step < 0:
        return
    first = slot if loci[slot] != NOWHERE else slot + step
    for k in range(step + 1):
        i = 2 * slot + step - first if k else first
        locus = loci[i]
        if locus == NOWHERE and loci[first] != NOWHERE:
            locus = seek_beside(round, round.reads[i], items[first])
        if locus == NOWHERE:
            for j in range(slot, slot + step + 1):
                _leave(j, items[j])
            return
        place(round, i, locus, True, items[i])
