"""Checks that reads' comments are SAM tags, which can follow ours without breaking a record."""

from gpuseeds_kernels.language import Array, UInt8, UInt16, inline, routine
from gpuseeds_kernels.sequences.records import DIGIT_0, DIGIT_9, SPACE, Entry, first_below

TAB, COLON, COMMA, DOT, PLUS, MINUS, TILDE = b"\t:,.+-~"
CHARACTER, INTEGER, REAL, STRING, HEX, NUMBERS = b"AifZHB"
LOWER_A, LOWER_C, LOWER_E, LOWER_F, LOWER_S, LOWER_Z = b"acefsz"
LOWER_CASE = 0x20


@inline
def comment_of(data: Array[UInt8], entry: Entry) -> tuple[int, int]:
    end = entry.title + entry.title_length
    begin = entry.title + first_below(data, entry.title, entry.title_length, SPACE + 1)
    while begin < end and data[begin] <= SPACE:
        begin += 1
    return begin, end


@inline
def find_byte(data: Array[UInt8], at: int, end: int, byte: int) -> int:
    while at < end and data[at] != byte:
        at += 1
    return at


@inline
def is_digit(byte: int) -> bool:
    return DIGIT_0 <= byte <= DIGIT_9


@inline
def _is_integer(data: Array[UInt8], at: int, end: int, low: int, high: int) -> bool:
    sign, value = -1 if data[at] == MINUS else 1, 0
    at += data[at] in (PLUS, MINUS)
    for i in range(at, end):
        if not is_digit(data[i]) or value >> 32:
            return False
        value = 10 * value + data[i] - DIGIT_0
    return at < end and low <= sign * value <= high


@inline
def _is_real(data: Array[UInt8], at: int, end: int) -> bool:
    at += data[at] in (PLUS, MINUS)
    begin, dots = at, 0
    while at < end and (is_digit(data[at]) or data[at] == DOT):
        dots, at = dots + (data[at] == DOT), at + 1
    if at == begin or dots > 1 or data[at - 1] == DOT:
        return False
    if at == end:
        return True
    return data[at] | LOWER_CASE == LOWER_E and _is_integer(data, at + 1, end, -99, 99)


@inline
def size_of(kind: int) -> int:
    """The bytes of a number whose type is one of `cCsSiIf`."""
    return 1 if kind | LOWER_CASE == LOWER_C else 2 if kind | LOWER_CASE == LOWER_S else 4


@inline
def _is_array(data: Array[UInt8], at: int, end: int) -> bool:
    kind = data[at]
    bits = 8 * size_of(kind)
    low = -(1 << bits - 1) if kind & LOWER_CASE else 0
    high = low + (1 << bits) - 1
    is_valid = at < end and (bits < 32 or kind | LOWER_CASE == INTEGER or kind == REAL)
    at += 1
    while is_valid and at < end:
        stop = find_byte(data, at + 1, end, COMMA)
        if kind == REAL:
            is_valid = data[at] == COMMA and _is_real(data, at + 1, stop)
        else:
            is_valid = data[at] == COMMA and _is_integer(data, at + 1, stop, low, high)
        at = stop
    return is_valid


@inline
def _is_value(data: Array[UInt8], kind: int, at: int, end: int) -> bool:
    is_hex = (end - at) % 2 == 0
    for i in range(at, end):
        if not SPACE <= data[i] <= TILDE:
            return False
        is_hex &= is_digit(data[i]) or LOWER_A <= data[i] + LOWER_CASE <= LOWER_F
    if kind == INTEGER:
        return _is_integer(data, at, end, -(1 << 31), (1 << 32) - 1)
    if kind == REAL:
        return _is_real(data, at, end)
    if kind == NUMBERS:
        return _is_array(data, at, end)
    is_character = kind == CHARACTER and end == at + 1 and data[at] != SPACE
    return kind == STRING or is_character or (kind == HEX and is_hex)


@inline
def is_tag_name(data: Array[UInt8], at: int) -> bool:
    is_named = LOWER_A <= data[at] | LOWER_CASE <= LOWER_Z
    return is_named and (LOWER_A <= data[at + 1] | LOWER_CASE <= LOWER_Z or is_digit(data[at + 1]))


@inline
def _is_tag(data: Array[UInt8], at: int, end: int) -> bool:
    if end - at < 5 or data[at + 2] != COLON or data[at + 4] != COLON:
        return False
    return is_tag_name(data, at) and _is_value(data, data[at + 3], at + 5, end)


@inline
def _are_tags(data: Array[UInt8], begin: int, end: int, taken: Array[UInt16]) -> bool:
    at = begin
    while at < end:
        stop, name = find_byte(data, at, end, TAB), data[at] | data[at + 1] << 8
        is_new = True
        for i in range(len(taken)):
            is_new &= taken[i] != name
        earlier = begin
        while earlier < at:
            is_new &= data[earlier] | data[earlier + 1] << 8 != name
            earlier = find_byte(data, earlier, end, TAB) + 1
        if not (is_new and _is_tag(data, at, stop)):
            return False
        at = stop + 1
    return True


@routine
def first_bad_comment(data: Array[UInt8], entries: Array[Entry], taken: Array[UInt16]) -> int:
    """The first entry whose comment is not tags with names of their own, or -1."""
    for i in range(len(entries)):
        begin, end = comment_of(data, entries[i])
        if not _are_tags(data, begin, end, taken):
            return i
    return -1
