"""The one place that sets Numba's compile options."""

import gc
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


def _dispatcher(function: Callable[..., Any], **options: Any) -> Any:
    dispatcher = numba.njit(nogil=True, **options, **_SHARED)(function)
    attach_cache(dispatcher)
    compile_for = dispatcher.compile

    def compile_uncollected(signature: Any) -> Any:
        """The collector would spend much time on the compiler's many live objects."""
        was_enabled = gc.isenabled()
        gc.disable()
        try:
            return compile_for(signature)
        finally:
            if was_enabled:
                gc.enable()

    dispatcher.compile = compile_uncollected
    return dispatcher


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use, cache on disk, and release the GIL while running."""
    return _dispatcher(function)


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
    return _dispatcher(function, _nrt=False)
