"""All that we use of numba's private side. It only saves time, and the kernels work without it."""

import functools
from typing import Any

import numba

# An option that numba lacks is simply left out. A wrong guess about its compiler could crash, though, so
# the shorter way through that is taken only with the versions on which it has been tried.
_TRIED_VERSIONS = ((0, 61), (0, 68))


def known_options(**options: bool) -> dict[str, bool]:
    """Those of these undocumented options that this numba has."""
    return {name: value for name, value in options.items() if hasattr(_option_table(), name)}


def inner_options() -> dict[str, Any]:
    """The options for a function that only kernels call."""
    options = known_options(no_cpython_wrapper=True, no_cfunc_wrapper=True)
    pipeline = _pipeline_without_machine_code() if len(options) == 2 else None
    return options | ({"pipeline_class": pipeline} if pipeline else {})


def load_without_compiler(compiled: Any) -> None:
    """Let a cached kernel load without the import of all that numba could compile, SciPy's BLAS included."""
    if not _is_tried():
        return
    from numba.core.runtime import rtsys

    cache = compiled._cache

    def load_overload(signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with cache._guard_against_spurious_io_errors():
            return cache._load_overload(signature, context)

    cache.load_overload = load_overload


def shorten_all_compiling() -> None:
    """These hold for the whole process, so they are only for one that compiles nothing but our kernels."""
    if _is_tried():
        _remember_operator_types()
        _treat_overloads_as_inner()


def _treat_overloads_as_inner() -> None:
    """numba's own `min`, `np.zeros` and the like need no machine code of their own either."""
    from numba.core.typing.templates import _OverloadFunctionTemplate

    template_type: Any = _OverloadFunctionTemplate
    build = template_type._build_impl

    def build_inner(template: Any, *arguments: Any) -> Any:
        type(template)._jit_options = template._jit_options | inner_options()
        return build(template, *arguments)

    template_type._build_impl = build_inner


def _remember_operator_types() -> None:
    """Have numba search once for what an operator does with given types. This alters no compiled code."""
    function_type: Any = numba.types.BaseFunction
    search = function_type.get_call_type
    known: dict[object, Any] = {}

    def get_call_type(function: Any, context: Any, arguments: Any, keywords: Any) -> Any:
        if (key := (function, tuple(arguments))) in known and not keywords:
            function._impl_keys[known[key].args] = function.typing_key
            return known[key]
        signature = search(function, context, arguments, keywords)
        # Otherwise it is an overload, which is compiled anew for the options of each caller.
        if not keywords and function.get_impl_key(signature) is function.typing_key:
            known[key] = signature
        return signature

    function_type.get_call_type = get_call_type


def _is_tried() -> bool:
    oldest, newest = _TRIED_VERSIONS
    return bool(oldest <= numba.version_info.short <= newest)


@functools.cache
def _option_table() -> object:
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return None
    return CPUTargetOptions


@functools.cache
def _pipeline_without_machine_code() -> type | None:
    """A compiler that leaves optimising and machine code to the kernel that the function becomes part of.

    numba would do both anew at each level of calls.
    """
    if not _is_tried():
        return None
    from numba.core.codegen import JITCodeLibrary
    from numba.core.compiler import Compiler

    class LibraryForLinking(JITCodeLibrary):  # type: ignore[misc]
        def _optimize_functions(self, module: Any) -> None:
            usual, numba.config.OPT = numba.config.OPT, 1  # numba compiles one function at a time
            try:
                super()._optimize_functions(module)
            finally:
                numba.config.OPT = usual

        def _optimize_final_module(self) -> None:
            pass

        def _finalize_final_module(self) -> None:
            self._finalized = True

    class InnerCompiler(Compiler):  # type: ignore[misc]
        def __init__(self, *arguments: Any) -> None:
            super().__init__(*arguments)
            context = self.state.targetctx = self.state.targetctx.subtarget()
            self.state.library = LibraryForLinking(context.codegen(), "inner")
            # numba files a function under its entry from Python, which must be a built-in of its own.
            context.get_executable = lambda *_: [].clear

    return InnerCompiler
