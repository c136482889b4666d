"""Finding the ends of JSON tokens in bytes. Each function returns the position after its token, or -1."""

from shiftwatch_detectors.native import inline

from .native import BLOCK, Pointer, equal_run, plain_run

TAB, NEWLINE, RETURN, SPACE = b"\t\n\r "
QUOTE, BACKSLASH, COMMA, COLON, POINT, PLUS, MINUS, ZERO, NINE = b'"\\,:.+-09'
OPEN_OBJECT, CLOSE_OBJECT, OPEN_ARRAY, CLOSE_ARRAY = b"{}[]"
LOWER_A, LOWER_E, LOWER_F, LOWER_N, LOWER_T, LOWER_U = b"aefntu"
_SPACES = sum(1 << byte for byte in (TAB, NEWLINE, RETURN, SPACE))
LOWER_CASE = 0x20
"""The bit that makes a letter lower case."""

# Packed into integers, first letter lowest, so that one compiled function serves for them all.
TRUE, FALSE, NULL = (int.from_bytes(word, "little") for word in (b"true", b"false", b"null"))
_SHORT_ESCAPES = tuple(b'"\\/bfnrt')
LONGEST_NUMBER = 40
"""Characters. With an exponent of two digits such a number is below 1e140, and cannot overflow a float."""
DEEPEST = 32
"""Deeper records are left to the general reader. The levels fit the bits of an int64, and are under `MAX_NESTING`."""


@inline
def is_digit(byte: int) -> bool:
    return ZERO <= byte <= NINE


@inline
def after_space(data: Pointer, at: int, end: int) -> int:
    while at < end and data[at] <= SPACE and _SPACES >> data[at] & 1:
        at += 1
    return at


@inline
def after_word(data: Pointer, at: int, end: int, word: int) -> int:
    while word:
        if at >= end or data[at] != word & 0xFF:
            return -1
        at, word = at + 1, word >> 8
    return at


@inline
def after_digits(data: Pointer, at: int, end: int) -> int:
    """Returns `at` itself if there are none."""
    while at < end and is_digit(data[at]):
        at += 1
    return at


@inline
def after_number(data: Pointer, start: int, end: int, decimal_mark: int) -> int:
    """Only numbers too short to overflow a float."""
    first = start + 1 if start < end and data[start] == MINUS else start
    at = after_digits(data, first, end)
    valid = at == first + 1 or (at > first and data[first] != ZERO)
    if at < end and data[at] == decimal_mark:
        first = at + 1
        at = after_digits(data, first, end)
        valid &= at > first
    if at < end and data[at] | LOWER_CASE == LOWER_E:
        first = at + 2 if at + 1 < end and (data[at + 1] == PLUS or data[at + 1] == MINUS) else at + 1
        at = after_digits(data, first, end)
        valid &= first < at <= first + 2
    return at if valid and at - start <= LONGEST_NUMBER else -1


@inline
def after_multibyte(data: Pointer, at: int, end: int) -> int:
    """A UTF-8 sequence, as in table 3-7 of the Unicode Standard."""
    lead = data[at]
    size = 2 if lead < 0xE0 else 3 if lead < 0xF0 else 4
    low = 0xA0 if lead == 0xE0 else 0x90 if lead == 0xF0 else 0x80
    high = 0x9F if lead == 0xED else 0x8F if lead == 0xF4 else 0xBF
    valid = 0xC2 <= lead <= 0xF4 and at + size <= end
    for following in range(at + 1, at + size if valid else at):
        valid &= low <= data[following] <= high
        low, high = 0x80, 0xBF
    return at + size if valid else -1


@inline
def after_ascii_blocks(data: Pointer, at: int, end: int, stop: int, other_stop: int) -> int:
    """A head start for a scan: passes over printable ASCII up to a stop, as long as whole blocks remain."""
    while at + BLOCK <= end:
        # Adding the run to `at` would make each block's load wait for the search of the one before.
        run = plain_run(data, at, stop, other_stop)
        if run < BLOCK:
            return at + run
        at += BLOCK
    return at


@inline
def after_plain_text(data: Pointer, at: int, end: int) -> int:
    """Stops at a quote, a backslash, a control character or bad UTF-8, so it never fails."""
    at = after_ascii_blocks(data, at, end, QUOTE, BACKSLASH)
    while at < end and data[at] >= SPACE and data[at] != QUOTE and data[at] != BACKSLASH:
        after = at + 1 if data[at] < 0x80 else after_multibyte(data, at, end)
        if after < 0:
            break
        at = after
    return at


@inline
def after_escape(data: Pointer, at: int, end: int) -> int:
    """Leaves out \\ud000 to \\udfff, where the surrogates are, which must come in pairs."""
    for byte in _SHORT_ESCAPES:
        if at + 1 < end and data[at + 1] == byte:
            return at + 2
    valid = at + 6 <= end and data[at + 1] == LOWER_U and data[at + 2] | LOWER_CASE != LOWER_A + 3
    for digit in range(at + 2, at + 6 if valid else at):
        valid &= is_digit(data[digit]) or LOWER_A <= data[digit] | LOWER_CASE <= LOWER_F
    return at + 6 if valid else -1


@inline
def after_string(data: Pointer, at: int, end: int) -> int:
    """`at` is the opening quote."""
    at = after_ascii_blocks(data, at + 1, end, QUOTE, BACKSLASH)
    if at < end and data[at] == QUOTE:
        return at + 1
    at = after_plain_text(data, at, end)
    while at < end and data[at] == BACKSLASH:
        at = after_escape(data, at, end)
        at = end if at < 0 else after_plain_text(data, at, end)
    return at + 1 if at < end and data[at] == QUOTE else -1


@inline
def same(data: Pointer, start: int, end: int, other: Pointer, other_start: int, other_end: int) -> bool:
    if end - start != other_end - other_start:
        return False
    while start < end and data[start] == other[other_start]:
        start, other_start = start + 1, other_start + 1
    return start == end


@inline
def repeats(data: Pointer, earlier: int, at: int, length: int, size: int) -> bool:
    """Whether so many bytes are the same in both places. It says no if a block would reach past `size`."""
    if max(earlier, at) + length + BLOCK > size:
        return False
    done = 0
    while length - done > BLOCK and equal_run(data, earlier + done, at + done) == BLOCK:
        done += BLOCK
    return equal_run(data, earlier + done, at + done) >= length - done


@inline
def after_utf8(data: Pointer, at: int, end: int, lowest: int) -> int:
    """Stops at bad UTF-8 or at a character below `lowest`, so it never fails."""
    at = after_ascii_blocks(data, at, end, 0, 0)
    while at < end and data[at] >= lowest:
        after = at + 1 if data[at] < 0x80 else after_multibyte(data, at, end)
        if after < 0:
            break
        at = after
    return at
