"""Random numbers, logarithms and exponentials of vectors, compiled. The last two are good to 13 digits."""

import math
from typing import Any

import numpy as np

from ...runtime.compiling import part
from ...runtime.vectors import ROW, as_bits, as_doubles, load_bits, select, store

Vector = Any
ONE, FRACTION = 0x3FF0000000000000, 0x000FFFFFFFFFFFFF  # the bits of 1.0, and those of a double's fraction
WHOLE = 0x4330000000000000  # those of 2^52, whose fraction then reads as a whole number
ROUNDER = 1.5 * 2.0**52  # adding it rounds to a whole number, and leaves that in the last bits
LN2, LN2_HIGH, LN2_LOW = math.log(2), 0.693145751953125, 1.4286068203094173e-06
ROOT_HALF = 0x3FE6A09E667F3BCD


@part
def next_word(state: int) -> tuple[int, int]:
    """SplitMix64: the next state, and 64 random bits."""
    z = after = np.uint64(state) + np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64(after), np.int64(z ^ (z >> np.uint64(31)))  # type: ignore[return-value]


@part
def next_uniform(state: int) -> tuple[int, float]:
    state, word = next_word(state)
    return state, ((word & FRACTION) + 0.5) * 2.0**-52


@part
def uniform(state: int) -> Vector:
    """The next number in (0, 1) of each lane's xoshiro256+, whose four words lie in the rows from `state`."""
    a, b, c, d = load_bits(state), load_bits(state + ROW), load_bits(state + 2 * ROW), load_bits(state + 3 * ROW)
    drawn, c, d = a + d, c ^ a, d ^ b
    store(state, a ^ d)
    store(state + ROW, b ^ c)
    store(state + 2 * ROW, c ^ (b << 17))
    store(state + 3 * ROW, (d << 45) | (d >> 19))
    return as_doubles((drawn >> 12) | ONE) - (1 - 2.0**-53)


@part
def ln_of_positive(x: Vector) -> Vector:
    """x is 2^e m, with m within a factor sqrt(2) of 1. Then ln m = 2 artanh((m - 1) / (m + 1))."""
    bits = as_bits(x) + (ONE - ROOT_HALF)
    exponent = as_doubles((bits >> 52) | WHOLE) - (2.0**52 + 1023)
    m = as_doubles((bits & FRACTION) + ROOT_HALF)
    s = (m - 1) / (m + 1)
    q = s * s
    series = 2 + q * (2 / 3 + q * (2 / 5 + q * (2 / 7 + q * (2 / 9 + q * (2 / 11 + q * (2 / 13 + q * (2 / 15)))))))
    return exponent * LN2 + s * series


@part
def ln(x: Vector) -> Vector:
    found = select(x < math.inf, ln_of_positive(x), x)
    return select(x > 0, found, select(x >= 0, -math.inf, math.nan))


@part
def exp(x: Vector) -> Vector:
    """2^k e^r, with k the nearest whole number to x / ln 2."""
    shifted = x * (1 / LN2) + ROUNDER
    k = shifted - ROUNDER
    r = x - k * LN2_HIGH - k * LN2_LOW
    series = 1 / 5040 + r * (1 / 40320 + r * (1 / 362880 + r * (1 / 3628800 + r * (1 / 39916800))))
    series = 1 + r * (1 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * (1 / 120 + r * (1 / 720 + r * series))))))
    found = series * as_doubles((as_bits(shifted) + 1023) << 52)
    return select(x < -708, 0.0, select(x > 709, math.inf, found))
