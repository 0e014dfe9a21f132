"""Moving lanes to and from contiguous one-dimensional float64 arrays."""

from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.extending import intrinsic

from .lanes import _REALS, WIDTH, _call, _widen

_ALIGNMENT = [ir.IntType(32)(8)] if binding.llvm_version_info < (22,) else []


def _is_row(array: Any) -> bool:
    return (array.dtype, array.ndim, array.layout) == (types.float64, 1, "C")


def _locate(context: Any, builder: Any, signature: Any, values: Any) -> tuple[Any, Any]:
    """The address of array[start], and the number of elements from there on."""
    array = context.make_array(signature.args[0])(context, builder, values[0])
    address = builder.bitcast(builder.gep(array.data, [values[1]]), _REALS.llvm.as_pointer())
    return address, builder.sub(array.nitems, values[1])


def _first_lanes(builder: Any, count: Any) -> Any:
    indices = ir.Constant(ir.VectorType(count.type, WIDTH), list(range(WIDTH)))
    counts = builder.insert_element(indices, count, ir.IntType(32)(0))
    everywhere = ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), None)
    return builder.icmp_signed("<", indices, builder.shuffle_vector(counts, counts, everywhere))


@intrinsic
def load_unchecked(_: Any, array: Any, start: Any) -> Any:
    """array[start : start + WIDTH], which must exist."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_locate(context, builder, signature, values)[0], align=8)

    return (_REALS(array, types.intp), generate) if _is_row(array) else None


@intrinsic
def store_unchecked(_: Any, array: Any, start: Any, value: Any) -> Any:
    """Write array[start : start + WIDTH], which must exist."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _locate(context, builder, signature, values)[0], align=8)
        return context.get_dummy_value()

    accepted = _is_row(array) and array.mutable
    return (types.void(array, types.intp, _REALS), generate) if accepted else None


@intrinsic
def load(_: Any, array: Any, start: Any, fill: Any) -> Any:
    """array[start : start + WIDTH], with `fill` in the lanes past the array's end."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address, left = _locate(context, builder, signature, values)
        padding = _widen(context, builder, values[2], signature.args[2], _REALS)
        fits = builder.icmp_signed(">=", left, left.type(WIDTH))
        with builder.if_else(fits, likely=True) as (inside, at_end):
            with inside:
                whole = builder.load(address, align=8), builder.block
            with at_end:
                arguments = [address, *_ALIGNMENT, _first_lanes(builder, left), padding]
                name = f"llvm.masked.load.v{WIDTH}f64.p0"
                part = _call(builder, name, _REALS.llvm, arguments), builder.block
        result = builder.phi(_REALS.llvm)
        result.add_incoming(*whole)
        result.add_incoming(*part)
        return result

    return (_REALS(array, types.intp, fill), generate) if _is_row(array) else None


@intrinsic
def store(_: Any, array: Any, start: Any, value: Any) -> Any:
    """Write array[start : start + WIDTH], leaving out the lanes past the array's end."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address, left = _locate(context, builder, signature, values)
        fits = builder.icmp_signed(">=", left, left.type(WIDTH))
        with builder.if_else(fits, likely=True) as (inside, at_end):
            with inside:
                builder.store(values[2], address, align=8)
            with at_end:
                arguments = [values[2], address, *_ALIGNMENT, _first_lanes(builder, left)]
                _call(builder, f"llvm.masked.store.v{WIDTH}f64.p0", ir.VoidType(), arguments)
        return context.get_dummy_value()

    accepted = _is_row(array) and array.mutable
    return (types.void(array, types.intp, _REALS), generate) if accepted else None
