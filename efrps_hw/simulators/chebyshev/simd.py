"""SIMD registers as Numba values.

Numba vectorises plain loops only; the kernel also shuffles lanes and keeps sums in registers.
These operations emit LLVM vector code, all of it portable but the shuffle, which is one instruction
with AVX2 or AVX-512 and goes lane by lane elsewhere. None of them checks an array's bounds.

Numba's cache watches only the file of a compiled function: touch kernel.py after a change here.
"""

from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils, config
from numba.extending import intrinsic, models, register_model


def _features() -> list[str]:
    """The instruction sets that Numba compiles for."""
    if config.CPU_FEATURES is not None:
        return config.CPU_FEATURES.split(",")
    try:
        return binding.get_host_cpu_features().flatten().split(",") if config.ENABLE_AVX else []
    except RuntimeError:
        return []


_FEATURES = _features()
if "+avx512f" in _FEATURES:
    REGISTER_BYTES, _SHUFFLE = 64, "llvm.x86.avx512.permvar.sf.512"
elif "+avx2" in _FEATURES:
    REGISTER_BYTES, _SHUFFLE = 32, "llvm.x86.avx2.permps"
else:
    REGISTER_BYTES, _SHUFFLE = 16, ""
_INT = ir.IntType(32)


class Register(types.Type):
    """As many floats of one type as the processor handles at once, or a given number of them."""

    def __init__(self, dtype: Any, lanes: int = 0) -> None:
        self.dtype = dtype
        self.lanes = lanes or 8 * REGISTER_BYTES // dtype.bitwidth
        scalar = ir.FloatType() if dtype.bitwidth == 32 else ir.DoubleType()
        self.llvm = ir.VectorType(scalar, self.lanes)
        super().__init__(f"Register({dtype}, {self.lanes})")


@register_model(Register)
class _RegisterModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Register) -> None:
        super().__init__(manager, kind, kind.llvm)


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any, target: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), target.as_pointer())


@intrinsic
def lanes(_: Any, array: Any) -> Any:
    """How many of the array's elements fill a register; a constant."""
    count = 8 * REGISTER_BYTES // array.dtype.bitwidth
    return types.intp(array), lambda context, *_: context.get_constant(types.intp, count)


def _loader(count: int) -> Any:
    def load(_: Any, array: Any, index: Any) -> Any:
        """The elements from a flat index on."""
        kind = Register(array.dtype, count)

        def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
            address = _address(context, builder, array, args[0], args[1], kind.llvm)
            return builder.load(address, align=4)

        return kind(array, types.intp), emit

    return intrinsic(load)


load, load_four = _loader(0), _loader(4)


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write the elements from a flat index on."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        address = _address(context, builder, array, args[0], args[1], value.llvm)
        builder.store(args[2], address, align=4)
        return context.get_dummy_value()

    return types.void(array, types.intp, value), emit


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Ask for the cache line at a flat index."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        address = _address(context, builder, array, args[0], args[1], ir.IntType(8))
        shape = ir.FunctionType(ir.VoidType(), [address.type, _INT, _INT, _INT])
        function = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        builder.call(function, [address, _INT(0), _INT(2), _INT(1)])
        return context.get_dummy_value()

    return types.void(array, types.intp), emit


def _splat(builder: Any, kind: Register, value: Any) -> Any:
    first = builder.insert_element(ir.Constant(kind.llvm, ir.Undefined), value, _INT(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(_INT, kind.lanes), None))


@intrinsic
def fill(_: Any, array: Any, value: Any) -> Any:
    """The value in every lane, in the array's precision."""
    kind = Register(array.dtype)
    return kind(array, array.dtype), lambda context, builder, _, args: _splat(
        builder, kind, args[1]
    )


@intrinsic
def fill_four(_: Any, value: Any) -> Any:
    """The value in four lanes of double precision."""
    kind = Register(types.float64, 4)
    return kind(types.float64), lambda context, builder, _, args: _splat(builder, kind, args[0])


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a b + c."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        name = f"llvm.fmuladd.v{a.lanes}f{a.dtype.bitwidth}"
        shape = ir.FunctionType(a.llvm, [a.llvm] * 3)
        return builder.call(cgutils.get_or_insert_function(builder.module, shape, name), args)

    return a(a, a, a), emit


@intrinsic
def times(_: Any, a: Any, b: Any) -> Any:
    """a b."""
    return a(a, a), lambda context, builder, _, args: builder.fmul(*args)


@intrinsic
def shuffle(_: Any, value: Any, table: Any, index: Any) -> Any:
    """Word i takes word table[index + i] of the value. A word has 32 bits; a double has two."""
    words = REGISTER_BYTES // 4
    floats, integers = ir.VectorType(ir.FloatType(), words), ir.VectorType(_INT, words)

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        picks = builder.load(_address(context, builder, table, args[1], args[2], integers), align=4)
        if _SHUFFLE:
            shape = ir.FunctionType(floats, [floats, integers])
            function = cgutils.get_or_insert_function(builder.module, shape, _SHUFFLE)
            result = builder.call(function, [builder.bitcast(args[0], floats), picks])
            return builder.bitcast(result, value.llvm)
        size = words // value.lanes
        result = ir.Constant(value.llvm, ir.Undefined)
        for lane in range(value.lanes):
            pick = builder.udiv(builder.extract_element(picks, _INT(lane * size)), _INT(size))
            picked = builder.extract_element(args[0], pick)
            result = builder.insert_element(result, picked, _INT(lane))
        return result

    return value(value, table, types.intp), emit


@intrinsic
def total(_: Any, value: Any) -> Any:
    """The sum of the lanes, in double precision and in a fixed order."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        count, sums = value.lanes, args[0]
        if value.dtype.bitwidth == 32:
            sums = builder.fpext(sums, ir.VectorType(ir.DoubleType(), count))
        while count > 1:
            count //= 2
            half = ir.VectorType(_INT, count)
            low, high = (ir.Constant(half, list(range(i, i + count))) for i in (0, count))
            sums = builder.fadd(*(builder.shuffle_vector(sums, sums, m) for m in (low, high)))
        return builder.extract_element(sums, _INT(0))

    return types.float64(value), emit


@intrinsic
def bit_count(_: Any, value: Any) -> Any:
    """The number of set bits."""
    return types.int64(types.int64), lambda context, builder, _, args: builder.ctpop(args[0])
