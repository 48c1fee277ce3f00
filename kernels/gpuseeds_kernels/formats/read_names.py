"""What a read's name tells: its UMI, and its place on the flow cell."""

from gpuseeds_kernels.formats.names import hash_of
from gpuseeds_kernels.language import Array, Int64, UInt8, inline, routine
from gpuseeds_kernels.sequences.comments import COLON, MINUS, PLUS, is_digit
from gpuseeds_kernels.sequences.printing import put_byte
from gpuseeds_kernels.sequences.records import DIGIT_0, Entry

A, C, G, T, N, L, R, UNDERSCORE, WAS_TURNED = b"ACGTNLR_r"
SHORTEST_UMI = 3
NOWHERE = -1
VIEW = len("L1C001R002")


@inline
def umi_start(data: Array[UInt8], begin: int, end: int) -> int:
    """Of the name in a range, or its end if it has no UMI.

    bcl-convert appends `:ACGT+TTGG`, with an `r` before a part that it has turned. UMI-tools
    appends `_ACGT`, and fastp `:ACGT_TTGG` or `:UMI_ACGT`.
    """
    start = past = end
    while True:
        at = past
        while at > begin and data[at - 1] in (A, C, G, T, N):
            at -= 1
        if past - at < SHORTEST_UMI:
            return start
        at -= data[at - 1] == WAS_TURNED
        before = data[at - 1] if at > begin + 1 else 0
        start = at if before in (COLON, UNDERSCORE) else start
        if before not in (UNDERSCORE, PLUS, MINUS):
            return start
        past = at - 1


@inline
def put_umi(out: Array[UInt8], at: int, data: Array[UInt8], entry: Entry) -> int:
    """With a hyphen between its parts, as RX has them."""
    end = entry.title + entry.name_length
    for i in range(umi_start(data, entry.title, end), end):
        if data[i] != WAS_TURNED:
            at = put_byte(out, at, MINUS if data[i] in (PLUS, UNDERSCORE) else data[i])
    return at


@routine
def measure_umis(data: Array[UInt8], entries: Array[Entry], lengths: Array[Int64]) -> int:
    for i in range(len(entries)):
        end = entries[i].title + entries[i].name_length
        lengths[i] = end - umi_start(data, entries[i].title, end)
    return 0


@inline
def _number_at(data: Array[UInt8], at: int, end: int) -> int:
    number = NOWHERE
    while at < end and is_digit(data[at]) and number < 1 << 27:
        number, at = 10 * max(number, 0) + data[at] - DIGIT_0, at + 1
    return number


@inline
def illumina_place(data: Array[UInt8], begin: int, end: int) -> tuple[int, int, int]:
    """The tile, x and y, which end a name of five or seven fields. A UMI may follow them."""
    tile = x = y = NOWHERE
    fields = 1
    for at in range(begin, end):
        if data[at] == COLON:
            number = _number_at(data, at + 1, end)
            if fields == 7 or (fields == 5 and number == NOWHERE):
                break
            tile, x, y, fields = x, y, number, fields + 1
    is_located = fields in (5, 7) and min(tile, x, y) >= 0
    return tile if is_located else NOWHERE, x, y


@inline
def mgi_place(data: Array[UInt8], begin: int, end: int) -> tuple[int, int, int]:
    """Names like `V350000001L1C001R0020000345` have a field of view, and a number within it."""
    for at in range(begin, end - VIEW):
        if data[at] == L and data[at + 2] == C and data[at + 6] == R and is_digit(data[at + VIEW]):
            return (
                hash_of(data, begin, at + VIEW) >> 32 & 0x7FFFFFFF,
                _number_at(data, at + VIEW, end),
                0,
            )
    return NOWHERE, 0, 0
