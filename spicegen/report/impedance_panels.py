"""The panels of a two-pin part, as its data sheet would have them."""

from collections.abc import Callable, Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter, NullFormatter

from spicegen.base.arrays import Reals
from spicegen.base.units import hertz
from spicegen.fitting.impedance.readings import readings, self_resonances
from spicegen.report.axes import Style, frequency_axis
from spicegen.report.curves import Chart
from spicegen.verify.simulation import on_axis

_MOST_MARKED_RESONANCES = 3
# Beside a resonance, C and L run off to infinity or to 0. This share of the points stays in view.
_IN_VIEW_PERCENT = (3, 97)


def _series(chart: Chart) -> Iterator[tuple[dict[str, Reals], str, Style]]:
    """Each curve's readings, label and style. A file's rows are dots."""
    for curve in chart.curves:
        places, label = chart.frequencies, curve.label
        style: Style = {"linewidth": 1.2, "linestyle": "--", "color": "black"}
        if not curve.is_simulated:
            style = {"linewidth": 2.2}
        if not curve.is_simulated and chart.features.rows:
            places = np.intersect1d(places, chart.features.rows) if not chart.is_linear else places
            label, style = "data", {"linestyle": "none", "marker": ".", "markersize": 4}
        yield readings(places, curve.response(on_axis(list(places)))), label, style


def _draw(axes: Axes, chart: Chart, columns: dict[str, str]) -> Reals:
    """Those readings, each under its name, on a logarithmic axis. Gives all that it drew."""
    drawn = [np.zeros(0)]
    for found, label, style in _series(chart):
        for index, (column, name) in enumerate(columns.items()):
            values = np.where(found[column] > 0, found[column], np.nan)
            if np.isfinite(values).any():
                # Every model's curve is black, so one entry in the legend serves for all.
                once = label if index == 0 else ""
                text = once if "color" in style else f"{name}, {label}"
                own: Style = {"color": f"C{index}", "label": text, **style}
                axes.plot(found["frequency_hz"], values, **own)
                drawn.append(values[np.isfinite(values)])
    frequency_axis(axes, chart.frequencies, chart.is_linear)
    if len(drawn) > 1:
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter(EngFormatter())
        axes.yaxis.set_minor_formatter(NullFormatter())
    return np.concatenate(drawn)


def _frame(axes: Axes, low: float, high: float) -> None:
    """With at least two powers of ten in view, since only those have labels."""
    axes.set_ylim(10 ** np.floor(np.log10(low / 1.2)), 10 ** np.ceil(np.log10(high * 1.2)))


def _impedance(axes: Axes, chart: Chart) -> None:
    assert chart.ports and chart.ports.impedance
    values = _draw(axes, chart, {"z_ohm": "|Z|", "esr_ohm": "ESR"})
    _frame(axes, max(values.min(), 1e-9 * values.max()), values.max())
    axes.set_ylabel("|Z| and ESR (ohm)")
    band = float(chart.frequencies[0]), float(chart.frequencies[-1])
    resonances = self_resonances(chart.ports.impedance, band)[:_MOST_MARKED_RESONANCES]
    for _, place in resonances:
        axes.axvline(place, color="0.4", linewidth=0.8, linestyle=":")
    if resonances:
        places = ", ".join(hertz(place, 3) for _, place in resonances)
        axes.set_title(f"Self-resonance at {places}", fontsize="medium")
    axes.legend(fontsize="small")


def _reactance(axes: Axes, chart: Chart) -> None:
    values = _draw(axes, chart, {"capacitance_f": "C", "inductance_h": "L"})
    axes.set_ylabel("Series C (F) or L (H)")
    if len(values):
        _frame(axes, *np.percentile(values, _IN_VIEW_PERCENT))
        axes.legend(fontsize="small")


def _quality(axes: Axes, chart: Chart) -> None:
    values = _draw(axes, chart, {"q": "Q"})
    axes.set_ylabel("Q")
    if len(values):
        _frame(axes, np.percentile(values, _IN_VIEW_PERCENT[0]), values.max())


def _nyquist(axes: Axes, chart: Chart) -> None:
    """With -Im(Z) upwards, as electrochemists draw it."""
    for found, label, style in _series(chart):
        axes.plot(found["esr_ohm"], -found["reactance_ohm"], label=label, **style)
    axes.set_aspect("equal", adjustable="datalim")
    axes.xaxis.set_major_formatter(EngFormatter())
    axes.yaxis.set_major_formatter(EngFormatter())
    axes.set_xlabel("Re Z (ohm)")
    axes.set_ylabel("-Im Z (ohm)")


PANELS: dict[str, Callable[[Axes, Chart], None]] = {
    "impedance": _impedance,
    "reactance": _reactance,
    "quality": _quality,
    "nyquist": _nyquist,
}
