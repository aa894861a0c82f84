"""How kernels are compiled: cached on disk, with the GIL released."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.caching import CompileResultCacheImpl, FunctionCache, UserProvidedCacheLocator
from numba.core.runtime import rtsys
from numba.extending import intrinsic

F = TypeVar("F", bound=Callable[..., Any])


class _ReadOnlyLocator(UserProvidedCacheLocator):  # type: ignore[misc]
    """Accepts a NUMBA_CACHE_DIR that cannot be written to, as in a read-only container."""

    def ensure_cache_path(self) -> None:
        Path(self.get_cache_path()).stat()


class _CacheImpl(CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = (*CompileResultCacheImpl._locator_classes, _ReadOnlyLocator)


class _QuickCache(FunctionCache):  # type: ignore[misc]
    """numba's own cache first loads the whole compiler, which is half of a small run's time.

    Compiled code needs only numba's runtime. On a miss, the compiler loads the rest itself.
    """

    _impl_class = _CacheImpl

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):  # the folder is read-only or full: the next run compiles again
            super().save_overload(signature, compiled)

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)


def kernel(function: F, **options: bool) -> F:
    """Compile a function over arrays.

    numba caches beside the source or, if that is read-only, in the user's cache folder or
    NUMBA_CACHE_DIR. With none of them writable, it still loads what NUMBA_CACHE_DIR holds.
    """
    compiled: Any = numba.njit(nogil=True, error_model="numpy", **options)(function)
    with suppress(RuntimeError):
        compiled._cache = _QuickCache(function)
    return cast(F, compiled)


def lean_kernel(function: F) -> F:
    """Compile a kernel that cannot allocate, and in return counts no references to its arrays."""
    return kernel(function, _nrt=False)


def inline(function: F) -> F:
    """Compile a helper into the kernels that call it, which spares them a call per element."""
    return cast(F, numba.njit(inline="always", error_model="numpy")(function))


def element_pointer(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """In an intrinsic: the address of `args[0][args[1]]`."""
    array = context.make_array(signature.args[0])(context, builder, args[0])
    index = context.cast(builder, args[1], signature.args[1], types.intp)
    return builder.gep(array.data, [index])


def _load_word(_typing: Any, data: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = element_pointer(context, builder, signature, args)
        return builder.load(builder.bitcast(address, ir.IntType(64).as_pointer()), align=1)

    return types.uint64(data, index), emit


def _prefetch(_typing: Any, data: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        element = element_pointer(context, builder, signature, args)
        address = builder.bitcast(element, cgutils.voidptr_t)
        int32 = ir.IntType(32)
        shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, int32, int32, int32])
        function = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        builder.call(function, [address, int32(0), int32(3), int32(1)])

    return types.void(data, index), emit


load_word: Callable[[Any, Any], Any] = intrinsic(_load_word)
"""In a kernel: the eight bytes from `data[index]` on, as a little-endian uint64. Unchecked."""

prefetch: Callable[[Any, Any], None] = intrinsic(_prefetch)
"""In a kernel: start loading `data[index]` of a contiguous array into the cache."""
