"""Plain Python loops over numbers and arrays, translated straight into LLVM instructions.

This is for the ODE solver alone. numba optimises a function again with each of its callers, and
takes over ten times as long on code so deeply nested: longer than a whole report.

The syntax tree is run on `symbolic` values, and every call is written out in its place. A variable
keeps the type of its first value, an array is named once, and `and` and `or` give only a truth. A
loop goes over a `range`, or is written out for each row of a constant list. Anything else that is
not known here is a `TypeError`.
"""

from __future__ import annotations

import ast
import builtins
import ctypes
import functools
import inspect
import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir

from symepi.codegen.compiled.symbolic import (
    REAL,
    WORD,
    Block,
    Number,
    Place,
    intrinsic,
    kind_of,
    lift,
)

KERNEL = ir.FunctionType(WORD, [REAL.as_pointer()] * 3 + [WORD])
_C_KERNEL = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_void_p] * 3, ctypes.c_int64)
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv, ast.Mod: operator.mod, ast.Pow: operator.pow,
    ast.BitAnd: operator.and_, ast.USub: operator.neg, ast.Not: lambda x: x == 0,
    ast.Lt: operator.lt, ast.LtE: operator.le, ast.Gt: operator.gt, ast.GtE: operator.ge,
    ast.Eq: operator.eq, ast.NotEq: operator.ne,
}  # fmt: skip
#: Values, each with the block at whose end it is known.
Arrivals = list[tuple[Any, ir.Block]]


def call_kernel(address: int, first: Any, second: Any, third: Any, word: int) -> int:
    """Run a `KERNEL` on three contiguous arrays, without the GIL."""
    return _C_KERNEL(int(address))(first.ctypes.data, second.ctypes.data, third.ctypes.data, word)


@functools.cache
def _tree(function: Callable[..., Any]) -> Any:
    return ast.parse(inspect.getsource(function)).body[0]


def translate(builder: ir.IRBuilder, function: Callable[..., Any], *arguments: Any) -> Any:
    """Write out a call, and give its result."""
    if function is call_kernel:
        address, *arrays, word = arguments
        kernel = builder.inttoptr(lift(builder, address, WORD), KERNEL.as_pointer())
        given = [*(array.data for array in arrays), lift(builder, word, WORD)]
        return Number(builder, builder.call(kernel, given))
    if function is len:
        return arguments[0].shape[0]
    if function in (math.sqrt, math.exp):
        return intrinsic(builder, function.__name__, *arguments)
    if function is int:
        return arguments[0].truncated()
    if inspect.isfunction(function):
        return _Call(builder, function).run(arguments)
    return function(*arguments)


class _Call:
    def __init__(self, builder: ir.IRBuilder, function: Any) -> None:
        self._builder, self._tree = builder, _tree(function)
        self._outside = {**vars(builtins), **function.__globals__}
        self._names: dict[str, Any] = {}
        self._results: Arrivals = []
        #: The block after each loop that is open.
        self._exits: list[ir.Block] = []

    def run(self, arguments: Sequence[Any]) -> Any:
        names = (node for node in ast.walk(self._tree) if isinstance(node, ast.Name))
        changed = {name.id for name in names if isinstance(name.ctx, ast.Store)}
        for parameter, value in zip(self._tree.args.args, arguments, strict=True):
            if parameter.arg in changed:
                self._assign(ast.Name(parameter.arg), value)
            else:
                self._names[parameter.arg] = value
        if self._statements(self._tree.body):
            self._results.append((None, self._builder.block))
        return self._merged(self._results)

    def _fork(self, condition: Any) -> tuple[ir.Block, ir.Block]:
        """Go on where it holds. Returns that block, and the one where it does not."""
        builder, blocks = self._builder, [self._builder.append_basic_block() for _ in range(2)]
        builder.cbranch(lift(builder, condition != 0, ir.IntType(1)), *blocks)
        builder.position_at_end(blocks[0])
        return blocks[0], blocks[1]

    def _merged(self, arrivals: Arrivals) -> Any:
        """Go on where the blocks meet, with the value of whichever was taken."""
        builder, joint = self._builder, self._builder.append_basic_block()
        rows = [value if isinstance(value, tuple) else (value,) for value, _ in arrivals]
        columns = [
            column for column in zip(*rows, strict=True) if any(x is not None for x in column)
        ]
        builder.position_at_end(joint)
        phis = [builder.phi(kind_of(*column)) for column in columns]
        for row, (_, block) in zip(rows, arrivals, strict=True):
            builder.position_at_end(block)
            for phi, value in zip(phis, row, strict=False):
                phi.add_incoming(lift(builder, value, phi.type), block)
            builder.branch(joint)
        builder.position_at_end(joint)
        found = tuple(Number(builder, phi) for phi in phis)
        return found[0] if len(found) == 1 else found or None

    def _either(self, condition: Any, then: Callable[[], Any], other: Callable[[], Any]) -> Any:
        if not isinstance(condition, Number):
            return then() if condition else other()
        arrivals = []
        for block, compute in zip(self._fork(condition), (then, other), strict=True):
            self._builder.position_at_end(block)
            arrivals.append((compute(), self._builder.block))
        return self._merged(arrivals)

    def _statements(self, body: Sequence[ast.stmt]) -> bool:
        """Whether what follows them can be reached."""
        return all(map(self._statement, body))

    def _statement(self, node: ast.stmt) -> bool:
        builder = self._builder
        match node:
            case ast.Expr(value):
                self._value(value)
            case ast.Assign(targets, value):
                found = self._value(value)
                for target in targets:
                    self._assign(target, found)
            case ast.AugAssign(target, sign, value):
                self._assign(target, self._value(ast.BinOp(target, sign, value)))
            case ast.If(test, body, orelse):
                arrivals: Arrivals = []
                for block, part in zip(self._fork(self._value(test)), (body, orelse), strict=True):
                    builder.position_at_end(block)
                    if self._statements(part):
                        arrivals.append((None, builder.block))
                return bool(arrivals) and self._merged(arrivals) is None
            case ast.While(test, body, []):
                self._loop(lambda: self._value(test), body)
            case ast.For(target, ast.Call(ast.Name("range"), limits, []), body, []):
                self._count(target, [self._value(limit) for limit in limits], body)
            case ast.For(ast.Tuple(targets), rows, body, []):
                for row in self._value(rows):
                    self._names.update(zip(map(ast.unparse, targets), row, strict=True))
                    self._statements(body)
            case ast.Break():
                builder.branch(self._exits[-1])
                return False
            case ast.Return(result):
                self._results.append((result and self._value(result), builder.block))
                return False
            case _:
                raise TypeError(f"{ast.unparse(node)} cannot be translated")
        return True

    def _loop(
        self, test: Callable[[], Any], body: list[ast.stmt], first: Callable[[], None] | None = None
    ) -> None:
        builder, head = self._builder, self._builder.append_basic_block()
        builder.branch(head)
        builder.position_at_end(head)
        self._exits.append(self._fork(test())[1])
        if first:
            first()
        if self._statements(body):
            builder.branch(head)
        builder.position_at_end(self._exits.pop())

    def _count(self, target: ast.expr, limits: list[Any], body: list[ast.stmt]) -> None:
        """A stride that is not a constant must be positive."""
        start, stop, stride = [*([0, *limits] if len(limits) == 1 else limits), 1][:3]
        is_down, counter = not isinstance(stride, Number) and stride < 0, self._variable(start)

        def advance() -> None:
            self._assign(target, counter.load())
            counter.store(counter.load() + stride)

        goes_on = operator.gt if is_down else operator.lt
        self._loop(lambda: goes_on(counter.load(), stop), body, advance)

    def _variable(self, value: Any) -> Place:
        kind = kind_of(value)
        with self._builder.goto_entry_block():
            place = Place(self._builder, self._builder.alloca(kind), kind)
        place.store(value)
        return place

    def _assign(self, target: ast.expr, value: Any) -> None:
        if isinstance(target, ast.Tuple):
            for part, own in zip(target.elts, value, strict=True):
                self._assign(part, own)
        elif isinstance(target, ast.Name) and target.id not in self._names:
            self._names[target.id] = value if isinstance(value, Block) else self._variable(value)
        elif isinstance(place := self._found(target), Place):
            place.store(value)
        else:
            raise TypeError(f"{ast.unparse(target)} cannot be assigned")

    def _value(self, node: ast.expr) -> Any:
        found = self._found(node)
        return found.load() if isinstance(found, Place) else found

    def _found(self, node: ast.expr) -> Any:
        """Its value, or the `Place` that holds it."""
        match node:
            case ast.Constant(value):
                return value
            case ast.Name(name):
                return self._names[name] if name in self._names else self._outside[name]
            case ast.Tuple(parts):
                return tuple(map(self._value, parts))
            case ast.Attribute(owner, name):
                found = self._value(owner)
                is_record = isinstance(found, Block) and not found.shape
                return found.at(name) if is_record else getattr(found, name)
            case ast.Subscript(owner, where):
                found, index = self._value(owner), self._value(where)
                if isinstance(found, np.ndarray):
                    found = Block.holding(self._builder, found)
                return found.at(index) if isinstance(found, Block) else found[index]
            case ast.Call(function, given, []):
                return translate(self._builder, self._value(function), *map(self._value, given))
            case ast.UnaryOp(sign, operand):
                return _OPERATORS[type(sign)](self._value(operand))
            case ast.BinOp(left, sign, right) | ast.Compare(left, [sign], [right]):
                return _OPERATORS[type(sign)](self._value(left), self._value(right))
            case ast.Compare(left, [sign, *signs], [middle, *rest]):
                halves = ast.Compare(left, [sign], [middle]), ast.Compare(middle, signs, rest)
                return self._value(ast.BoolOp(ast.And(), [*halves]))
            case ast.BoolOp(_, [last]):
                return self._value(last) != 0
            case ast.BoolOp(joint, [first, *rest]):
                later = functools.partial(self._value, ast.BoolOp(joint, rest))
                if isinstance(joint, ast.And):
                    return self._either(self._value(first), later, lambda: False)
                return self._either(self._value(first), lambda: True, later)
            case ast.IfExp(test, then, other):
                cases = (functools.partial(self._value, case) for case in (then, other))
                return self._either(self._value(test), *cases)
        raise TypeError(f"{ast.unparse(node)} cannot be translated")
