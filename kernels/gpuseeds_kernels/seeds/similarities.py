"""Reads the pattern of matches off seed hits, to train a model of similarities."""

from gpuseeds_kernels.index.lookups import Hit
from gpuseeds_kernels.language import Array, Int64, Record, inline, kernel
from gpuseeds_kernels.language.lists import Lists, is_filling, report_length
from gpuseeds_kernels.language.primitives import popcount
from gpuseeds_kernels.sequences.text import WORD_LETTERS, Text, bases_at, differing

WINDOW = 2 * WORD_LETTERS


class Similarity(Record):
    """The exclusive or of the bases of a window: 0 for a match, 2 for a transition."""

    first: Int64
    second: Int64


@inline
def _changes(reference: Text, query: Text, hit: Hit, offset: int) -> int:
    return bases_at(reference, hit.reference + offset) ^ bases_at(query, hit.query + offset)


@kernel
def list_similarities(
    task: int,
    reference: Text,
    query: Text,
    fewest: int,
    most: int,
    hits: Array[Hit],
    similarities: Lists[Similarity],
) -> None:
    """Those with a number of matches in a range. Seeds must span the window, so all is known."""
    first = _changes(reference, query, hits[task], 0)
    second = _changes(reference, query, hits[task], WORD_LETTERS)
    matches = WINDOW - popcount(differing(first, 0)) - popcount(differing(second, 0))
    is_wanted = fewest <= matches <= most
    report_length(similarities, task, is_wanted)
    if is_wanted and is_filling(similarities):
        similarity = similarities.items[similarities.starts[task]]
        similarity.first, similarity.second = first, second
