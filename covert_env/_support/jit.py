"""How kernels are compiled, cached and called.

Kernels never allocate: they work in place, on named tuples of arrays that their caller owns. That
lets numba leave out reference counting, which would cost more than the arithmetic of a small
network.
"""

import inspect
from collections.abc import Callable
from functools import cached_property, partial, update_wrapper
from typing import Any, Generic, ParamSpec, TypeVar

import numba
import numpy as np
from numba.extending import register_jitable

from covert_env._support.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])
Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

# Sums may be reordered so that they vectorise. NaN and infinity keep their meaning.
_ARITHMETIC = {"error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz"}}
_OPTIONS = _ARITHMETIC | {"_nrt": False, "no_cfunc_wrapper": True}
_INNER_OPTIONS = _OPTIONS | {"forceinline": True}
_OUTER_OPTIONS = _OPTIONS | {"nogil": True}


def kernel(function: Function) -> Function:
    """Mark a function that compiled code may call. From Python it runs uncompiled."""
    return register_jitable(**_INNER_OPTIONS)(function)


def glue(function: Function) -> Function:
    """Mark a function that only calls kernels, so that it is pasted into its caller.

    Numba optimises each function with all that it calls, so every level of nesting costs again.
    """
    return numba.njit(inline="always")(function)


@register_jitable(_nrt=True)  # type: ignore[untyped-decorator]
def multiply(left: Any, right: Any, product: Any) -> None:
    """A matrix product by BLAS, for kernels. Numba offers it only with reference counting."""
    np.dot(left, right, product)


class Compiled(Generic[Arguments, Result]):
    """A kernel that Python calls. It is compiled on first use, and cached on disk."""

    def __init__(self, function: Callable[Arguments, Result]) -> None:
        self._function = function
        update_wrapper(self, function)

    def __call__(self, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        return self.dispatcher(*args, **kwargs)

    def __reduce__(self) -> str:
        return self._function.__qualname__

    def bind(self, *args: Arguments.args, **kwargs: Arguments.kwargs) -> "Bound[Result]":
        """Fix the arguments, so that each call skips numba's search for their types."""
        return Bound(self, inspect.signature(self._function).bind(*args, **kwargs).args)

    def specialise(self, types: tuple[Any, ...]) -> Callable[..., Result]:
        """The machine code for arguments of exactly these types."""
        return self.dispatcher if numba.config.DISABLE_JIT else self.dispatcher.compile(types)

    @cached_property
    def dispatcher(self) -> Any:
        """Numba's own function, which other compiled code can call."""
        if numba.config.DISABLE_JIT:
            # Compiled code overflows and divides by zero in silence.
            return np.errstate(all="ignore")(self._function)
        dispatcher = numba.njit(**_OUTER_OPTIONS)(self._function)
        method = (_OUTER_OPTIONS, _INNER_OPTIONS)
        dispatcher._cache = KernelCache(self._function, method)
        return dispatcher


class Bound(Generic[Result]):
    """A compiled kernel and its arguments. A copy or a pickle is bound to the copied arrays."""

    def __init__(self, compiled: Compiled[..., Result], args: tuple[Any, ...]) -> None:
        self.compiled, self.args = compiled, args
        self.types = () if numba.config.DISABLE_JIT else tuple(map(numba.typeof, args))
        self.run: Callable[[], Result] = partial(compiled.specialise(self.types), *args)

    def __reduce__(self) -> tuple[Any, ...]:
        return Bound, (self.compiled, self.args)


Call = Bound[Any] | Callable[[], Any]
"""One step of some work: compiled, or in Python."""


def runner(call: Call) -> Callable[[], Any]:
    """The quickest way to make a call."""
    return call.run if isinstance(call, Bound) else call
