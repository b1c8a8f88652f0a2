"""How the kernels are compiled and cached."""

import contextlib
import functools
import hashlib
import inspect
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


def _cached(function: Function, **options: Any) -> Function:
    compiled = numba.njit(cache=True, **options)(function)
    # numba watches only a function's own file, and would keep stale copies of what it calls in others.
    with contextlib.suppress(AttributeError):
        compiled._cache._cache_file._source_stamp = _digest_of_folder(Path(inspect.getfile(function)).parent)
    return cast(Function, compiled)


@functools.cache
def _digest_of_folder(folder: Path) -> bytes:
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(folder.glob("*.py")))).digest()


def kernel(function: Function, **options: bool) -> Function:
    """Compile a function that Python calls. Give it one set of argument types, as each set compiles anew."""
    return _cached(function, **_OPTIONS, **options)


def strict_kernel(function: Function) -> Function:
    """Compile a function whose sums must keep their order, and which may allocate."""
    return _cached(function, nogil=True)


def strict_lean_kernel(function: Function) -> Function:
    """The same for one that allocates nothing: its caller brings the arrays to fill and to work in.

    Doing without numba's reference counts, and giving private functions no entry from Python, saves both
    compile time and run time.
    """
    options = {"_nrt": False, "no_cfunc_wrapper": True, "no_rewrites": True, "error_model": "numpy"}
    return _cached(function, nogil=True, no_cpython_wrapper=function.__name__.startswith("_"), **options)


def lean_kernel(function: Function) -> Function:
    """Like `kernel`, for one that makes and returns no array, and so need not count references."""
    return kernel(function, _nrt=False)


def inner_kernel(function: Function) -> Function:
    """Compile a function that only kernels call. It is cached as part of them."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def lean_inner_kernel(function: Function) -> Function:
    """The same for one that makes and returns no array."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, _nrt=False, **_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """Inline a function that only passes calls on, since each level of calls compiles all below it anew."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))
