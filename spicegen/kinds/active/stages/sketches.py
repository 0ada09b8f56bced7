"""Each topology's circuit. A part that a design does not need is left out with its leads."""

from functools import cache

from spicegen.model.sketch import Sketch, sketch

_AMPLIFIER = """
    - {x},0 {x1},0
    U+ {x1},-.5
    - {x3},-.5 {x4},-.5 {x5},-.5
    out {x5},-.5
"""
_FOLLOWER = "- {x1},-1 {x0},-1 {x0},-2.2 {x4},-2.2 {x4},-.5"
_GAIN = """
    Rf {x1},-1 {x0},-1 {x0},-3.4 = {x4},-3.4 {x4},-.5
    Rg {x0},-3.4 = {x0},-7 ground flip
"""
_MULTIPLE_FEEDBACK = """
    {0} 0,0 = 4,0
    {1} 4,0 = 4,-3.6 ground
    {2} 4,0 = 8,0
    {3} 4,0 4,4.4 = 8,4.4 12,4.4 12,-.5
    {4} 8,0 8,2.2 = 12,2.2 12,-.5
"""
_INVERTER = """
    - {x},{y} {x1},{y}
    U- {x1},{axis}
    - {x1},{plus} {stem},{plus} {stem},{foot} ground
    - {x3},{axis} {x4},{axis}
"""


def _amplifier(x: float, has_gain: bool) -> str:
    """Non-inverting, with its input at (x, 0)."""
    places = {"x0": 1.5, "x1": 2, "x3": 4, "x4": 5.5, "x5": 6.5}
    text = _AMPLIFIER + (_GAIN if has_gain else _FOLLOWER)
    return text.format(x=x, **{key: x + shift for key, shift in places.items()})


def _inverter(x: float, y: float) -> str:
    """With its summing node at (x, y), and its output at (x + 4, y - 0.5)."""
    across = {"x": x, "stem": x + 0.75, "x1": x + 1.25, "x3": x + 3.25, "x4": x + 4}
    return _INVERTER.format(y=y, axis=y - 0.5, plus=y - 1, foot=y - 1.25, **across)


def _leaving(x: float, y: float) -> str:
    return f"\n- {x},{y} {x + 1},{y}\nout {x + 1},{y}\n"


@cache
def sallen_key(first: str, second: str, has_gain: bool) -> Sketch:
    """`first` is the letter of the parts in series, and `second` that of the others."""
    network = f"""
        {first}1 0,0 = 4,0
        Rd 4,0 = 4,-3.6 ground
        {first}2 4,0 = 8,0
        {second}1 4,0 4,2.2 = 8,2.2 13.5,2.2 13.5,-.5
        {second}2 8,0 = 8,-3.6 ground
    """
    return sketch(network + _amplifier(8, has_gain))


@cache
def multiple_feedback(*names: str) -> Sketch:
    """The parts at the input, to ground, to the summing node, and in the two feedback paths."""
    return sketch(_MULTIPLE_FEEDBACK.format(*names) + _inverter(8, 0) + _leaving(12, -0.5))


@cache
def buffered(series: tuple[str, ...], shunts: tuple[str, ...], has_gain: bool) -> Sketch:
    """Parts in series, then parts to ground, then a non-inverting amplifier."""
    x = 4 * len(series)
    lines = [f"{name} {4 * k},0 = {4 * k + 4},0" for k, name in enumerate(series)]
    for index, name in enumerate(shunts):
        lines.append(f"{name} {x},0 {x + 3 * index},0 = {x + 3 * index},-3.6 ground")
        x += 3 * index
    return sketch("\n".join(lines) + _amplifier(x, has_gain))


INVERTING = sketch("R1 0,0 = 4,0\nR2 4,0 4,2.2 = 8,2.2 8,-.5" + _inverter(4, 0) + _leaving(8, -0.5))
FIRST_ORDER_ALLPASS = sketch(
    """
    R1 0,0 1,0 = 5,0 6.25,0
    R2 5,0 5,2.2 = 9,2.2 9,-.5
    R3 0,0 1,0 1,-2.6 = 5,-2.6 5,-1 6.25,-1
    C1 5,-2.6 = 5,-5 ground flip
    U- 6.25,-.5
    - 8.25,-.5 9,-.5
    """
    + _leaving(9, -0.5)
)


@cache
def tow_thomas(inverts_input: bool) -> Sketch:
    """An integrator, a lossy one and a summer in a loop. The input may feed each of them."""
    feed = "R4 0,0 1,0 1,-4.2 9,-4.2 = 13,-4.2 13,-.5\nR6 0,0 1,0 1,-6.4 17,-6.4 = 21,-6.4 21,-1"
    if inverts_input:
        feed = """
            Ra 0,0 1,0 1,-6.5 = 5,-6.5
            Rb 5,-6.5 5,-4.3 = 9,-4.3 9,-7
            R4 9,-7 = 13,-7 13,-.5
            R6 0,0 1,0 1,-9.5 17,-9.5 = 21,-9.5 21,-1
        """ + _inverter(5, -6.5)
    loop = """
        R5 0,0 1,0 = 5,0
        C2 5,0 5,2.2 = 9,2.2 9,-.5
        R2 5,0 5,6.6 13,6.6 = 17,6.6 25,6.6 25,-1.5
        R3 9,-.5 = 13,-.5
        C1 13,-.5 13,2.2 = 17,2.2 17,-1
        R1 13,-.5 13,4.4 = 17,4.4 17,-1
        R7 17,-1 = 21,-1
        R8 21,-1 21,2.2 = 25,2.2 25,-1.5
    """
    amplifiers = _inverter(5, 0) + _inverter(13, -0.5) + _inverter(21, -1)
    return sketch(loop + amplifiers + feed + _leaving(25, -1.5))
