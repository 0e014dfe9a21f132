"""A Numba type for WIDTH numbers that travel together in SIMD registers.

Loops written on lanes are vectorised by construction, and add in the same order on every CPU and
at every alignment. Arithmetic, comparisons and bit operations work as on scalars, and a scalar
operand stands for WIDTH copies of itself. LLVM splits a value over as many registers as it needs.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing import templates
from numba.extending import intrinsic, lower_builtin, models, register_model

WIDTH = 16

Lanes = Any  # for annotations: the values exist only in compiled code
_INDEX = ir.IntType(32)


class _LanesType(types.Type):
    def __init__(self, scalar: types.Type, element: ir.Type) -> None:
        self.scalar = scalar
        self.llvm = ir.VectorType(element, WIDTH)
        super().__init__(name=f"lanes_{scalar}")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _LanesType) -> None:
        super().__init__(manager, lanes, lanes.llvm)


_REALS = _LanesType(types.float64, ir.DoubleType())
_WORDS = _LanesType(types.uint64, ir.IntType(64))
_MASK = _LanesType(types.boolean, ir.IntType(1))


def _permute(builder: Any, first: Any, second: Any, order: Sequence[int]) -> Any:
    indices = ir.Constant(ir.VectorType(_INDEX, len(order)), list(order))
    return builder.shuffle_vector(first, second, indices)


def _widen(context: Any, builder: Any, value: Any, given: Any, wanted: _LanesType) -> Any:
    if isinstance(given, _LanesType):
        return value
    empty = ir.Constant(wanted.llvm, ir.Undefined)
    scalar = context.cast(builder, value, given, wanted.scalar)
    return _permute(builder, builder.insert_element(empty, scalar, _INDEX(0)), empty, [0] * WIDTH)


def _call(builder: Any, name: str, result: ir.Type, arguments: Sequence[Any]) -> Any:
    shape = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, shape, name), arguments)


def _lane_function(result: Any, operands: Sequence[_LanesType], emit: Callable[..., Any]) -> Any:
    """Code that widens each argument to its operand type, then emits one operation."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        triples = zip(values, signature.args, operands, strict=True)
        return emit(builder, *(_widen(context, builder, *triple) for triple in triples))

    generate.result = result  # type: ignore[attr-defined]
    return generate


def _define_operator(symbols: Sequence[Any], generators: dict[_LanesType, Any]) -> None:
    class Typing(templates.AbstractTemplate):
        def generic(self, arguments: Any, keywords: Any) -> Any:
            kinds = {kind for kind in arguments if isinstance(kind, _LanesType)}
            if len(kinds) == 1 and (generate := generators.get(kinds.pop())):
                return generate.result(*map(types.unliteral, arguments))
            return None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = next(kind for kind in signature.args if isinstance(kind, _LanesType))
        return generators[kind](context, builder, signature, values)

    for symbol in symbols:
        templates.infer_global(symbol)(type("Typing", (Typing,), {"key": symbol}))
        lower_builtin(symbol, _LanesType)(lower)
        lower_builtin(symbol, _LanesType, _LanesType)(lower)
        lower_builtin(symbol, _LanesType, types.Number)(lower)
        lower_builtin(symbol, types.Number, _LanesType)(lower)


def _instruction(kind: _LanesType, name: str) -> Any:
    flags = ("contract",) if kind is _REALS else ()
    return _lane_function(kind, [kind] * 2, lambda b, x, y: getattr(b, name)(x, y, flags=flags))


def _comparison(relation: str) -> Any:
    return _lane_function(_MASK, [_REALS] * 2, lambda b, x, y: b.fcmp_ordered(relation, x, y))


def _builtin(name: str, operands: int) -> Any:
    def emit(builder: Any, *values: Any) -> Any:
        return _call(builder, f"llvm.{name}.v{WIDTH}f64", _REALS.llvm, values)

    return _lane_function(_REALS, [_REALS] * operands, emit)


for _name, _instructions in {
    "add": {_REALS: "fadd", _WORDS: "add"},
    "sub": {_REALS: "fsub", _WORDS: "sub"},
    "mul": {_REALS: "fmul", _WORDS: "mul"},
    "truediv": {_REALS: "fdiv"},
    "and": {_WORDS: "and_", _MASK: "and_"},
    "or": {_WORDS: "or_", _MASK: "or_"},
    "xor": {_WORDS: "xor"},
    "lshift": {_WORDS: "shl"},
    "rshift": {_WORDS: "lshr"},
}.items():
    _define_operator(
        [getattr(operator, f"__{_name}__"), getattr(operator, f"__i{_name}__")],
        {kind: _instruction(kind, name) for kind, name in _instructions.items()},
    )
for _name, _relation in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _define_operator([getattr(operator, _name)], {_REALS: _comparison(_relation)})
_define_operator([operator.neg], {_REALS: _lane_function(_REALS, [_REALS], ir.IRBuilder.fneg)})
_define_operator([abs], {_REALS: _builtin("fabs", 1)})


def _expose(generate: Any, operands: int) -> Any:
    """Make generated code callable from kernels."""
    typers: dict[int, Any] = {
        1: lambda _, x: (generate.result(x), generate),
        2: lambda _, x, y: (generate.result(x, y), generate),
        3: lambda _, x, y, z: (generate.result(x, y, z), generate),
    }
    return intrinsic(typers[operands])


def _function(result: Any, operands: Sequence[_LanesType], emit: Callable[..., Any]) -> Any:
    return _expose(_lane_function(result, operands, emit), len(operands))


def _smaller(builder: Any, x: Any, y: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", x, y), x, y)


def _larger(builder: Any, x: Any, y: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", x, y), x, y)


def _reduction(combine: Callable[..., Any]) -> Any:
    def emit(builder: Any, value: Any) -> Any:
        while (half := value.type.count // 2) > 0:
            low = _permute(builder, value, value, range(half))
            value = combine(builder, low, _permute(builder, value, value, range(half, 2 * half)))
        return builder.extract_element(value, _INDEX(0))

    return _function(types.float64, [_REALS], emit)


def _rearrangement(source: Callable[[int], int], operands: int) -> Any:
    """Lane i of the result is lane source(i) of the operands laid end to end."""
    order = [source(lane) for lane in range(WIDTH)]
    return _function(_REALS, [_REALS] * operands, lambda b, *v: _permute(b, v[0], v[-1], order))


def _prefix_sums(builder: Any, value: Any) -> Any:
    zero = ir.Constant(_REALS.llvm, None)
    span = 1
    while span < WIDTH:  # each lane in an upper half gains the total of its lower half
        order = [(i & -span) - 1 if i & span else WIDTH + i for i in range(WIDTH)]
        value = builder.fadd(value, _permute(builder, value, zero, order))
        span *= 2
    return value


def _counting(kind: _LanesType, add: Callable[..., Any], number: type) -> Any:
    steps = ir.Constant(kind.llvm, [number(lane) for lane in range(WIDTH)])
    return _function(kind, [kind], lambda builder, start: add(builder, start, steps))


spread = _function(_REALS, [_REALS], lambda _, x: x)
spread_word = _function(_WORDS, [_WORDS], lambda _, x: x)
count_from = _counting(_REALS, ir.IRBuilder.fadd, float)
count_words_from = _counting(_WORDS, ir.IRBuilder.add, int)
to_bits = _function(_WORDS, [_REALS], lambda b, x: b.bitcast(x, _WORDS.llvm))
from_bits = _function(_REALS, [_WORDS], lambda b, x: b.bitcast(x, _REALS.llvm))

sqrt = _expose(_builtin("sqrt", 1), 1)
copysign = _expose(_builtin("copysign", 2), 2)
where = _function(_REALS, [_MASK, _REALS, _REALS], ir.IRBuilder.select)
minimum = _function(_REALS, [_REALS] * 2, _smaller)  # these two give the second operand for NaN
maximum = _function(_REALS, [_REALS] * 2, _larger)

lane_sum = _reduction(ir.IRBuilder.fadd)
lane_min = _reduction(_smaller)
lane_max = _reduction(_larger)
prefix_sums = _function(_REALS, [_REALS], _prefix_sums)
spread_last = _rearrangement(lambda i: WIDTH - 1, 1)

# For complex numbers, which are stored as (real, imaginary) pairs.
swap_pairs = _rearrangement(lambda i: i ^ 1, 1)
repeat_evens = _rearrangement(lambda i: i & ~1, 1)
repeat_odds = _rearrangement(lambda i: i | 1, 1)
weave_low = _rearrangement(lambda i: i // 2 + i % 2 * WIDTH, 2)
weave_high = _rearrangement(lambda i: (i + WIDTH) // 2 + i % 2 * WIDTH, 2)
evens = _rearrangement(lambda i: 2 * i, 2)
odds = _rearrangement(lambda i: 2 * i + 1, 2)
alternate = _rearrangement(lambda i: i + i % 2 * WIDTH, 2)
