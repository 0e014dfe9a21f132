"""The loop that takes block after block from seeds to estimates, without the GIL."""

import numpy as np

from .runtime.native_calls import NO_ADAPTER, call_plain, succeeds
from .runtime.options import lean_kernel


@lean_kernel
def repeat_calls(calls: np.ndarray, words: np.ndarray, steps: np.ndarray, rounds: int) -> bool:
    """Make the calls in order, and then add `steps` to the `words`, so many times over.

    A row of `calls` has two addresses and the index of its first word. False if a kernel raised.
    """
    for _ in range(rounds):
        for k in range(len(calls)):
            adapter, function, first_word = calls[k, 0], calls[k, 1], calls[k, 2]
            if adapter == NO_ADAPTER:
                call_plain(function)
            elif not succeeds(adapter, function, words.ctypes.data + 8 * first_word):
                return False
        for k in range(steps.size):
            words[k] += steps[k]
    return True


@lean_kernel
def copy_bytes(source: np.ndarray, target: np.ndarray) -> None:
    for k in range(source.size):
        target[k] = source[k]
