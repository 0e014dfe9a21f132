"""The Cramér-Rao bound of a stable law, from the Fourier transform of its definition in S0."""

import numpy as np

POINTS, SPACING = 1 << 18, 0.05


def density(alpha, beta, scale, loc):
    """On the grid SPACING * (0, 1, ..., -2, -1)."""
    t = 2 * np.pi * np.fft.rfftfreq(POINTS, SPACING)[1:]
    u = scale * t
    if alpha == 1:
        phase = -2 / np.pi * beta * u * np.log(u)
    else:
        phase = beta * np.tan(np.pi * alpha / 2) * (u**alpha - u)
    characteristic = np.exp(-(u**alpha) + 1j * (phase + loc * t))
    return np.fft.irfft(np.append(1, characteristic.conj())) / SPACING


def bound(alpha, beta):
    """The least sqrt(n) SD of alpha, beta and the scale, at unit scale."""
    point = np.array([alpha, beta, 1, 0])
    slopes = np.array([density(*point + h) - density(*point - h) for h in 1e-3 * np.eye(4)]) / 2e-3
    information = (slopes / density(*point)) @ slopes.T * SPACING
    return np.sqrt(np.diag(np.linalg.inv(information)))[:3]
