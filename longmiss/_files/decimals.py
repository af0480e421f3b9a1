"""Plain decimals such as -12.50, read from bytes to the floats that ``float`` would give.

A plain decimal has at most a minus sign and one decimal mark, with digits on both sides of it. It
has no leading zero, and at most 15 digits if it is whole, so it cannot be taken for an ID. Any
other cell, and any whose rounding is in doubt, is left to the caller.
"""

import numpy as np

from .._typing import Array

_WORDS = 3  # leave at most 22 decimals, and 1e22 is the last power that a float holds
_CHUNK = 16_384  # cells, whose intermediate arrays then stay in the processor's cache
_POWERS = np.array([float(10**k) for k in range(23)])
_WHOLE_POWERS = np.array([10**k for k in range(20)], dtype=np.uint64)


def read_decimals(words: Array, mark: str) -> tuple[Array, Array]:
    """Of `Spellings`' words: each number, or NaN unless it is plain, and its count of decimals."""
    numbers, places = np.empty(words.shape[1]), np.empty(words.shape[1], dtype=np.uint8)
    for start in range(0, len(numbers), _CHUNK):
        chunk = slice(start, start + _CHUNK)
        part = words[:, chunk]
        while len(part) > 1 and not part[0].any():
            part = part[1:]
        numbers[chunk], places[chunk] = _read(part[-_WORDS:].astype("<u8", order="C"), mark)
        if len(part) > _WORDS:
            numbers[chunk][part[-_WORDS - 1] != 0] = np.nan
    return numbers, places


def _read(words: Array, mark: str) -> tuple[Array, Array]:
    text = words.view(np.uint8)
    values = text - np.uint8(ord("0"))
    is_digit = values < 10
    digits, marks, minus = _bits(is_digit), _bits(text == ord(mark)), _bits(text == ord("-"))
    unsigned = digits | marks
    first = (unsigned + 1) >> 1
    plain = (unsigned | minus) == _bits(text != 0)
    plain &= (minus == 0) | (minus == unsigned + 1)
    plain &= (digits & first != 0) & (digits & 1 != 0) & (marks & (marks - 1) == 0)
    plain &= _bits(values == 0) & first & (digits << 1) == 0  # no leading zero
    plain &= (marks != 0) | (digits < 2**15)

    values *= is_digit.view(np.uint8)
    groups = _eight_digits(values)
    if len(groups) == _WORDS:
        plain &= groups[0] < 1000  # 64 bits hold 19 digits
    spelt = groups[0]
    for group in groups[1:]:
        spelt = spelt * _WHOLE_POWERS[8] + group
    spelt *= plain
    marks *= plain
    places = (np.frexp((marks | 1).astype(np.float32))[1] - 1).astype(np.intp)
    if marks.any():
        # With a zero for its mark, a.b spells a * 10^(places + 1) + b, for a * 10^places + b.
        before = spelt // _WHOLE_POWERS.take(places + 1, mode="clip") * (marks != 0)
        spelt -= before * _WHOLE_POWERS.take(places, mode="clip") * np.uint64(9)
    numbers = _divide(spelt, _POWERS.take(places))
    np.copysign(numbers, -minus.view(np.int32), out=numbers)
    numbers[~plain] = np.nan
    return numbers, places


def _bits(flags: Array) -> Array:
    """A flag for each byte of each word, as a number for each cell. Its last byte's is bit 0."""
    packed = np.packbits(flags).reshape(len(flags), -1).astype(np.uint32)
    bits = packed[0]
    for following in packed[1:]:
        bits = bits << 8 | following
    return bits


def _eight_digits(values: Array) -> Array:
    """The number that each word's bytes spell: neighbours join to pairs, then fours, then eight."""
    for half in (1, 2, 4):
        values = values.view(f"<u{2 * half}")
        # The upper half gains the lower, which has the earlier digits, times a power of ten.
        values *= values.dtype.type((10**half << 8 * half) + 1)
        values >>= values.dtype.type(8 * half)
    return values


def _divide(whole: Array, power: Array) -> Array:
    """``whole / power``, rounded to the nearest float, or NaN if that lies too near a tie.

    Up to 2^53 both operands are exact, so the division rounds correctly (Clinger, 1990). Beyond,

        whole = high + low,    quotient = round(high / power),
        whole / power = quotient + (high - quotient * power + low) / power.

    The remainder ``high - quotient * power`` is a float and is found exactly, so the correction
    is off by two roundings at most. Rounding is monotonic: if a slightly smaller and a slightly
    larger correction give one float, the true one gives it too.
    """
    high = whole.astype(float)
    quotient = high / power
    if whole.max() <= np.uint64(2**53):
        return quotient
    low = (whole - high.astype(np.uint64)).view(np.int64)
    product, error = _exact_product(quotient, power)
    correction = ((high - product) - error + low) / power
    lesser, greater = (quotient + correction * (1 + side * 2.0**-30) for side in (-1, 1))
    return np.where(lesser == greater, lesser, np.nan)


def _exact_product(a: Array, b: Array) -> tuple[Array, Array]:
    """The rounded product and what it lacks (Dekker, 1971)."""
    (a_high, a_low), (b_high, b_low), product = _halves(a), _halves(b), a * b
    return product, a_high * b_high - product + a_high * b_low + a_low * b_high + a_low * b_low


def _halves(values: Array) -> tuple[Array, Array]:
    """Two parts of 26 bits, whose products are exact."""
    scaled = values * (2.0**27 + 1)
    high = scaled - (scaled - values)
    return high, values - high
