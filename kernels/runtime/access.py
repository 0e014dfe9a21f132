"""Moving lanes to and from contiguous one-dimensional float64 arrays."""

from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .lanes import _QUADS, _REALS, WIDTH, _call, _LanesType, _widen

_ALIGNMENT = [ir.IntType(32)(8)] if binding.llvm_version_info < (22,) else []


def _is_row(array: Any) -> bool:
    return (array.dtype, array.ndim, array.layout) == (types.float64, 1, "C")


def _is_storable(array: Any, value: Any) -> bool:
    return _is_row(array) and array.mutable and value in (_REALS, _QUADS)


def _locate(context: Any, builder: Any, signature: Any, values: Any) -> tuple[Any, Any]:
    """The address of array[start], and the number of elements from there on."""
    array = context.make_array(signature.args[0])(context, builder, values[0])
    return builder.gep(array.data, [values[1]]), builder.sub(array.nitems, values[1])


def _as(builder: Any, address: Any, vector: ir.VectorType) -> Any:
    return builder.bitcast(address, vector.as_pointer())


def _first_lanes(builder: Any, count: Any) -> Any:
    indices = ir.Constant(ir.VectorType(count.type, WIDTH), list(range(WIDTH)))
    counts = builder.insert_element(indices, count, ir.IntType(32)(0))
    everywhere = ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), None)
    return builder.icmp_signed("<", indices, builder.shuffle_vector(counts, counts, everywhere))


def _unchecked_loader(kind: _LanesType) -> Any:
    """array[start : start + width], which must exist."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address, _ = _locate(context, builder, signature, values)
        return builder.load(_as(builder, address, kind.llvm), align=8)

    def load_lanes(_: Any, array: Any, start: Any) -> Any:
        return (kind(array, types.intp), generate) if _is_row(array) else None

    return intrinsic(load_lanes)


load_unchecked = _unchecked_loader(_REALS)
load_quad = _unchecked_loader(_QUADS)


@intrinsic
def item(_: Any, array: Any, index: Any) -> Any:
    """array[index], without the test for a negative index."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_locate(context, builder, signature, values)[0])

    return (array.dtype(array, types.intp), generate) if array.layout == "C" else None


@intrinsic
def prefetch(_: Any, array: Any, start: Any) -> Any:
    """Ask for the memory of array[start : start + WIDTH], to write it soon. It need not exist."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address, _ = _locate(context, builder, signature, values)
        for line in range(0, WIDTH, 8):
            place = builder.gep(address, [ir.IntType(64)(line)])
            how = [ir.IntType(32)(flag) for flag in (1, 3, 1)]  # to write, to keep, as data
            _call(builder, "llvm.prefetch.p0", ir.VoidType(), [place, *how])
        return context.get_dummy_value()

    return (types.void(array, types.intp), generate) if _is_row(array) else None


@intrinsic
def store_unchecked(_: Any, array: Any, start: Any, value: Any) -> Any:
    """Write array[start : start + width], which must exist."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address, _ = _locate(context, builder, signature, values)
        builder.store(values[2], _as(builder, address, value.llvm), align=8)
        return context.get_dummy_value()

    return (types.void(array, types.intp, value), generate) if _is_storable(array, value) else None


@intrinsic
def load(_: Any, array: Any, start: Any, fill: Any) -> Any:
    """array[start : start + WIDTH], with `fill` in the lanes past the array's end."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first, left = _locate(context, builder, signature, values)
        address = _as(builder, first, _REALS.llvm)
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


def _store_first(builder: Any, address: Any, value: Any, count: Any) -> None:
    """The first `count` lanes, in runs of 8, 4, 2 and 1. AMD's masked store is far slower."""
    staging = cgutils.alloca_once(builder, value.type)
    builder.store(value, staging)
    source = builder.bitcast(staging, address.type)
    run = value.type.count // 2
    while run:
        is_due = builder.icmp_signed("!=", builder.and_(count, count.type(run)), count.type(0))
        with builder.if_then(is_due):
            done = builder.and_(count, count.type(-2 * run))
            vector = ir.VectorType(value.type.element, run)
            part = builder.load(_as(builder, builder.gep(source, [done]), vector), align=8)
            builder.store(part, _as(builder, builder.gep(address, [done]), vector), align=8)
        run //= 2


@intrinsic
def store(_: Any, array: Any, start: Any, value: Any) -> Any:
    """Write array[start : start + width], leaving out the lanes past the array's end."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address, left = _locate(context, builder, signature, values)
        fits = builder.icmp_signed(">=", left, left.type(value.width))
        with builder.if_else(fits, likely=True) as (inside, at_end):
            with inside:
                builder.store(values[2], _as(builder, address, value.llvm), align=8)
            with at_end, builder.if_then(builder.icmp_signed(">", left, left.type(0))):
                _store_first(builder, address, values[2], left)
        return context.get_dummy_value()

    return (types.void(array, types.intp, value), generate) if _is_storable(array, value) else None
