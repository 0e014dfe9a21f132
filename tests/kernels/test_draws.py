import math

import mpmath
import numba
import numpy as np
import pytest

import fastfarima as ff
from fastfarima.kernels import draws
from fastfarima.kernels.runtime.access import store
from fastfarima.kernels.runtime.lanes import OCTET, WIDTH, from_bits
from fastfarima.kernels.runtime.philox import philox, uniform_pair
from tests import naive

# The known-answer vectors of Random123: counter, key, output.
VECTORS = [
    ([0, 0, 0, 0], [0, 0], [0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8]),
    ([0xFFFFFFFF] * 4, [0xFFFFFFFF] * 2, [0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD]),
    (
        [0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344],
        [0xA4093822, 0x299F31D0],
        [0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1],
    ),
]


@numba.njit
def philox_bits(low, high, key, out):
    first, second = philox(low, high, key)
    store(out[0], 0, from_bits(first))
    store(out[1], 0, from_bits(second))


@numba.njit
def look_up(table, u, out):
    places = np.empty(draws.PLACES_SIZE)
    draws.locate(u, u.size, places)
    for i in range(0, u.size, OCTET):
        store(out, i, draws.look_up(table, places, i))


@numba.njit
def one_pair(stream, start, out):
    u, w = uniform_pair(stream, 0, start)
    store(out[0], 0, u)
    store(out[1], 0, w)


def uniforms(stream, count, start=0):
    u, w = np.empty((2, 1, count))
    draws.uniforms(stream, start, u, w)
    return u[0], w[0]


@pytest.mark.parametrize(("counter", "key", "expected"), VECTORS)
def test_philox_gives_the_published_vectors(counter, key, expected):
    out = np.empty((2, WIDTH))
    philox_bits(*np.array(counter + key, "<u4").view("<i8"), out)
    assert [
        half for word in out.view(np.uint64)[:, 0].tolist() for half in divmod(word, 2**32)
    ] == expected
    assert naive.philox(counter, key) == expected


def test_the_counter_holds_position_channel_and_replicate():
    u, w = uniforms((-2, 2**32 + 5, 3), 20, start=2**32 + 7)
    for i in (0, 19):
        words = naive.philox([7 + i, 1 + (3 << 16), 5, 1], [2**32 - 2, 2**32 - 1])
        assert u[i] == (((words[0] << 32 | words[1]) >> 12) + 0.5) / 2**52
        assert w[i] == (((words[2] << 32 | words[3]) >> 12) + 0.5) / 2**52


@pytest.mark.parametrize("start", [0, 2**32 - 70, 2**32 - 5])
def test_every_lane_has_its_own_counter_across_a_carry(start):
    stream = (0x1234567_89ABCDEF, 2**33 + 1, 2)
    expected = np.empty((2, 150))
    for i in range(150):
        high, low = divmod(start + i + (2 << 48), 2**32)
        words = naive.philox([low, high, 1, 2], [0x89ABCDEF, 0x1234567])
        expected[:, i] = [(((words[k] << 32 | words[k + 1]) >> 12) + 0.5) / 2**52 for k in (0, 2)]
    np.testing.assert_array_equal(uniforms(stream, 150, start), expected)
    out = np.empty((2, WIDTH))
    one_pair(stream, start, out)
    np.testing.assert_array_equal(out, expected[:, :WIDTH])


def test_normal_draws_are_box_muller():
    u, w = uniforms((9, 0, 0), 600)
    out = np.empty((1, 1199))
    draws.normal((9, 0, 0), 0, np.array([2.0]), 1.0, out)
    pairs = np.sqrt(-2 * np.log(w)) * np.exp(1j * np.pi * (2 * u - 1))
    np.testing.assert_allclose(out[0], 1 + 2 * pairs.view(float)[:1199], atol=1e-14)


@pytest.mark.parametrize("beta", [-1, -0.3, 0, 1])
@pytest.mark.parametrize("alpha", [0.1, 0.5, 0.94, 0.96, 1, 1.06, 1.5, 1.8, 1.9999])
def test_stable_draws_follow_the_formula(alpha, beta):
    out = np.empty((1, 777))
    ff.Stable(alpha, beta)._fill((4, 2, 0), 0, 0.0, out)
    expected = naive.stable_s1(*uniforms((4, 2, 0), 777), alpha, beta)
    np.testing.assert_allclose(out[0], expected, rtol=1e-9, atol=1e-12 * (alpha > 0.9))


@pytest.mark.parametrize("beta", [-1, 0.4, 1])
@pytest.mark.parametrize("gap", [1e-6, -1e-6, 1e-12, -2e-16])
def test_s0_draws_keep_their_digits_next_to_alpha_one(gap, beta):
    out = np.empty((1, 40))
    ff.Stable(1 + gap, beta, parameterization="S0")._fill((4, 0, 0), 0, 0.0, out)
    with mpmath.workdps(60):
        alpha = mpmath.mpf(1 + gap)
        shift = beta * mpmath.tan(mpmath.pi * alpha / 2)
        expected = [
            float(naive.stable_s1(mpmath.mpf(u), mpmath.mpf(w), alpha, beta, mpmath) - shift)
            for u, w in zip(*uniforms((4, 0, 0), 40), strict=True)
        ]
    np.testing.assert_allclose(out[0], expected, rtol=1e-12, atol=1e-13)


def test_the_position_carries_into_the_counters_second_word():
    u, _ = uniforms((1, 0, 0), 40, start=2**32 - 21)
    for i in (20, 21, 39):
        second, first = divmod(2**32 - 21 + i, 2**32)
        words = naive.philox([first, second, 0, 0], [1, 0])
        assert u[i] == (((words[0] << 32 | words[1]) >> 12) + 0.5) / 2**52


@pytest.mark.parametrize("alpha", [0.5, 0.9, 1.1, 1.8, 1.999])
@pytest.mark.parametrize("beta", [0.0, 0.5, -1.0])
def test_tables_give_the_draws_of_the_formula(alpha, beta):
    law = ff.Stable(alpha, beta, 2.0)
    looked_up, computed = np.empty((2, 3, 1001))
    law._fill((5, 0, 0), 0, 0.0, looked_up)
    draws.stable((5, 0, 0), 0, alpha, law._zeta, 2.0, 0.0, computed)
    np.testing.assert_allclose(looked_up, computed, rtol=2e-12)


@pytest.mark.parametrize(("alpha", "beta"), [(0.5, 0.0), (1.3, 0.6), (1.9, 0.0)])
def test_tables_are_right_in_the_farthest_tails(alpha, beta):
    zeta = beta * math.tan(math.pi * alpha / 2)
    distances = np.array([1, 3, 1001, 2**20 + 1, 3**20, 3**30, 2**51 + 1, 2**52 - 1]) / 2**53
    u = np.concatenate([distances, 1 - distances])
    values = np.empty((2, draws.NODES_SIZE))
    draws.stable_factors(alpha, zeta, *values)
    found = np.empty((2, u.size))
    for at_nodes, out in zip(values, found, strict=True):
        table = np.empty(draws.TABLE_SIZE)
        draws.interpolate(at_nodes, table)
        look_up(table, u, out)

    def factors(u):
        v = mpmath.pi * (mpmath.mpf(u) - 0.5)
        angle = alpha * v + mpmath.atan(zeta)
        power = (1 - mpmath.mpf(alpha)) / alpha
        lead = mpmath.pi * mpmath.sinc(angle) / mpmath.cos(v) * (1 + zeta**2) ** (0.5 / alpha)
        return lead * (mpmath.cos(v - angle) / mpmath.cos(v)) ** power, (-mpmath.log(u)) ** -power

    with mpmath.workdps(60):
        expected = np.array([factors(value) for value in u], float)
    np.testing.assert_allclose(found.T, expected, rtol=1e-13)
