"""Gets the index that a job needs: from a file if there is a fit one, else from the FASTA."""

import itertools
import logging
import os
from collections.abc import Sequence
from dataclasses import replace

from gpuseeds.errors import IndexFileError, OptionError
from gpuseeds.files.inputs import PathLike, check_readable, display_name
from gpuseeds.files.job_files import check_job_files
from gpuseeds.files.streams import Named
from gpuseeds.index.building import build_suffix_array
from gpuseeds.index.model import Index, IndexContents, ReferenceLike, Source, contents_of, paths_of
from gpuseeds.index.parameters import PRESETS, IndexParameters, parameters_for
from gpuseeds.index.pieces import find_cuts
from gpuseeds.index.reference import read_reference
from gpuseeds.index.seedings import seed_files
from gpuseeds.index.storage import is_index_file, load_index, save_index, sources_in
from gpuseeds.index.volumes import spilled, volumes_of
from gpuseeds.reading.objects import IN_MEMORY, Sequences, as_file, as_files
from gpuseeds.reading.sequences import SequenceReader
from gpuseeds.reading.sniffing import holds_protein
from gpuseeds.running.cores import thread_count
from gpuseeds.sequences.alphabets import DNA
from gpuseeds.sequences.packed import SequenceSet
from gpuseeds.values import takes_numpy
from gpuseeds_kernels.index.suffixes import Table

log = logging.getLogger(__name__)

ALT_SUFFIXES = ".alt", ".64.alt"
"""The second is that of GATK's GRCh38."""


def default_path(fasta: PathLike, preset: str) -> str:
    return f"{os.fspath(fasta)}.{preset}.gsi"


def index_sequences(
    sequences: SequenceSet, parameters: IndexParameters, threads: int, scratch: PathLike = "-"
) -> IndexContents:
    """If there are several volumes, each waits in a temporary file beside `scratch`."""
    volumes, tables = volumes_of(sequences, parameters), []
    for volume, pattern in itertools.product(volumes, parameters.patterns):
        suffixes = build_suffix_array(volume, parameters, pattern, threads)
        if len(volumes) > 1:
            suffixes = spilled(suffixes, scratch)
        tables.append(Table(volume.text, suffixes, volume.origin))
    index = IndexContents(parameters, sequences, tuple(tables), None)
    return replace(index, cuts=find_cuts(tables[0], threads)) if parameters.has_pieces else index


def reader_of(reference: ReferenceLike | SequenceReader) -> SequenceReader:
    """For a reference that is not yet indexed."""
    if isinstance(reference, Index):
        raise OptionError("this is an index already; give a FASTA file or sequences")
    return (
        reference if isinstance(reference, SequenceReader) else SequenceReader(as_file(reference))
    )


def _source_of(path: str) -> Source | None:
    return Source.of(path) if path != "-" and os.path.isfile(path) else None


def index_fasta(
    fasta: ReferenceLike | SequenceReader,
    parameters: IndexParameters,
    threads: int,
    scratch: PathLike = "-",
    is_for_sam: bool = False,
) -> IndexContents:
    with reader_of(fasta) as reader:
        source = _source_of(reader.input.path)
        sequences = read_reference([reader], parameters, threads, is_for_sam)
    return replace(index_sequences(sequences, parameters, threads, scratch), source=source)


@takes_numpy
def build_index(
    fasta: PathLike | Sequence[PathLike] | Sequences,
    output: PathLike | None = None,
    *,
    preset: str = "reads",
    seeds: Sequence[PathLike] = (),
    step: int | None = None,
    mask: str | None = None,
    memory: int | None = None,
    threads: int | None = None,
    repeats: str | None = None,
) -> Index:
    """Index FASTA files or sequences in memory, and save the index if `output` is given.

    With `memory`, the index is split into volumes that each take at most so many bytes.
    """
    parameters = parameters_for(preset, seeds, step, mask, memory, repeats)
    paths = as_files(fasta)
    threads, scratch = thread_count(threads), output or "-"
    check_readable(each for each in paths if not isinstance(each, Named))
    if not paths:
        raise OptionError("give at least one FASTA file")
    check_job_files(reads=[*paths, *seed_files(seeds)], writes=[output])
    if len(paths) == 1:
        index = index_fasta(paths[0], parameters, threads, scratch)
    else:
        parts = tuple(filter(None, (_source_of(os.fspath(each)) for each in paths)))
        sequences = read_reference(map(SequenceReader, paths), parameters, threads)
        index = replace(index_sequences(sequences, parameters, threads, scratch), parts=parts)
    if output is not None:
        save_index(index, output, threads)
    return Index(index)


def _locate(source: Source | None, index_path: str | None) -> str | None:
    if source is None:
        return None
    folder = os.path.dirname(index_path or source.path)
    beside = os.path.join(folder, os.path.basename(source.path))
    # Another file of the same name is no concern of an index that is not named after it.
    is_named_after = (index_path or "").startswith(beside + ".")
    places = [beside, source.path] if is_named_after else [source.path, beside]
    return next(filter(os.path.isfile, places), None)


def fasta_of(index: IndexContents) -> str | None:
    """Where the indexed file is now: beside the index, if both were moved, or where it was."""
    return _locate(index.source, index.path)


def files_behind(reference: ReferenceLike) -> list[str]:
    """A reference's FASTA, index files and lists of ALT contigs, which no output may replace."""
    return [path + end for path in _fasta_and_indexes(reference) for end in ("", *ALT_SUFFIXES)]


def _with_sources(index_path: str | None, sources: Sequence[Source]) -> list[str]:
    return list(filter(None, [index_path, *(_locate(each, index_path) for each in sources)]))


def _fasta_and_indexes(reference: ReferenceLike) -> list[str]:
    if isinstance(reference, Index):
        return _with_sources(contents_of(reference).path, contents_of(reference).sources)
    if not isinstance(reference, str | os.PathLike):
        return []
    path = os.fspath(reference)
    if is_index_file(path):
        return _with_sources(path, sources_in(path))
    return [path, *(default_path(path, preset) for preset in PRESETS)]


def load_named(path: PathLike, threads: int) -> IndexContents:
    index = load_index(path, threads)
    for source in index.sources:
        if (fasta := _locate(source, index.path)) and not source.is_same_as(fasta):
            raise IndexFileError(
                f"{display_name(path)}: {display_name(fasta)} has changed since it was indexed; "
                "run 'gpuseeds index' on it again"
            )
    return index


def given_index(reference: ReferenceLike, threads: int) -> IndexContents | None:
    """The index, unless the reference is a FASTA file or sequences."""
    if isinstance(reference, Index):
        return contents_of(reference)
    path = next(filter(is_index_file, paths_of(reference)), None)
    return load_named(path, threads) if path else None


def _load_beside(
    fasta: str, preset: str, parameters: IndexParameters, threads: int
) -> IndexContents | None:
    path = default_path(fasta, preset)
    if not (os.path.isfile(fasta) and os.path.isfile(path)):
        return None
    try:
        index = load_index(path, threads)
        if index.parameters != parameters:
            raise IndexFileError(f"{display_name(path)}: it was built with other parameters")
        if not (index.source and index.source.is_same_as(fasta)):
            advice = "run 'gpuseeds index' again"
            raise IndexFileError(
                f"{display_name(path)}: the FASTA file has changed since; {advice}"
            )
    except IndexFileError as error:
        log.warning("not using %s", error)
        return None
    return index


def find_index(
    reference: PathLike | Sequences | SequenceReader,
    preset: str,
    parameters: IndexParameters,
    threads: int,
    is_for_sam: bool = False,
) -> IndexContents:
    """A reader is of a FASTA file whose start has been looked at."""
    source = reference if isinstance(reference, SequenceReader) else as_file(reference)
    path = source.input.path if isinstance(source, SequenceReader) else os.fspath(source)
    if path == IN_MEMORY:
        return index_fasta(source, parameters, threads, is_for_sam=is_for_sam)
    if is_index_file(path):
        return load_named(path, threads)
    if index := _load_beside(path, preset, parameters, threads):
        return index
    index = index_fasta(source, parameters, threads, is_for_sam=is_for_sam)
    command = "gpuseeds index" + f" --preset {preset}" * (preset != "reads")
    more = "" if parameters == PRESETS[preset] else ", with the same options,"
    log.info("indexed %s in memory; '%s'%s saves this step", display_name(path), command, more)
    return index


def _check_suits(
    index: IndexContents,
    preset: str | None,
    seeds: Sequence[PathLike],
    step: int | None,
    mask: str | None,
    memory: int | None,
) -> None:
    """What is asked of an index that is named outright must be what it was built with."""
    built = index.parameters
    usual = "genome" if built.alphabet is DNA else "protein"
    wanted = parameters_for(preset or usual, seeds, step or built.step, mask, memory)
    differences = (
        built.by_word or built.alphabet is not wanted.alphabet,
        (preset or seeds) and (built.patterns, built.words) != (wanted.patterns, wanted.words),
        step not in (None, built.step),
        mask not in (None, built.mask),
        memory and wanted.volume_letters < min(built.volume_letters, index.sequences.letter_count),
    )
    if any(differences):
        raise IndexFileError(
            f"{index.name}: it was not built for this alignment; "
            "run 'gpuseeds index' with --preset genome, near or protein, and these options"
        )


def index_for_alignment(
    reference: ReferenceLike,
    threads: int,
    preset: str | None = None,
    seeds: Sequence[PathLike] = (),
    step: int | None = None,
    mask: str | None = None,
    memory: int | None = None,
    repeats: str | None = None,
    is_for_sam: bool = False,
) -> IndexContents:
    """`repeats` is no concern of an index that is named outright."""
    if index := given_index(reference, threads):
        _check_suits(index, preset, seeds, step, mask, memory)
        return index
    with reader_of(reference) as reader:
        preset = preset or ("protein" if holds_protein(reader.input.head) else "genome")
        parameters = parameters_for(preset, seeds, step, mask, memory, repeats)
        return find_index(reader, preset, parameters, threads, is_for_sam)


def open_index(
    reference: PathLike | Sequences, *, preset: str = "reads", threads: int | None = None
) -> Index:
    """Open an index file. Given FASTA, use the saved index beside it, or else build one."""
    return Index(find_index(reference, preset, parameters_for(preset), thread_count(threads)))
