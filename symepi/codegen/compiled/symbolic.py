"""Numbers and arrays whose operations, instead of being done, are written as LLVM instructions."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir

FLAG, WORD, REAL = ir.IntType(1), ir.IntType(64), ir.DoubleType()
COMPLEX = ir.LiteralStructType([REAL, REAL])
#: Each converts to those after it, as in Python.
_KINDS = [FLAG, WORD, REAL, COMPLEX]
_STORED = {np.dtype(np.int64): WORD, np.dtype(float): REAL, np.dtype(complex): COMPLEX}


def kind_of(*values: Any) -> ir.Type:
    """The narrowest type that holds them all."""
    ranks = (
        _KINDS.index(x.code.type) if isinstance(x, Number) else "bifc".index(np.array(x).dtype.kind)
        for x in values
    )
    return _KINDS[max(ranks)]


def lift(builder: ir.IRBuilder, value: Any, kind: ir.Type) -> ir.Value:
    """A `Number` or a Python number, as a value of that type."""
    if _KINDS.index(kind_of(value)) > _KINDS.index(kind):
        raise TypeError(f"{kind_of(value)} does not fit in {kind}")
    if isinstance(value, Number) and value.code.type == kind:
        return value.code
    if kind == COMPLEX:
        return _complex(builder, value.real, value.imag).code
    if not isinstance(value, Number):
        return kind(float(value) if kind == REAL else int(value))
    whole = builder.zext(value.code, WORD)
    return builder.sitofp(whole, REAL) if kind == REAL else whole


def _complex(builder: ir.IRBuilder, real: Any, imaginary: Any) -> Number:
    pair = builder.insert_value(COMPLEX(ir.Undefined), lift(builder, real, REAL), 0)
    return Number(builder, builder.insert_value(pair, lift(builder, imaginary, REAL), 1))


def intrinsic(builder: ir.IRBuilder, name: str, *arguments: Any) -> Number:
    signature = ir.FunctionType(REAL, [REAL] * len(arguments))
    function = builder.module.declare_intrinsic(f"llvm.{name}", [REAL], signature)
    return Number(builder, builder.call(function, [lift(builder, x, REAL) for x in arguments]))


def _arithmetic(name: str) -> tuple[Callable[..., Number], Callable[..., Number]]:
    """An operator, and its reflection."""

    def apply(builder: ir.IRBuilder, a: Any, b: Any) -> Number:
        kind = kind_of(a, b, 0.0 if name == "div" else 0)
        if kind == COMPLEX and name == "mul":
            parts = a.real * b.real - a.imag * b.imag, a.real * b.imag + a.imag * b.real
            return _complex(builder, *parts)
        if kind == COMPLEX and name != "div":
            return _complex(builder, apply(builder, a.real, b.real), apply(builder, a.imag, b.imag))
        kind = WORD if name == "and_" or kind == WORD else REAL
        emit = getattr(builder, name if kind == WORD else f"f{name}")
        return Number(builder, emit(lift(builder, a, kind), lift(builder, b, kind)))

    return lambda a, b: apply(a.builder, a, b), lambda b, a: apply(b.builder, a, b)


class Number:
    """A flag, an integer of 64 bits, a real or a complex number. Division by 0 raises nothing."""

    __array_ufunc__ = None  # numpy's scalars then leave the operation to this class

    def __init__(self, builder: ir.IRBuilder, code: ir.Value) -> None:
        self.builder, self.code = builder, code

    __add__, __radd__ = _arithmetic("add")
    __sub__, __rsub__ = _arithmetic("sub")
    __mul__, __rmul__ = _arithmetic("mul")
    __truediv__, __rtruediv__ = _arithmetic("div")
    __and__, __rand__ = _arithmetic("and_")

    def _compare(self, relation: str, other: Any) -> Number:
        builder, kind = self.builder, kind_of(self, other, 0)
        if kind == COMPLEX and relation == "!=":
            return (self.real != other.real) + (self.imag != other.imag) != 0
        kind = WORD if kind == WORD else REAL
        on_reals = builder.fcmp_unordered if relation == "!=" else builder.fcmp_ordered
        compare = builder.icmp_signed if kind == WORD else on_reals
        return Number(builder, compare(relation, *(lift(builder, x, kind) for x in (self, other))))

    __lt__: Any = functools.partialmethod(_compare, "<")
    __le__: Any = functools.partialmethod(_compare, "<=")
    __gt__: Any = functools.partialmethod(_compare, ">")
    __ge__: Any = functools.partialmethod(_compare, ">=")
    __eq__: Any = functools.partialmethod(_compare, "==")
    __ne__: Any = functools.partialmethod(_compare, "!=")

    def __bool__(self) -> bool:
        raise TypeError("its truth is not known until the code runs")

    def __floordiv__(self, divisor: int) -> Number:
        """By a positive constant."""
        if not (isinstance(divisor, int) and divisor > 0):
            return NotImplemented
        lowered = lift(self.builder, self - (self < 0) * (divisor - 1), WORD)
        return Number(self.builder, self.builder.sdiv(lowered, WORD(divisor)))

    def __mod__(self, divisor: int) -> Number:
        return self - self // divisor * divisor

    def __pow__(self, exponent: Any) -> Number:
        return intrinsic(self.builder, "pow", self, exponent)

    def __neg__(self) -> Number:
        return self * -1

    def __abs__(self) -> Number:
        return intrinsic(self.builder, "fabs", self)

    def truncated(self) -> Number:
        return Number(self.builder, self.builder.fptosi(lift(self.builder, self, REAL), WORD))

    def _part(self, k: int, otherwise: Any) -> Any:
        is_pair = self.code.type == COMPLEX
        return (
            Number(self.builder, self.builder.extract_value(self.code, k)) if is_pair else otherwise
        )

    @property
    def real(self) -> Any:
        return self._part(0, self)

    @property
    def imag(self) -> Any:
        return self._part(1, Number(self.builder, REAL(0)))

    def conjugate(self) -> Number:
        return _complex(self.builder, self.real, -self.imag)


class Place:
    """Where a number is kept."""

    def __init__(self, builder: ir.IRBuilder, address: ir.Value, kind: ir.Type) -> None:
        self._builder, self._kind = builder, kind
        self._address = builder.bitcast(address, kind.as_pointer())

    def load(self) -> Number:
        return Number(self._builder, self._builder.load(self._address))

    def store(self, value: Any) -> None:
        self._builder.store(lift(self._builder, value, self._kind), self._address)


class Block:
    """An array in C's order, or with no axes a record. Its indices count from 0, unchecked."""

    def __init__(
        self, builder: ir.IRBuilder, data: ir.Value, dtype: Any, shape: Sequence[Any]
    ) -> None:
        self._builder, self._dtype, self.shape = builder, dtype, tuple(shape)
        self.data = builder.bitcast(data, REAL.as_pointer())

    @classmethod
    def holding(cls, builder: ir.IRBuilder, array: np.ndarray) -> Block:
        """A constant."""
        reals = np.ascontiguousarray(array).view(float).ravel().tolist()
        kind, module = ir.ArrayType(REAL, len(reals)), builder.module
        table = ir.GlobalVariable(module, kind, module.get_unique_name("table"))
        table.initializer, table.global_constant = kind(reals), True
        return cls(builder, table, array.dtype, array.shape)

    def _moved(self, words: Any) -> ir.Value:
        return self._builder.gep(self.data, [lift(self._builder, words, WORD)], inbounds=True)

    def at(self, index: Any) -> Place | Block:
        """An entry, a part with fewer axes, or by its name the field of a record."""
        builder, dtype = self._builder, self._dtype
        if isinstance(index, str):
            field, offset = dtype.fields[index][:2]
            return Place(builder, self._moved(offset // 8), _STORED[field])
        indices, place = index if isinstance(index, tuple) else (index,), 0
        for k, length in enumerate(self.shape):
            place = place * length + (indices[k] if k < len(indices) else 0)
        data, rest = self._moved(place * (dtype.itemsize // 8)), self.shape[len(indices) :]
        if rest or dtype.fields:
            return Block(builder, data, dtype, rest)
        return Place(builder, data, _STORED[dtype])
