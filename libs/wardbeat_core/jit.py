"""Compiles per-sample loops."""

import sys
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

Function = TypeVar("Function", bound=Callable[..., Any])


def jit(function: Function) -> Function:
    """Compile on first use and keep the result on disk. The GIL is released, so Kafka's heartbeats go on."""
    return _compiled(function, fastmath=False)


def jit_fast(function: Function) -> Function:
    """Like `jit`, but sums may be reordered, which lets them use vector instructions."""
    return _compiled(function, fastmath={"reassoc", "contract", "nsz"})


class _QuickCache(FunctionCache):  # type: ignore[misc]
    """Loads machine code without first importing the whole compiler, which takes half a second.

    These are private parts of numba, so its version is pinned. A loop loaded this way must not hash strings.
    """

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)
        if (loaded := self._load_overload(sig, target_context)) is None:
            _explain_the_wait()
        return loaded


@cache
def _explain_the_wait() -> None:
    if sys.stderr.isatty():
        print("Compiling the signal processing. This happens once, and can take a minute.", file=sys.stderr)


def _compiled(function: Function, *, fastmath: bool | set[str]) -> Function:
    dispatcher = numba.njit(nogil=True, no_cfunc_wrapper=True, fastmath=fastmath)(function)
    dispatcher._cache = _QuickCache(function)
    return cast(Function, dispatcher)
