"""Branch-free log, exp and sin on lanes, good to a few units in the last place.

The coefficients are Chebyshev fits (`mpmath.chebyfit`), highest power first.
"""

import math

from .lanes import (
    Lanes,
    alternate,
    copysign,
    from_bits,
    maximum,
    minimum,
    repeat_evens,
    repeat_odds,
    swap_pairs,
    to_bits,
    where,
)
from .options import inline

# (2 atanh(s) / s - 2) / s^2 in s^2, for |s| <= 3 - 2 sqrt(2)
_LOG_TERMS = (
    0.14616449685043406,
    0.15331721600556042,
    0.18182889125261723,
    0.2222221113479508,
    0.28571428625975487,
    0.39999999999899505,
    0.666666666666667,
)
# (exp(r) - 1) / r, for |r| <= log(2) / 2
_EXP_TERMS = (
    2.510520637395701e-08,
    2.7626357241447223e-07,
    2.7557255425746435e-06,
    2.4801504346997686e-05,
    0.00019841269874800493,
    0.0013888888932488599,
    0.008333333333326141,
    0.04166666666657314,
    0.1666666666666667,
    0.5000000000000006,
    1.0,
)
# sin(pi x) / x in x^2, for |x| <= 1/2
_SIN_TERMS = (
    -2.113362735205297e-05,
    0.0004659870158043378,
    -0.0073703643265304155,
    0.08214587881631043,
    -0.599264528825224,
    2.5501640398618677,
    -5.1677127800497855,
    math.pi,
)
# 2 atanh(s) / (s log(2)) in s^2, and 2^f for |f| <= 1/2, with fewer terms
_SHORT_LOG2_TERMS = (
    0.28288502340748234,
    0.31990680380701336,
    0.41220922406110433,
    0.5770779426603044,
    0.9617966941122649,
    2.885390081777851,
)
_SHORT_EXP2_TERMS = (
    1.3255224878668817e-06,
    1.5310079402249296e-05,
    0.00015403455852453838,
    0.0013333450568000645,
    0.009618129159402558,
    0.05550410941205933,
    0.2402265069581299,
    0.6931471805459335,
    1.0,
)

ONE_BITS = 0x3FF0000000000000
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD
_TWO_TO_52_BITS = 0x4330000000000000
_MANTISSA = (1 << 52) - 1
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the low bits
_LOG2 = math.log(2)
_LOG2_HIGH, _LOG2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_SMALLEST_POWER, _LARGEST_POWER = -708.0, 709.78


@inline
def polynomial(terms: tuple[float, ...], x: Lanes) -> Lanes:
    total = x * terms[0] + terms[1]
    for k in range(2, len(terms)):
        total = total * x + terms[k]
    return total


@inline
def split_logarithm(x: Lanes) -> tuple[Lanes, Lanes]:
    """k and s with x = 2^k (1 + s) / (1 - s)."""
    bits = to_bits(x) + (ONE_BITS - _SQRT_HALF_BITS)
    exponent = from_bits((bits >> 52) | _TWO_TO_52_BITS) - (2.0**52 + 1023)
    mantissa = from_bits((bits & _MANTISSA) + _SQRT_HALF_BITS)
    return exponent, (mantissa - 1.0) / (mantissa + 1.0)


@inline
def joined_log(exponent: Lanes, s: Lanes) -> Lanes:
    square = s * s
    return exponent * _LOG2 + s * (polynomial(_LOG_TERMS, square) * square + 2.0)


@inline
def short_joined_log2(exponent: Lanes, s: Lanes) -> Lanes:
    """To base 2, and good to 2e-14."""
    return exponent + s * polynomial(_SHORT_LOG2_TERMS, s * s)


@inline
def log(x: Lanes) -> Lanes:
    """For positive normal x. Zero gives -1023 log(2) rather than minus infinity.

    A hot loop gains a fifth by taking the two steps in two loops, which hides the division.
    """
    exponent, s = split_logarithm(x)
    return joined_log(exponent, s)


@inline
def short_exp2(x: Lanes) -> Lanes:
    """2^x, good to 1.2e-12, for x from -1021 to 1023."""
    shifted = x + _ROUNDER
    power = polynomial(_SHORT_EXP2_TERMS, x - (shifted - _ROUNDER))
    return from_bits(to_bits(power) + (to_bits(shifted) << 52))


@inline
def _split_power(x: Lanes) -> tuple[Lanes, Lanes]:
    """q and k with exp(x) = (1 + q) 2^k; k comes as the bits to add to a number's exponent."""
    shifted = x * (1 / _LOG2) + _ROUNDER
    k = shifted - _ROUNDER
    r = x - k * _LOG2_HIGH - k * _LOG2_LOW
    return polynomial(_EXP_TERMS, r) * r, to_bits(shifted) << 52


@inline
def exp_in_range(x: Lanes) -> Lanes:
    """For x from -708 to 709.78."""
    q, exponent = _split_power(x)
    return from_bits(to_bits(q + 1.0) + exponent)


@inline
def expm1(x: Lanes) -> Lanes:
    """For x from -708 up; it overflows to infinity above 709."""
    q, exponent = _split_power(x)
    power = from_bits(exponent + ONE_BITS)
    return where(x > 709.0, math.inf, power * q + (power - 1.0))


@inline
def exp(x: Lanes) -> Lanes:
    """Overflows to infinity, and levels off at 3e-308."""
    return where(x > _LARGEST_POWER, math.inf, exp_in_range(maximum(x, _SMALLEST_POWER)))


@inline
def exprel(x: Lanes) -> Lanes:
    """(exp(x) - 1) / x, with no cancellation near zero."""
    return where(abs(x) < _LOG2 / 2, polynomial(_EXP_TERMS, x), (exp(x) - 1.0) / x)


@inline
def sinc_pi(x: Lanes) -> Lanes:
    """sin(pi x) / x, for |x| <= 1/2."""
    return polynomial(_SIN_TERMS, x * x)


@inline
def sin_pi(x: Lanes) -> Lanes:
    """sin(pi x), for |x| <= 1/2."""
    return x * sinc_pi(x)


@inline
def sin_pi_wide(x: Lanes) -> Lanes:
    """sin(pi x), for |x| <= 1."""
    return sin_pi(copysign(minimum(abs(x), 1.0 - abs(x)), x))


@inline
def cos_pi(x: Lanes) -> Lanes:
    """cos(pi x), for |x| <= 1."""
    return sin_pi(0.5 - abs(x))


@inline
def nearest_integer(x: Lanes) -> Lanes:
    return (x + _ROUNDER) - _ROUNDER


@inline
def complex_product(a: Lanes, b: Lanes) -> Lanes:
    return a * repeat_evens(b) + swap_pairs(a) * (repeat_odds(b) * alternate(-1.0, 1.0))
