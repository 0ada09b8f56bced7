"""What the panels of a picture share."""

from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter, LogLocator, NullFormatter

from spicegen.base.arrays import Reals


def frequency_axis(axes: Axes, frequencies: Reals, is_linear: bool) -> None:
    """A narrow band is drawn on a linear axis, which has ticks for it."""
    is_narrow = frequencies[-1] < 10 * frequencies[0]
    axes.set_xscale("linear" if is_linear or is_narrow else "log")
    axes.set_xlim(0 if is_linear and not is_narrow else frequencies[0], frequencies[-1])
    if not is_linear and not is_narrow and frequencies[-1] < 200 * frequencies[0]:
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter(EngFormatter())
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.set_xlabel("Frequency (Hz)")
