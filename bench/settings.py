"""The work that every contender is given."""

ALPHA = 1.8
BETA = 0.5
D = 0.2
HURST = 0.7
MESH = 64
MSD_LAGS = 10
PVAR_LAG = 8
LENGTHS = 100, 1000, 60_000, 10**6


def doublings(first: int, limit: float) -> list[int]:
    return [first << k for k in range(max(2, int(limit // first).bit_length()))]


def rs_blocks(n: int) -> list[int]:
    """Our default, except that stochastic-rs needs four sizes."""
    return doublings(16 if n >= 384 else 4, n / 3)


def mrs_lags(n: int) -> list[int]:
    return doublings(4, n / 15)


def firt_scales(n: int) -> list[int]:
    return doublings(1, n / 30)


def dfa_blocks(n: int) -> list[int]:
    """antropy's, which cannot be changed."""
    sizes = (4 * 1.2**k for k in range(99))
    return sorted({int(size) for size in sizes if size <= 0.1 * n})


def frequencies(n: int, power: float) -> int:
    return int(n**power)


def truncation(n: int) -> int:
    """The M near n that gives Stoev and Taqqu's method a quick FFT of n + M points."""
    return min(odd << (2 * n // odd).bit_length() for odd in (1, 3, 5)) - n
