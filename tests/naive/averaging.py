"""The averaged likelihood of d, and the means of the ordinates, from their definitions."""

import numpy as np
from scipy import linalg, special, stats

from fastfarima._estimators.spectral import averaged_model as prior


def cosine_basis(n):
    return 2 * np.cos(np.pi * np.outer(np.arange(1, n), np.arange(n) + 0.5) / n)


def mean_ordinates(autocovariances, operator):
    """Of a stationary series, once a matrix has been applied to it."""
    rows = cosine_basis(len(operator)) @ operator
    return ((rows @ linalg.toeplitz(autocovariances)) * rows).sum(axis=1)


def log_evidence(x, block):
    """Of one block of the prior, up to a constant. The free level is a very wide normal one."""
    n = x.size
    edges, low = prior.bin_edges(n)
    counts = np.diff(edges)
    sums = np.add.reduceat((cosine_basis(n) @ x) ** 2, edges[:-1])
    halves = np.append(edges[low], counts[low:]) / 2
    limits = np.pi / n * (np.append(0, edges[low:]) + 0.5)
    spectra = prior.expected_ordinates(n).reshape(counts.size, prior.BLOCKS, -1)[:, block]
    terms = []
    for f, weight in zip(spectra.T, prior.prior_weights()[block], strict=True):
        mean = (sums / f)[:low].sum() / edges[low]
        shape = -(counts[:low] @ np.log(mean * f[:low])) / 2
        logs = np.log(np.append(mean, (sums / f / counts)[low:]))
        for law in prior.ROUGHNESS:
            covariance = prior.covariance_of_g(limits, law) + np.diag(special.polygamma(1, halves))
            normal = stats.multivariate_normal(
                special.digamma(halves) - np.log(halves), covariance + 1e6
            )
            terms.append(np.log(weight * law.weight) + shape + normal.logpdf(logs))
    return special.logsumexp(terms)
