"""How the kernels are compiled and cached."""

import contextlib
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",  # a test for division by zero would keep loops from being vectorised
    "fastmath": {"nsz", "arcp", "contract", "afn", "reassoc"},  # NaN and infinity keep their meaning
    # Lets loops be vectorised across calls, and makes results repeatable: each kernel would otherwise bring
    # its own copy of a helper, with sums in its own order, and the first copy loaded would serve them all.
    "forceinline": True,
    "no_cfunc_wrapper": True,
}
_SOURCES = b"".join(
    path.read_bytes() for path in sorted(Path(__file__).parents[1].glob("fitting/kernels/*.py"))
)


def kernel(function: Function, **options: bool) -> Function:
    """Compile a function that Python calls. Give it one set of argument types, as each set compiles anew."""
    compiled = numba.njit(cache=True, **_OPTIONS, **options)(function)
    # numba watches only a function's own file, and would keep stale copies of what it calls in others.
    with contextlib.suppress(AttributeError):
        compiled._cache._cache_file._source_stamp = hashlib.sha256(_SOURCES).digest()
    return cast(Function, compiled)


def lean_kernel(function: Function) -> Function:
    """The same for one that makes and returns no array, and so need not count references, which is slow."""
    return kernel(function, _nrt=False)


def allocating(function: Function) -> Function:
    """Compile a function that only kernels call. It is cached as part of them."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def helper(function: Function) -> Function:
    """The same for one that makes and returns no array."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, _nrt=False, **_OPTIONS)(function))


def spliced(function: Function) -> Function:
    """Merge a go-between into its caller, since each level of calls compiles all below it anew."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))
