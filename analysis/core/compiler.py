"""How the kernels are compiled and cached."""

import functools
import inspect
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from .kernel_cache import KernelCache, cache_of

Function = TypeVar("Function", bound=Callable[..., Any])

# numba does not document `no_rewrites`, `_nrt` and the two wrappers, so `pyproject.toml` caps its version.
_STRICT = {
    "nogil": True,
    "error_model": "numpy",  # a test for division by zero keeps loops from vectorising
    "no_rewrites": True,  # the kernels have few array expressions for numba to fuse
}
_FAST = _STRICT | {
    "fastmath": {"nsz", "arcp", "contract", "afn", "reassoc"},  # NaN and infinity keep their meaning
    # Lets loops be vectorised across calls, and makes results repeatable: each kernel would otherwise bring
    # its own copy of a helper, with sums in its own order, and the first copy loaded would serve them all.
    "forceinline": True,
}
_LEAN = {"_nrt": False}  # no reference counts, which saves both compile time and run time
_NO_ADDRESS = {"no_cfunc_wrapper": True}
_CONFIG_LOCK = threading.Lock()


def _cached(function: Function, **options: Any) -> Function:
    cache = cache_of(Path(inspect.getfile(function)).parent)
    if cache.folder is None or numba.config.DISABLE_JIT:
        return cast(Function, numba.njit(**options)(function))
    function.__qualname__ = cache.name_for(function.__name__)
    with _CONFIG_LOCK:  # numba takes the folder from a setting that other programs' functions share
        usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(cache.shared_folder or "")
        try:
            compiled = numba.njit(cache=True, **options)(function)
        finally:
            numba.config.CACHE_DIR = usual
    _tidy_once(cache, Path(compiled.stats.cache_path))
    return cast(Function, compiled)


_tidy_once = functools.cache(KernelCache.remove_outdated)


def _inner(function: Function, **options: Any) -> Function:
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_NO_ADDRESS, **options)(function))


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. Give it one set of argument types, as each set compiles anew."""
    return _cached(function, **_FAST, **_NO_ADDRESS)


def lean_kernel(function: Function) -> Function:
    """Like `kernel`, for one that makes and returns no array, and so need not count references."""
    return _cached(function, **_FAST, **_LEAN, **_NO_ADDRESS)


def addressed_kernel(function: Function) -> Function:
    """Like `lean_kernel`, for one so large that other kernels call it by its address, and hold no copy."""
    return _cached(function, **_FAST, **_LEAN)


def strict_lean_kernel(function: Function) -> Function:
    """Like `lean_kernel`, for one whose sums must keep their order.

    Only kernels may call a private one.
    """
    options = _STRICT | _LEAN
    if function.__name__.startswith("_"):
        return _inner(function, **options)
    return _cached(function, **options, **_NO_ADDRESS)


def inner_kernel(function: Function) -> Function:
    """Compile a function that only kernels call. It is cached as part of them."""
    return _inner(function, **_FAST)


def lean_inner_kernel(function: Function) -> Function:
    """The same for one that makes and returns no array."""
    return _inner(function, **_FAST, **_LEAN)


def inlined(function: Function) -> Function:
    """Inline a function that only passes calls on, which spares compiling it on its own."""
    return cast(Function, numba.njit(inline="always", **_FAST)(function))
