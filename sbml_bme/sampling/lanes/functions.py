"""Weighted sums, random numbers, logarithms and exponentials of vectors, compiled. `ln` and `exp` have 13 digits."""

import math
from typing import Any

import numpy as np

from ...runtime.compiling import part
from ...runtime.vectors import LANES, as_singles, bits_of, from_bits, greater, like, load, select, store

Vector = Any
Pointer = Any
ONE, FRACTION = 0x3FF0000000000000, 0x000FFFFFFFFFFFFF  # the bits of 1.0, and those of a double's fraction
WHOLE = 0x4330000000000000  # those of 2^52, whose fraction then reads as a whole number
ROUNDER = 1.5 * 2.0**52  # adding it rounds to a whole number, and leaves that in the last bits
LN2, LN2_HIGH, LN2_LOW = math.log(2), 0.693145751953125, 1.4286068203094173e-06
ROOT_HALF = 0x3FE6A09E667F3BCD
SINGLE_ONE, SINGLE_FRACTION, SINGLE_ROOT_HALF, SINGLE_ROUNDER = 0x3F800000, 0x007FFFFF, 0x3F3504F3, 1.5 * 2.0**23


@part
def combined(rows: Pointer, count: int, matrix: Pointer, columns: int, column: int) -> Vector:
    """Some rows, weighted by a column of a matrix."""
    total = like(rows, 0.0)
    for i in range(count):
        total += load(rows, LANES * i) * matrix[columns * i + column]
    return total


@part
def next_uniform(state: int) -> tuple[int, float]:
    """SplitMix64: the next state, and one number in (0, 1)."""
    z = after = np.uint64(state) + np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64(after), ((np.int64(z ^ (z >> np.uint64(31))) & FRACTION) + 0.5) * 2.0**-52  # type: ignore[return-value]


@part
def random_bits(state: Pointer) -> Vector:
    """The next 32 bits of each lane's xoshiro128+, whose four words lie in four rows."""
    a, b, c, d = load(state, 0), load(state, LANES), load(state, 2 * LANES), load(state, 3 * LANES)
    drawn, c, d = a + d, c ^ a, d ^ b
    store(state, 0, a ^ d)
    store(state, LANES, b ^ c)
    store(state, 2 * LANES, c ^ (b << 9))
    store(state, 3 * LANES, (d << 11) | (d >> 21))
    return drawn


@part
def exponential(bits: Vector) -> Vector:
    """-ln(1 - u). What rounding takes from a small u is put back, so that short waits keep their chance."""
    u = as_singles(bits >> 1) * 2.0**-31 + 2.0**-32
    rest = greater(1 - u, 2.0**-26)
    return (u - (1 - rest)) - single_ln(rest)


@part
def single_ln(x: Vector) -> Vector:
    """As `ln`, of positive numbers in single precision."""
    bits = bits_of(x) + (SINGLE_ONE - SINGLE_ROOT_HALF)
    m = from_bits((bits & SINGLE_FRACTION) + SINGLE_ROOT_HALF)
    s = (m - 1) / (m + 1)
    q = s * s
    return as_singles((bits >> 23) - 127) * LN2 + s * (2 + q * (2 / 3 + q * (2 / 5 + q * (2 / 7))))


@part
def single_exp(x: Vector) -> Vector:
    """As `exp`, within the range of single precision."""
    shifted = x * (1 / LN2) + SINGLE_ROUNDER
    r = x - (shifted - SINGLE_ROUNDER) * LN2
    series = 1 + r * (1 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * (1 / 120 + r * (1 / 720))))))
    return series * from_bits((bits_of(shifted) + 127) << 23)


@part
def ln(x: Vector) -> Vector:
    """x is 2^e m, with m within a factor sqrt(2) of 1. Then ln m = 2 artanh((m - 1) / (m + 1))."""
    bits = bits_of(x) + (ONE - ROOT_HALF)
    exponent = from_bits((bits >> 52) | WHOLE) - (2.0**52 + 1023)
    m = from_bits((bits & FRACTION) + ROOT_HALF)
    s = (m - 1) / (m + 1)
    q = s * s
    series = 2 + q * (2 / 3 + q * (2 / 5 + q * (2 / 7 + q * (2 / 9 + q * (2 / 11 + q * (2 / 13 + q * (2 / 15)))))))
    found = select(x < math.inf, exponent * LN2 + s * series, x)
    return select(x > 0, found, select(x >= 0, x - math.inf, math.nan))


@part
def exp(x: Vector) -> Vector:
    """2^k e^r, with k the nearest whole number to x / ln 2."""
    shifted = x * (1 / LN2) + ROUNDER
    k = shifted - ROUNDER
    r = x - k * LN2_HIGH - k * LN2_LOW
    series = 1 / 5040 + r * (1 / 40320 + r * (1 / 362880 + r * (1 / 3628800 + r * (1 / 39916800))))
    series = 1 + r * (1 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * (1 / 120 + r * (1 / 720 + r * series))))))
    found = series * from_bits((bits_of(shifted) + 1023) << 52)
    return select(x < -708, 0.0, select(x > 709, math.inf, found))
