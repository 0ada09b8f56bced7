"""A section whose coefficients are parameters, so that an instance may give them any size, or 0.

With y·Σ a[k]·x^k = u·Σ b[k]·x^k and x = s/omega, Horner's rule gives a chain of states:

    w[k] = a[k]·y - b[k]·u + x·w[k+1],    w[0] = 0

Node k holds w[k] over the size of a[k]. So each capacitor is the ratio of two neighbouring
coefficients: a time constant of the instance, and 0 where the instance has no such power.
"""

from collections.abc import Sequence
from functools import reduce

from spicegen.emit.sheet import Sheet, Signal
from spicegen.expr.nodes import Expr, Value, call, sqrt
from spicegen.filters.section import Section

# Up to this degree, one fixed scale serves values that are twelve decades apart.
_MOST_FIXED_DEGREE = 2
# In rad/s: where a pole goes that the instance puts at DC, so that a bias point exists.
_LEAK = 1e-9
# Any size but 0, times this, is over 1. A tiny floor would not do: gnucap rounds it to 0.
_HUGE = 1e300
# Where the denominator lacks a power that the numerator has, this share of that is the size.
_NUMERATOR_SHARE = 1e-6


def scales_with_instance(section: Section) -> bool:
    """Whether a scale that is fixed at the default parameters could fail at others."""
    constant = section.denominator[0]
    if isinstance(constant, Expr) or (constant == 0 and _is_live(section.denominator)):
        return True
    if max(len(section.numerator), len(section.denominator)) - 1 <= _MOST_FIXED_DEGREE:
        return False
    if _is_live(section.denominator):
        return True
    return _is_live(section.numerator) and not section.is_proper


def _is_live(coefficients: Sequence[Value]) -> bool:
    return any(isinstance(value, Expr) for value in coefficients)


def add_live(sheet: Sheet, section: Section, source: str) -> Signal:
    """Adds the chain, and gives its output."""
    name = sheet.new_name("s")
    label = name.removeprefix(sheet.prefix)
    top, bottom, first_size = _off_dc(sheet, section, label)
    sizes = [first_size, *_sizes(sheet, top, bottom, _LEAK / section.omega, label)]
    nodes = [f"{name}_w{k}" for k in range(1, len(sizes))] + [name]
    rows = []
    for k, (node, size) in enumerate(zip(nodes, sizes)):
        if k:
            size = sheet.definitions.define(f"{label}_over{k}", size + _is_zero(size))
        capacitance = sizes[k + 1] / size / section.omega if node != name else None
        gains = [value / size if value != 0 else None for value in (top[k], bottom[k])]
        rows.append((node, nodes[k - 1] if k else None, capacitance, *gains))
    sheet.add("live_section", name=name, title=section.title, source=source, rows=rows)
    return Signal(name)


def _off_dc(sheet: Sheet, section: Section, label: str) -> tuple[list[Value], list[Value], Value]:
    """Both sides at one length, and the size by which the first equation is divided.

    If a[0] is 0, the constant terms become the sides' values at s = `_LEAK`.
    """
    count = max(len(section.numerator), len(section.denominator))
    top, bottom = (
        [*side, *[0.0] * (count - len(side))] for side in (section.numerator, section.denominator)
    )
    define, size = sheet.definitions.define, call("abs", bottom[0])
    if not isinstance(size, Expr) and size:
        return top, bottom, size
    integrates = define(f"{label}_integrates", _is_zero(size))
    shift = _LEAK / section.omega * integrates
    for letter, side in (("b", top), ("a", bottom)):
        at_shift = reduce(lambda total, value: value + shift * total, reversed(side))
        if at_shift != side[0]:
            side[0] = define(f"{label}_{letter}0", at_shift)
    # A leak is tiny. Divided by that alone, the equation would draw a simulator's pivots to it.
    size = call("abs", bottom[0]) * (1.0 + integrates * (1 / _LEAK))
    return top, bottom, define(f"{label}_size0", size)


def _sizes(
    sheet: Sheet, top: Sequence[Value], bottom: Sequence[Value], leak: Value, label: str
) -> list[Value]:
    """Of each state: that of its coefficient or, where that is 0, what its neighbours suggest."""
    sizes: list[Value] = []
    for k in range(len(bottom) - 1, 0, -1):
        choices = [call("abs", bottom[k]), _NUMERATOR_SHARE * call("abs", top[k])]
        if sizes:
            choices += [sqrt(call("abs", bottom[k - 1] * bottom[k + 1])), leak * sizes[0]]
        size = reduce(_larger, [choice for choice in choices if choice != 0] or [0.0])
        sizes.insert(0, sheet.definitions.define(f"{label}_size{k}", size))
    return sizes


def _is_zero(size: Value) -> Value:
    """1 or 0."""
    return call("max", 0.0, 1.0 - _HUGE * call("min", size, 1.0))


def _larger(left: Value, right: Value) -> Value:
    return call("max", left, right)
