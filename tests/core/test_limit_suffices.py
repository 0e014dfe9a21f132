"""Which noises draw their remote past from the limit law."""

import numpy as np

from fastfarima._core.corrections import limit_suffices


def kurtosis_of_long_sums(alpha, beta, df):
    """n times the excess kurtosis of n GARCH values' sum, from Bollerslev's (1988) moments."""
    shock = 3 * (df - 2) / (df - 4)
    persistence = alpha + beta
    room = 1 - beta**2 - 2 * alpha * beta - shock * alpha**2
    if room <= 0:
        return np.inf
    fourth_moment = shock * (1 - persistence**2) / room
    first_correlation = alpha * (1 - alpha * beta - beta**2) / (1 - 2 * alpha * beta - beta**2)
    return fourth_moment - 3 + 6 * (fourth_moment - 1) * first_correlation / (1 - persistence)


def test_persistent_garch_takes_the_limit_up_to_a_kurtosis_of_a_thousand():
    rng = np.random.default_rng(1)
    decisions = []
    for _ in range(500):
        alpha = 10 ** rng.uniform(-2.5, -1)
        beta = rng.uniform(0.9951, 0.9999) - alpha
        df = 4 + 10 ** rng.uniform(0, 2)
        kurtosis = kurtosis_of_long_sums(alpha, beta, df)
        if abs(kurtosis - 1000) > 30:  # the rule leaves out terms that persistence does not raise
            noise = {"law": "garch", "alpha": alpha, "beta": beta, "df": df}
            decisions.append(limit_suffices(noise, 0.3))
            assert decisions[-1] == (kurtosis < 1000), noise
    assert 0.2 < np.mean(decisions) < 0.8
