"""The one place that sets Numba's compile options."""

from collections.abc import Callable
from typing import Any

import numba

from .cache import attach_cache

# "contract" allows fused multiply-adds and nothing else: full fastmath would delete NaN checks.
# The NumPy error model drops the branch that raises ZeroDivisionError.
_SHARED: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use, cache on disk, and release the GIL while running."""
    dispatcher = numba.njit(nogil=True, **_SHARED)(function)
    attach_cache(dispatcher)
    return dispatcher


def inline(function: Callable[..., Any]) -> Callable[..., Any]:
    """A step that is copied into the kernels that call it. Python cannot call it."""
    return numba.extending.register_jitable(forceinline=True, **_SHARED)(function)


def subroutine(function: Callable[..., Any]) -> Callable[..., Any]:
    """A step too large to copy into its callers. Python cannot call it."""
    return numba.extending.register_jitable(**_SHARED)(function)


def lean_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """A kernel that makes no arrays, and so need not count references to them.

    It compiles sooner, and taking a row or a slice costs it no atomic operation.
    """
    dispatcher = numba.njit(nogil=True, _nrt=False, **_SHARED)(function)
    attach_cache(dispatcher)
    return dispatcher
