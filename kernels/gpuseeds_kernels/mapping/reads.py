"""Checks a batch's records, finds its pairs, and packs it for the device."""

from gpuseeds_kernels.formats.bam import PAIRED, RG, SECOND, value_among
from gpuseeds_kernels.language import Array, UInt8, inline, routine
from gpuseeds_kernels.language.primitives import BYTE_RUN, bytes_below, load_word
from gpuseeds_kernels.language.words import low_bits, scramble
from gpuseeds_kernels.mapping.state import Read
from gpuseeds_kernels.sequences.comments import is_digit
from gpuseeds_kernels.sequences.packing import pack_bases
from gpuseeds_kernels.sequences.records import Entry, common_prefix
from gpuseeds_kernels.sequences.text import (
    MARGIN,
    WORD_LETTERS,
    Text,
    first_letters,
    reverse_letters,
)

LONGEST_READ = 3000
"""Scores must fit 16 bits, and offsets `hits.OFFSET_BITS`. A longer read is packed as an empty one,
so it gets an unmapped record, which has its entry's letters."""
LONGEST_NAME = 254  # SAM's limit.
SLASH, DOT, ONE, TWO, AT = b"/.12@"
FIRST_PRINTABLE, PAST_PRINTABLE = 33, 127

FINE, BAD_NAME, BAD_LETTER, BAD_QUALITY, OUT_OF_STEP = range(5)
FAULT_BITS = 3
"""Routines here return `entry << FAULT_BITS | fault`, or zero."""

SINGLE, IN_STEP, INTERLEAVED, FLAGGED = range(4)  # How a batch's records are paired.


@inline
def _first_bits(count: int) -> int:
    return low_bits(BYTE_RUN) ^ low_bits(max(BYTE_RUN - count, 0))


@inline
def _is_printable(data: Array[UInt8], at: int, length: int) -> bool:
    outside = 0
    for offset in range(0, length, BYTE_RUN):
        inside = bytes_below(data, at + offset, PAST_PRINTABLE)
        inside ^= bytes_below(data, at + offset, FIRST_PRINTABLE)
        outside |= ~inside & _first_bits(length - offset)
    return outside == 0


@inline
def _is_fit_name(data: Array[UInt8], entry: Entry) -> bool:
    """A record that began with '@' would pass for a header line."""
    if entry.name_length > LONGEST_NAME or (entry.name_length and data[entry.title] == AT):
        return False
    return _is_printable(data, entry.title, entry.name_length)


@inline
def _has_suffix(data: Array[UInt8], entry: Entry, separator: int, digit: int) -> bool:
    end = entry.title + entry.name_length
    return entry.name_length > 2 and data[end - 2] == separator and data[end - 1] == digit


@inline
def _has_dot(data: Array[UInt8], at: int, length: int) -> bool:
    found = False
    for i in range(at, at + length):
        found |= data[i] == DOT
    return found


@inline
def _without_slash(data: Array[UInt8], entry: Entry) -> int:
    """Any digit, since read 2 may be an index or a UMI."""
    end = entry.title + entry.name_length
    is_numbered = entry.name_length > 2 and data[end - 2] == SLASH and is_digit(data[end - 1])
    return entry.name_length - 2 * is_numbered


@inline
def shared_name(data: Array[UInt8], first: Entry, second: Entry, pairing: int) -> int:
    """The length of the name that two mates share, or -1 if they are no mates.

    In one file, `SRR1.1` and `SRR1.2` are two spots, while `SRR1.7.1` and `SRR1.7.2` are mates.
    """
    if pairing == FLAGGED and not (
        first.flags & second.flags & PAIRED and (first.flags ^ second.flags) & SECOND
    ):
        return -1
    length = _without_slash(data, first)
    if length != _without_slash(data, second):
        return -1
    same = common_prefix(data, first.title, second.title, length)
    if same == length:
        return length
    is_numbered = _has_suffix(data, first, DOT, ONE) and _has_suffix(data, second, DOT, TWO)
    if not is_numbered or same != length - 1:
        return -1
    return length - 2 if pairing == IN_STEP or _has_dot(data, first.title, same - 1) else -1


@routine
def last_run(data: Array[UInt8], entries: Array[Entry], pairing: int) -> int:
    """How many records at the end could each be the mate of the next. They pair off in order."""
    first = len(entries) - 1
    while first > 0 and shared_name(data, entries[first - 1], entries[first], pairing) >= 0:
        first -= 1
    return len(entries) - first


@inline
def _group_of(data: Array[UInt8], entry: Entry) -> tuple[int, int]:
    return value_among(data, entry.quality + entry.length, entry.title + entry.title_length, RG)


@inline
def _share_a_group(data: Array[UInt8], first: Entry, second: Entry) -> bool:
    (ours, our_end), (theirs, their_end) = _group_of(data, first), _group_of(data, second)
    length = our_end - ours
    return length == their_end - theirs and common_prefix(data, ours, theirs, length) == length


@routine
def first_clash_of_groups(data: Array[UInt8], entries: Array[Entry]) -> int:
    """Of records that are still BAM, the first that would be paired across read groups, or -1."""
    i = 0
    while i + 1 < len(entries):
        is_paired = shared_name(data, entries[i], entries[i + 1], FLAGGED) >= 0
        if is_paired and not _share_a_group(data, entries[i], entries[i + 1]):
            return i
        i += 1 + is_paired
    return -1


@inline
def _hash_name(data: Array[UInt8], entry: Entry) -> int:
    hashed = 0
    for offset in range(0, entry.name_length, 8):
        word = load_word(data, entry.title + offset)
        hashed = scramble(hashed + (word << 8 * max(8 - entry.name_length + offset, 0)))
    return hashed


@routine
def pair_reads(data: Array[UInt8], entries: Array[Entry], pairing: int, reads: Array[Read]) -> int:
    """Link mates, and cut names down to what SAM shows."""
    i = 0
    while i < len(entries):
        length = -1
        if pairing != SINGLE and i + 1 < len(entries):
            length = shared_name(data, entries[i], entries[i + 1], pairing)
        if length < 0 and pairing == IN_STEP:
            return i << FAULT_BITS | OUT_OF_STEP
        step = int(length >= 0)
        entries[i].name_length = length if step else _without_slash(data, entries[i])
        entries[i + step].name_length = entries[i].name_length
        reads[i].mate, reads[i + step].mate = step, -step
        reads[i].name_hash = reads[i + step].name_hash = _hash_name(data, entries[i])
        i += 1 + step
    return FINE


@inline
def _normalise(data: Array[UInt8], at: int, length: int, spelling: Array[UInt8]) -> bool:
    for i in range(at, at + length):
        if not spelling[data[i]]:
            return False
        data[i] = spelling[data[i]]
    return True


@inline
def _reverse_bits(bits: int) -> int:
    bits = reverse_letters(bits) >> 32
    return (bits & 0x55555555) << 1 | bits >> 1 & 0x55555555


@inline
def _pack_read(
    data: Array[UInt8], entry: Entry, spelling: Array[UInt8], text: Text, read: Read
) -> int:
    """The reverse strand goes where mirroring the whole text would put it."""
    read.has_unknown = False
    if entry.length > LONGEST_READ:
        return FINE if _normalise(data, entry.sequence, entry.length, spelling) else BAD_LETTER
    for offset in range(0, entry.length, WORD_LETTERS):
        at, count = entry.sequence + offset, min(entry.length - offset, WORD_LETTERS)
        word, unknown = pack_bases(data, at)
        if unknown & _first_bits(count):
            if not _normalise(data, at, count, spelling):
                return BAD_LETTER
            word, unknown = pack_bases(data, at)
        word, unknown = word & first_letters(count), unknown & _first_bits(count)
        forward = read.start + offset >> 5
        backward = len(text.letters) - 1 - forward
        text.letters[forward], text.letters[backward] = word, ~reverse_letters(word)
        if unknown:
            read.has_unknown = True
            text.unknown[forward], text.unknown[backward] = unknown, _reverse_bits(unknown)
            text.blocks[forward >> 7] = text.blocks[backward >> 7] = 1
    return FINE


@inline
def _packed_length(entry: Entry) -> int:
    return entry.length if entry.length <= LONGEST_READ else 0


@routine
def count_words(entries: Array[Entry]) -> int:
    """The length of a batch's text."""
    words = MARGIN // WORD_LETTERS
    for i in range(len(entries)):
        words += (_packed_length(entries[i]) + WORD_LETTERS - 1) // WORD_LETTERS
    return 2 * words


@routine
def pack_reads(
    data: Array[UInt8],
    entries: Array[Entry],
    spelling: Array[UInt8],
    text: Text,
    reads: Array[Read],
) -> int:
    """`spelling` gives each byte's standard letter, or zero. The text's masks must be clear."""
    start = MARGIN
    for i in range(len(entries)):
        entry, read = entries[i], reads[i]
        read.start, read.length = start, _packed_length(entry)
        read.reverse_start = len(text.letters) * WORD_LETTERS - start - read.length
        if not _is_fit_name(data, entry):
            fault = BAD_NAME
        elif entry.quality >= 0 and not _is_printable(data, entry.quality, entry.length):
            fault = BAD_QUALITY
        else:
            fault = _pack_read(data, entry, spelling, text, read)
        if fault:
            return i << FAULT_BITS | fault
        start += (read.length + WORD_LETTERS - 1) // WORD_LETTERS * WORD_LETTERS
    return FINE


@routine
def quality_range(data: Array[UInt8], entries: Array[Entry]) -> int:
    """The lowest quality byte, and the highest times 256."""
    lowest, highest = 255, 0
    for i in range(len(entries)):
        entry = entries[i]
        if entry.quality >= 0:
            for at in range(entry.quality, entry.quality + entry.length):
                lowest, highest = min(lowest, data[at]), max(highest, data[at])
    return highest << 8 | lowest


@routine
def rebase_qualities(data: Array[UInt8], entries: Array[Entry]) -> int:
    """Turn Phred+64 into Phred+33."""
    for i in range(len(entries)):
        entry = entries[i]
        if entry.quality >= 0:
            lowest = 255
            for at in range(entry.quality, entry.quality + entry.length):
                lowest = min(lowest, data[at])
                data[at] -= 31
            if lowest < AT:
                return i << FAULT_BITS | BAD_QUALITY
    return FINE
