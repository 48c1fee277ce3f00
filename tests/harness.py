"""Builds what kernels take from plain strings."""

from dataclasses import replace

from hypothesis import strategies as st

from gpuseeds.alignment.comparison import comparison_of
from gpuseeds.alignment.schemes import scores_for
from gpuseeds.index.building import build_suffix_array
from gpuseeds.index.parameters import IndexParameters
from gpuseeds.index.volumes import volumes_of
from gpuseeds.sequences.alphabets import DNA
from gpuseeds.sequences.packed import pack_pieces
from gpuseeds.sequences.unpacked import pieces_from
from gpuseeds_kernels.index.suffixes import Table
from gpuseeds_kernels.sequences.text import MARGIN


def packed(*sequences, alphabet=DNA):
    named = [(f"s{i}", each) for i, each in enumerate(sequences)]
    return pack_pieces(list(pieces_from(named, alphabet)), alphabet)


def comparing(theirs, ours, options, is_masked=False):
    """The scores, and the kernels' view of two packed sets."""
    scores = scores_for(replace(options, masking=options.masking or 2 * is_masked), theirs)
    return scores, comparison_of(scores, theirs, ours, (is_masked, is_masked))


def table_of(sequences, bucket_depth=None, **settings):
    parameters = IndexParameters(sequences.alphabet.name, **settings)
    [volume] = volumes_of(sequences, parameters)
    suffixes = build_suffix_array(volume, parameters, parameters.patterns[0], 2, bucket_depth)
    return Table(volume.text, suffixes, 0)


def positions_in(table):
    """In sorted order, counted from the first sequence's start."""
    suffixes = table.suffixes
    entries = suffixes.entries.view("u4" if suffixes.is_narrow else "i8")[
        : len(suffixes.shared) - 1
    ]
    return [entry % (1 << suffixes.position_bits) - MARGIN for entry in entries.tolist()]


def repetitive(alphabet="ACGT", unknown="N", parts=12):
    """Strings made of a few short words and their repeats."""
    words = st.lists(st.text(alphabet, min_size=1, max_size=14), min_size=1, max_size=4)
    return words.flatmap(
        lambda each: st.lists(
            st.sampled_from([*each, *each, *(word * 5 for word in each), *alphabet[:4], unknown]),
            min_size=1,
            max_size=parts,
        ).map("".join)
    )


def launched(device, kernel, tasks, *arguments):
    """The arguments, as the kernel leaves them."""
    with device.batch():
        there = device.upload(arguments)
        device.launch(kernel, tasks, *there)
        return device.download(there)
