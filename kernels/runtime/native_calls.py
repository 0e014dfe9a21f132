"""Calling a compiled kernel from another, by its address and with arguments kept as 64-bit words.

To call a kernel by name would compile it again inside its caller. An adapter is a few instructions
that load the words and pass them on. It depends only on the arguments' types.
"""

import functools
import itertools
import struct
from typing import Any

import numba
import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import callconv, compiler_lock
from numba.extending import intrinsic

_WORD = ir.IntType(64)
_STATUS = ir.IntType(32)
_ADAPTER = ir.FunctionType(_STATUS, [_WORD, _WORD])  # of the kernel's address and the words'
_RESULT_WORDS = 16
NO_ADAPTER = 0  # for a C function with no arguments and no result
_ARRAY_FIELDS = ("meminfo", "parent", "nitems", "itemsize", "data", "shape", "strides")
ADDRESS_WORD = _ARRAY_FIELDS.index("data")

_found: dict[tuple[Any, ...], tuple[int, int] | None] = {}
_adapter_numbers = itertools.count()


def words_of(value: Any) -> list[int]:
    """An argument as Numba passes it. Nothing here keeps an array alive."""
    if isinstance(value, np.ndarray):
        owners = [0, 0]
        return [
            *owners,
            value.size,
            value.itemsize,
            value.ctypes.data,
            *value.shape,
            *value.strides,
        ]
    if isinstance(value, tuple):
        return [word for part in value for word in words_of(part)]
    if isinstance(value, float):
        return [*struct.unpack("q", struct.pack("d", value))]
    return [int(value)]  # a flag is read from its low byte


def _kind(value: Any) -> Any:
    """It tells types apart as `numba.typeof` does, in a tenth of the time."""
    if isinstance(value, np.ndarray):
        return value.dtype, value.ndim, value.flags.num
    return tuple(map(_kind, value)) if isinstance(value, tuple) else type(value)


def addresses(kernel: Any, arguments: tuple[Any, ...]) -> tuple[int, int] | None:
    """Of the adapter and of the kernel, as compiled for these arguments.

    None if this Numba does not pass them as `words_of` expects.
    """
    key = kernel, _kind(arguments)
    if key not in _found:
        with compiler_lock.global_compiler_lock:
            _found[key] = _look_up(kernel, arguments)
    return _found[key]


def _look_up(kernel: Any, arguments: tuple[Any, ...]) -> tuple[int, int] | None:
    signature = tuple(map(numba.typeof, arguments))
    kernel.compile(signature)
    compiled = kernel.overloads[signature]
    context, description = compiled.target_context, compiled.fndesc
    shape = context.call_conv.get_function_type(description.restype, description.argtypes)
    fields = context.data_model_manager[types.float64[::1]]._fields
    if tuple(fields) != _ARRAY_FIELDS or len(shape.args) != 2 + len(words_of(arguments)):
        return None
    return _adapter(shape), compiled.library.get_pointer_to_function(description.llvm_func_name)


@functools.cache
def _engine() -> Any:
    machine = binding.Target.from_triple(binding.get_process_triple()).create_target_machine(opt=0)
    return binding.create_mcjit_compiler(binding.parse_assembly(""), machine)


def _adapter(shape: ir.FunctionType) -> int:
    """Numba's convention: places for the result and for an exception come before the arguments."""
    module = ir.Module()
    function = ir.Function(module, _ADAPTER, f"adapter_{next(_adapter_numbers)}")
    builder = ir.IRBuilder(function.append_basic_block())
    kernel, words = function.args
    result, exception, *kinds = shape.args
    arguments = [
        builder.bitcast(builder.alloca(_WORD, _RESULT_WORDS), kind) for kind in (result, exception)
    ]
    for index, kind in enumerate(kinds):
        place = builder.inttoptr(builder.add(words, _WORD(8 * index)), kind.as_pointer())
        arguments.append(builder.load(place))
    builder.ret(builder.call(builder.inttoptr(kernel, shape.as_pointer()), arguments))
    _engine().add_module(binding.parse_assembly(str(module)))
    _engine().finalize_object()
    return int(_engine().get_function_address(function.name))


@intrinsic
def succeeds(_: Any, adapter: Any, kernel: Any, words: Any) -> Any:
    """Call a kernel, given the three addresses. False if it raised."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        status = builder.call(builder.inttoptr(values[0], _ADAPTER.as_pointer()), values[1:])
        codes = callconv.RETCODE_OK, callconv.RETCODE_NONE
        return builder.or_(*(builder.icmp_signed("==", status, code) for code in codes))

    return types.boolean(types.int64, types.int64, types.int64), generate


@intrinsic
def call_plain(_: Any, function: Any) -> Any:
    """Call a function that needs no adapter."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        shape = ir.FunctionType(ir.VoidType(), [])
        builder.call(builder.inttoptr(values[0], shape.as_pointer()), [])
        return context.get_dummy_value()

    return types.void(types.int64), generate
