"""SIMD vectors whose arithmetic, instead of being done, is written out as LLVM instructions.

Nothing is reordered or fused behind the program's back, so every width gives the same bits.
"""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir

from symepi.algebra.functions import TABLE
from symepi.codegen.compiled.symbolic import REAL, WORD
from symepi.simulation.exact.arrays import ROUNDING

INDEX = ir.IntType(32)
_LIBM = {function.spelt("numpy"): function.spelt("c") for function in TABLE if function.slope}


def _instruction(on_reals: str, on_words: str) -> Callable[[Vector, Any], Vector]:
    def apply(self: Vector, other: Any) -> Vector:
        emit = getattr(self.lanes.builder, on_reals if self.element == REAL else on_words)
        return Vector(self.lanes, emit(self.code, self.lanes.lift(other, self.element).code))

    return apply


class Vector:
    """Reals, 64-bit words or flags, one in each lane."""

    def __init__(self, lanes: Lanes, code: ir.Value) -> None:
        self.lanes, self.code = lanes, code
        self.element = getattr(code.type, "element", code.type)

    __add__ = _instruction("fadd", "add")
    __sub__ = _instruction("fsub", "sub")
    __mul__ = _instruction("fmul", "mul")
    __truediv__ = _instruction("fdiv", "udiv")
    __and__ = _instruction("", "and_")
    __or__ = _instruction("", "or_")
    __xor__ = _instruction("", "xor")
    __lshift__ = _instruction("", "shl")
    __rshift__ = _instruction("", "lshr")

    def __invert__(self) -> Vector:
        return self ^ 1

    def view(self, element: ir.Type) -> Vector:
        """The same bits, read as another type."""
        return Vector(self.lanes, self.lanes.builder.bitcast(self.code, self.lanes.of(element)))


class Lanes:
    """Memory, and the operations of a printed program, at one width."""

    def __init__(self, builder: ir.IRBuilder, width: int) -> None:
        self.builder, self.width = builder, width

    def of(self, element: ir.Type) -> ir.Type:
        return element if self.width == 1 else ir.VectorType(element, self.width)

    def lift(self, value: Any, element: ir.Type = REAL) -> Vector:
        if isinstance(value, Vector):
            return value
        number = element(float(value) if element == REAL else value)
        return Vector(self, number if self.width == 1 else self.of(element)([number] * self.width))

    def _row(self, memory: ir.Value, row: int, element: ir.Type) -> ir.Value:
        place = self.builder.gep(memory, [WORD(row * self.width)])
        return self.builder.bitcast(place, self.of(element).as_pointer())

    def load(self, memory: ir.Value, row: int, element: ir.Type = REAL) -> Vector:
        return Vector(self, self.builder.load(self._row(memory, row, element), align=8))

    def store(self, memory: ir.Value, row: int, value: Any) -> None:
        vector = self.lift(value)
        self.builder.store(vector.code, self._row(memory, row, vector.element), align=8)

    def broadcast(self, memory: ir.Value, index: int) -> Vector:
        """One real, in every lane."""
        number = self.builder.load(self.builder.gep(memory, [WORD(index)]))
        if self.width == 1:
            return Vector(self, number)
        blank = self.of(REAL)(ir.Undefined)
        first = self.builder.insert_element(blank, number, INDEX(0))
        return Vector(self, self.builder.shuffle_vector(first, blank, self.of(INDEX)(None)))

    def bits(self, flags: Vector) -> ir.Value:
        """A word whose bit k is the flag of lane k."""
        return self.builder.zext(self.builder.bitcast(flags.code, ir.IntType(self.width)), WORD)

    def _call(self, name: str, *arguments: ir.Value) -> ir.Value:
        module, kind = self.builder.module, arguments[0].type
        if name not in module.globals:
            ir.Function(module, ir.FunctionType(kind, [kind] * len(arguments)), name)
        return self.builder.call(module.globals[name], arguments)

    def _intrinsic(self, name: str, *arguments: Any) -> Vector:
        suffix = "f64" if self.width == 1 else f"v{self.width}f64"
        codes = (self.lift(argument).code for argument in arguments)
        return Vector(self, self._call(f"llvm.{name}.{suffix}", *codes))

    def _libm(self, name: str, *arguments: Any) -> Vector:
        """A function of the C library, lane by lane."""
        codes = [self.lift(argument).code for argument in arguments]
        if self.width == 1:
            return Vector(self, self._call(name, *codes))
        result = self.of(REAL)(ir.Undefined)
        for lane in map(INDEX, range(self.width)):
            numbers = (self.builder.extract_element(code, lane) for code in codes)
            result = self.builder.insert_element(result, self._call(name, *numbers), lane)
        return Vector(self, result)

    def _compare(self, relation: str, a: Any, b: Any) -> Vector:
        """False where either is NaN."""
        codes = self.lift(a).code, self.lift(b).code
        return Vector(self, self.builder.fcmp_ordered(relation, *codes))

    def __getattr__(self, name: str) -> Callable[..., Vector]:
        if name not in _LIBM:
            raise AttributeError(name)
        return functools.partial(self._libm, _LIBM[name])

    logical_and = staticmethod(operator.and_)
    logical_or = staticmethod(operator.or_)
    logical_not = staticmethod(operator.invert)
    less = functools.partialmethod(_compare, "<")
    less_equal = functools.partialmethod(_compare, "<=")
    equal = functools.partialmethod(_compare, "==")
    fma = functools.partialmethod(_intrinsic, "fma")
    abs = functools.partialmethod(_intrinsic, "fabs")
    sqrt = functools.partialmethod(_intrinsic, "sqrt")
    floor = functools.partialmethod(_intrinsic, "floor")
    power = functools.partialmethod(_libm, "pow")

    def where(self, flags: Vector, a: Any, b: Any) -> Vector:
        return Vector(self, self.builder.select(flags.code, self.lift(a).code, self.lift(b).code))

    def isnan(self, a: Any) -> Vector:
        return ~self.equal(a, a)

    def add(self, a: Any, b: Any) -> Vector:
        return self.lift(a) + b

    def multiply(self, a: Any, b: Any) -> Vector:
        return self.lift(a) * b

    def square(self, a: Any) -> Vector:
        return self.multiply(a, a)

    def reciprocal(self, a: Any) -> Vector:
        return self.lift(1) / a

    def difference(self, a: Any, b: Any) -> Vector:
        """a - b, or 0 if that is only rounding."""
        gap = self.lift(a) - b
        return self.where(self.less(self.abs(gap), self.abs(b) * ROUNDING), 0, gap)

    def whole(self, a: Any) -> Vector:
        """The floor, unless only rounding keeps `a` from the next integer."""
        return self.floor(self.abs(a) * ROUNDING + a)

    def vanish(self, a: Any, empty: Vector) -> Vector:
        """0 in place of NaN, where `empty`."""
        return self.where(self.isnan(a) & empty, 0, a)

    def minimum(self, a: Any, b: Any) -> Vector:
        return self.where(self.less(a, b) | self.isnan(a), a, b)

    def maximum(self, a: Any, b: Any) -> Vector:
        return self.where(self.less(b, a) | self.isnan(a), a, b)

    def sign(self, a: Any) -> Vector:
        return self.where(self.less(0, a), 1, self.where(self.less(a, 0), -1, a))
