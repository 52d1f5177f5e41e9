"""Reaching arrays and compiled functions by their addresses, from compiled code.

Each stream owns its arrays, whose sizes differ and change, and plugins bring functions of their
own. With addresses, one compiled loop serves them all. A function that is called by its address
is also the same machine code for every caller, and may live in another file than its caller.

Nothing here checks anything. Whoever takes an array's address must keep that array alive.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, is_jitted
from numpy.typing import NDArray

from regimewatch.arrays import Floats
from regimewatch.engine.compiled import jit

SPAN = np.dtype([("address", np.int64), ("size", np.int64)])
"""Where an array lies, and how many items it has."""
VECTOR, MATRIX, CUBE = types.float64[::1], types.float64[:, ::1], types.float64[:, :, ::1]
TIMES, INTEGER, NUMBER, NOTHING = types.int64[::1], types.int64, types.float64, types.none
"""The types of which a signature is made, as in `INTEGER(VECTOR, NUMBER)`."""


def span_of(array: NDArray[Any], dtype: Any = np.float64) -> tuple[int, int]:
    """The `SPAN` of an array, which must be contiguous, writable and of this type."""
    if array.dtype != dtype or not array.flags.carray:
        raise TypeError(f"Compiled code needs a contiguous, writable array of {np.dtype(dtype)}.")
    return array.ctypes.data, array.size


@cache
def entry_of(function: Any, signature: Any) -> int:
    """Compile a `jit` function for a signature, and give the address that `caller` can call."""
    if not is_jitted(function):
        raise TypeError(f"{function!r} must be compiled with `regimewatch.plugin.jit`.")
    function.compile(signature)
    compiled = function.overloads[signature.args]
    if compiled.signature.return_type != signature.return_type:
        raise TypeError(f"{function.__name__} must return {signature.return_type}.")
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


def caller(signature: Any) -> Callable[[int, tuple[Any, ...]], Any]:
    """For compiled code: `call(entry, arguments)`, which passes on what the function raises."""

    def generate(context: Any, builder: Any, typed: Any, values: Any) -> Any:
        convention, returned, wanted = context.call_conv, signature.return_type, signature.args
        given = zip(cgutils.unpack_tuple(builder, values[1]), typed.args[1], wanted, strict=True)
        arguments = [context.cast(builder, *each) for each in given]
        pointer = convention.get_function_type(returned, wanted).as_pointer()
        function = builder.inttoptr(values[0], pointer)
        status, result = convention.call_function(builder, function, returned, wanted, arguments)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return result

    def call(typing: Any, entry: Any, arguments: Any) -> Any:
        return signature.return_type(types.int64, arguments), generate

    return intrinsic(call)


def _array_at(typing: Any, address: Any, shape: Any, dtype: Any) -> Any:
    kind = types.Array(dtype.dtype, len(shape), "C")

    def generate(context: Any, builder: Any, typed: Any, values: Any) -> Any:
        array, item = context.make_array(kind)(context, builder), context.get_data_type(kind.dtype)
        sizes = cgutils.unpack_tuple(builder, values[1])
        strides = [context.get_constant(types.intp, context.get_abi_sizeof(item))]
        for size in sizes[:0:-1]:
            strides.insert(0, builder.mul(strides[0], size))
        data = builder.inttoptr(values[0], item.as_pointer())
        layout = {"shape": sizes, "strides": strides, "itemsize": strides[-1]}
        context.populate_array(array, data=data, meminfo=None, **layout)
        return array._getvalue()

    return kind(types.int64, types.UniTuple(types.intp, len(shape)), dtype), generate


array_at: Callable[[int, tuple[int, ...], Any], Any] = intrinsic(_array_at)
"""For compiled code: `array_at(address, shape, dtype)`. Unlike `numba.carray`, it counts no
references, and so serves functions that are compiled with `_nrt=False`."""


def _prefetch(typing: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, typed: Any, values: Any) -> None:
        word, pointer = ir.IntType(32), builder.inttoptr(values[0], cgutils.voidptr_t)
        signature = ir.FunctionType(ir.VoidType(), [pointer.type, word, word, word])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [pointer.type], signature)
        builder.call(hint, [pointer, word(0), word(2), word(1)])  # To read, from level 2, as data.

    return types.none(types.int64), generate


prefetch: Callable[[int], None] = intrinsic(_prefetch)
"""For compiled code: have the processor begin to load the memory at any address."""


@jit(inline="always")
def floats_at(span: Any) -> Floats:
    """For compiled code: the array of a `SPAN`."""
    return array_at(span.address, (span.size,), np.float64)
