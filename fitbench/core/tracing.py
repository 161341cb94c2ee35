"""Exact derivatives of plain NumPy functions.

The function runs once on `Traced` stand-ins for the coefficients, which record each operation. Whatever does not
depend on a coefficient is computed then and kept as a constant. Every operation acts point by point, so one
reverse sweep over the record gives the whole Jacobian, and a subset of the points is a subset of the constants.
"""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from fitbench.core.arrays import Array, Value

Partials = Callable[..., Sequence[Value]]


class Untraceable(Exception):
    """The function does something that cannot be recorded, such as branching on a coefficient."""


def _power_partials(out: Value, base: Value, exponent: Value) -> Sequence[Value]:
    if not isinstance(exponent, Traced):
        return exponent * base ** (exponent - 1), None
    # 0**p is 0 for every p > 0, so the logarithm is kept finite there. Dividing saves a second, costly power.
    nonzero = np.where(base == 0, 1.0, base)
    return exponent * out / nonzero, out * np.log(nonzero)


def _branch_partials(takes_first: Value) -> Sequence[Value]:
    return np.where(takes_first, 1.0, 0.0), np.where(takes_first, 0.0, 1.0)


# Each rule takes the result and the operands, and gives the derivative with respect to each operand.
_RULES: dict[Any, Partials | None] = {
    np.add: lambda out, a, b: (1.0, 1.0),
    np.subtract: lambda out, a, b: (1.0, -1.0),
    np.multiply: lambda out, a, b: (b, a),
    np.divide: lambda out, a, b: (1 / b, -out / b),
    np.power: _power_partials,
    np.negative: lambda out, a: (-1.0,),
    np.positive: lambda out, a: (1.0,),
    np.square: lambda out, a: (2 * a,),
    np.reciprocal: lambda out, a: (-out * out,),
    np.sqrt: lambda out, a: (0.5 / out,),
    np.cbrt: lambda out, a: (1 / (3 * out * out),),
    np.exp: lambda out, a: (out,),
    np.expm1: lambda out, a: (np.exp(a),),
    np.log: lambda out, a: (1 / a,),
    np.log2: lambda out, a: (1 / (a * np.log(2)),),
    np.log10: lambda out, a: (1 / (a * np.log(10)),),
    np.log1p: lambda out, a: (1 / (1 + a),),
    np.absolute: lambda out, a: (np.sign(a),),
    np.sin: lambda out, a: (np.cos(a),),
    np.cos: lambda out, a: (-np.sin(a),),
    np.tan: lambda out, a: (1 + out * out,),
    np.arcsin: lambda out, a: (1 / np.sqrt(1 - a * a),),
    np.arccos: lambda out, a: (-1 / np.sqrt(1 - a * a),),
    np.arctan: lambda out, a: (1 / (1 + a * a),),
    np.sinh: lambda out, a: (np.cosh(a),),
    np.cosh: lambda out, a: (np.sinh(a),),
    np.tanh: lambda out, a: (1 - out * out,),
    np.minimum: lambda out, a, b: _branch_partials(a <= b),
    np.maximum: lambda out, a, b: _branch_partials(a >= b),
    np.where: lambda out, test, a, b: (None, *_branch_partials(test)),
    **dict.fromkeys([np.sign, np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal]),
    **dict.fromkeys([np.logical_and, np.logical_or, np.logical_not, np.bitwise_and, np.bitwise_or, np.invert]),
}
# On scalars an operator costs a tenth of the ufunc call.
_AS_OPERATOR: dict[Any, Callable[..., Value]] = {
    np.add: operator.add,
    np.subtract: operator.sub,
    np.multiply: operator.mul,
    np.divide: operator.truediv,
    np.negative: operator.neg,
    np.power: operator.pow,
}


def primitive(function: Callable[..., Array], partials: Partials) -> Callable[..., Value]:
    """Make a pointwise function traceable by supplying its derivatives."""
    _RULES[function] = partials

    def call(*operands: Value) -> Value:
        traced = next((operand for operand in operands if isinstance(operand, Traced)), None)
        return function(*operands) if traced is None else traced.record.apply(function, operands)

    return call


class Traced(NDArrayOperatorsMixin):
    """A value that depends on the free coefficients."""

    def __init__(self, record: "_Record", slot: int) -> None:
        self.record, self.slot = record, slot

    def __array_ufunc__(self, ufunc: Any, method: str, *operands: Value, **options: Any) -> Value:
        in_place = options.pop("out", (self,))
        if method != "__call__" or options or not isinstance(in_place[0], Traced):
            raise Untraceable(ufunc.__name__)
        return self.record.apply(ufunc, operands)

    def __array_function__(self, function: Any, types: Any, operands: Sequence[Value], options: Any) -> Value:
        if function is np.clip and len(operands) == 3:
            return np.minimum(np.maximum(operands[0], operands[1]), operands[2])
        return self.record.apply(function, operands)

    def __bool__(self) -> bool:
        raise Untraceable("a branch on a coefficient")

    def __array__(self, *args: Any, **options: Any) -> Array:
        raise Untraceable("an array built from coefficients")


class Step(NamedTuple):
    function: Callable[..., Value]
    operands: tuple[int, ...]
    slot: int


class Tape(NamedTuple):
    """A recorded function. Slots start with the inputs; `constants` is None where a step fills the slot."""

    constants: list[Value]
    value_steps: list[Step]
    value_slot: int
    derivative_steps: list[Step]
    derivative_slots: list[int]


@dataclass
class _Record:
    size: int
    constants: list[Value] = field(default_factory=list)
    steps: list[Step] = field(default_factory=list)
    seen: dict[Any, int] = field(default_factory=dict)

    def new_slot(self, constant: Value = None) -> int:
        self.constants.append(constant)
        return len(self.constants) - 1

    def slot_of(self, value: Value) -> int:
        if isinstance(value, Traced):
            return value.slot
        array = np.asarray(value)
        if array.shape not in ((), (self.size,)) or array.dtype.kind not in "fiub":
            raise Untraceable("an operand that is neither a number nor one value a point")
        array = array if array.dtype.kind == "b" else array.astype(float, copy=False)
        key = id(array) if array.ndim else repr(array.item())
        if key not in self.seen:
            self.seen[key] = self.new_slot(array if array.ndim else array[()])
        return self.seen[key]

    def value_of(self, slot: int) -> Value:
        return Traced(self, slot) if self.constants[slot] is None else self.constants[slot]

    def apply(self, function: Any, operands: Sequence[Value]) -> Value:
        if function not in _RULES:
            raise Untraceable(getattr(function, "__name__", "a function"))
        if function is np.multiply:
            for one, other in (operands, operands[::-1]):
                if isinstance(one, float) and one == 1:
                    return other
        key = (function, tuple(self.slot_of(operand) for operand in operands))
        if key not in self.seen:
            self.seen[key] = self.new_slot()
            self.steps.append(Step(*key, self.seen[key]))
        return Traced(self, self.seen[key])

    def needed_for(self, slots: Sequence[int]) -> list[Step]:
        wanted, steps = set(slots), []
        for step in reversed(self.steps):
            if step.slot in wanted:
                wanted.update(step.operands)
                steps.append(step)
        return steps[::-1]


def trace(function: Callable[[Sequence[Value]], Value], inputs: int, size: int) -> Tape:
    """Record `function`, which maps `inputs` scalars to `size` values, and its derivatives."""
    record = _Record(size)
    with np.errstate(all="ignore"):
        value_slot = record.slot_of(function([Traced(record, record.new_slot()) for _ in range(inputs)]))
        value_steps = record.needed_for([value_slot])
        adjoints = _reverse_sweep(record, value_steps, value_slot)
    derivative_slots = [record.slot_of(adjoints.get(slot, 0.0)) for slot in range(inputs)]
    done = {step.slot for step in value_steps}
    derivative_steps = [step for step in record.needed_for(derivative_slots) if step.slot not in done]
    used = {value_slot, *derivative_slots}.union(*(step.operands for step in value_steps + derivative_steps))
    constants = [constant if slot in used else None for slot, constant in enumerate(record.constants)]
    return Tape(constants, _quickened(value_steps), value_slot, _quickened(derivative_steps), derivative_slots)


def _reverse_sweep(record: _Record, steps: list[Step], output: int) -> dict[int, Value]:
    adjoints: dict[int, Value] = {output: 1.0}
    for step in reversed(steps):
        rule = _RULES[step.function]
        if rule is None or step.slot not in adjoints:
            continue
        partials = rule(record.value_of(step.slot), *map(record.value_of, step.operands))
        for slot, partial in zip(step.operands, partials, strict=True):
            if partial is not None and record.constants[slot] is None:
                term = adjoints[step.slot] * partial
                adjoints[slot] = adjoints[slot] + term if slot in adjoints else term
    return adjoints


def _quickened(steps: list[Step]) -> list[Step]:
    return [Step(_AS_OPERATOR.get(step.function, step.function), step.operands, step.slot) for step in steps]


def run(steps: list[Step], slots: list[Value]) -> None:
    """Fill `slots` in place."""
    for function, operands, slot in steps:
        if len(operands) == 2:
            first, second = operands
            slots[slot] = function(slots[first], slots[second])
        else:
            slots[slot] = function(*[slots[index] for index in operands])
