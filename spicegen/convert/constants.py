"""The numbers that a fit or a design needs, from a library's parameters."""

from spicegen.base.errors import Problem
from spicegen.expr.nodes import names_in
from spicegen.netlist.scope import Scope, Values


def default_of(name: str, values: Values) -> float:
    """Only scaling depends on it, so a parameter from another file may count as 1."""
    try:
        return values[name]
    except (KeyError, Problem, ArithmeticError):
        return 1.0


def constant(name: str, values: Values) -> float:
    """Raises unless the file fixes its value."""
    if name not in values:
        raise Problem(f"the parameter {name} is not defined in this file", "add a .PARAM for it")
    value = values[name]
    if live := overridable(name, values.scope):
        raise Problem(
            f"a fit or a design cannot follow the subcircuit parameter {live}",
            "put a number in its place",
        )
    return value


def overridable(name: str, scope: Scope) -> str | None:
    """The subcircuit parameter that it depends on, if any."""
    pending, seen = [name], set()
    while pending:
        name = pending.pop()
        if name not in seen and scope.owner(name) is scope:
            if name in scope.overridable:
                return name
            seen.add(name)
            pending += sorted(names_in(scope.parse(scope.texts[name])))
    return None


def fixed_number(text: str, values: Values, fixed: dict[str, float]) -> float:
    """The value of the text. The parameters that it rests on go into `fixed`."""
    for name in sorted(names_in(values.scope.parse(text))):
        fixed[name] = constant(name, values)
    return values.of(text)
