"""A filter as stages, with its cutoff and order live if it is tunable."""

from spicegen.expr.definitions import Definitions
from spicegen.expr.nodes import Expr, Value, name
from spicegen.filters.bands import Factor, factors_of, fixed_paths, paths
from spicegen.filters.section import Section
from spicegen.kinds.filter.tuning import Tuning
from spicegen.model.subcircuit.order_table import OrderTable
from spicegen.model.subcircuit.stages import Gain, Parallel, Series, Stage, series


def filter_stage(tuning: Tuning, definitions: Definitions, table: OrderTable | None) -> Stage:
    """The sections in series. With a table, each is switched and tuned by the order."""
    design = tuning.design
    factors = _by_order(tuning, table) if table else factors_of(design.prototype)
    if table or definitions.name_numbers:
        factors = [_named(factor, definitions) for factor in factors]
    edges: list[Value] = [name(label) for label in tuning.edge_parameters]
    if not tuning.tunes_cutoff:
        labels = ("f_cut",) if len(design.edges) == 1 else ("f_low", "f_high")
        edges = [definitions.define(label, edge) for label, edge in zip(labels, design.edges)]
    cascades = [Series(tuple(path)) for path in paths(design, factors, edges, definitions.define)]
    stage: Stage = cascades[0] if len(cascades) == 1 else Parallel(tuple(cascades))
    return series(stage, Gain(table.is_valid)) if table else stage


def highest_q(tuning: Tuning) -> float:
    """At the default cutoff, and the highest order."""
    design = tuning.design.with_order(tuning.orders[-1]) if tuning.max_order else tuning.design
    if len(design.edges) == 1 or design.method == "pair":
        return max((pair.q for pair in design.prototype.pairs), default=0.0)
    return max(map(_q, fixed_paths(design)[0]))


def _q(section: Section) -> float:
    damping = section.denominator[1]
    assert not isinstance(damping, Expr)
    return 1 / damping


def _named(factor: Factor, definitions: Definitions) -> Factor:
    define, tag = definitions.define, factor.tag
    if factor.q is None:
        return factor._replace(omega=define("alpha", factor.omega))
    omega, q = define(f"omega{tag}", factor.omega), define(f"Q{tag}", factor.q)
    zero = factor.omega_zero and define(f"omega_zero{tag}", factor.omega_zero)
    return Factor(tag, omega, q, zero, factor.enabled)


def _by_order(tuning: Tuning, table: OrderTable) -> list[Factor]:
    """One slot for the real pole and one for each pair, filled by the orders that need it."""
    slots: dict[str, dict[int, Factor]] = {}
    for order in tuning.orders:
        for factor in factors_of(tuning.design.with_order(order).prototype):
            slots.setdefault(factor.tag, {})[order] = factor
    result = []
    for tag, users in slots.items():
        enabled = table.any_of(f"on{tag}", list(users))
        columns = [
            {n: value for n, f in users.items() if isinstance(value := f[index], float)}
            for index in (1, 2, 3)
        ]
        omega, q, zero = (table.look_up(column, enabled) if column else None for column in columns)
        assert omega is not None
        result.append(Factor(tag, omega, q, zero, enabled))
    return result
