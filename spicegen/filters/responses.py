"""The seven responses. Each is one function, and one row of `RESPONSES`."""

import cmath
import math
from collections.abc import Callable
from functools import cache, lru_cache
from typing import NamedTuple

from spicegen.filters.legendre import legendre_prototype
from spicegen.filters.prototype import PolePair, Prototype
from spicegen.numerics.jacobi import carlson_rf, sn_cn_dn
from spicegen.numerics.roots import roots


class Shape(NamedTuple):
    """A prototype at its natural scale, and the frequency at which it reaches a loss in dB."""

    prototype: Prototype
    edge: Callable[[float], float]


def epsilon(loss: float) -> float:
    """The ε of |H|² = 1/(1 + ε²), for a loss in dB."""
    return math.sqrt(math.expm1(loss * math.log(10) / 10))


def _angles(order: int) -> list[float]:
    return [math.pi * (2 * k + 1) / (2 * order) for k in range(order // 2)]


def _chebyshev_inverse(order: int, value: float) -> float:
    """The largest x at which the Chebyshev polynomial has this value."""
    if value >= 1:
        return math.cosh(math.acosh(value) / order)
    return math.cos(math.acos(value) / order)


def _chebyshev_poles(order: int, ripple_factor: float) -> tuple[float, list[complex]]:
    spread = math.asinh(1 / ripple_factor) / order
    sinh, cosh = math.sinh(spread), math.cosh(spread)
    return sinh, [complex(-sinh * math.sin(a), cosh * math.cos(a)) for a in _angles(order)]


def _equiripple_peak(order: int, ripple: float) -> float:
    return 1.0 if order % 2 else 10 ** (ripple / 20)


def butterworth(order: int, ripple: float, attenuation: float) -> Shape:
    """Maximally flat, 3 dB down at 1 rad/s."""
    pairs = tuple(PolePair(1.0, 0.5 / math.sin(angle)) for angle in _angles(order))
    prototype = Prototype(1.0 if order % 2 else None, pairs)
    return Shape(prototype, lambda loss: epsilon(loss) ** (1 / order))


def linkwitz_riley(order: int, ripple: float, attenuation: float) -> Shape:
    """Two Butterworth filters in series, 6 dB down at 1 rad/s."""
    half = butterworth(order // 2, ripple, attenuation)
    double_pole = (PolePair(1.0, 0.5),) if half.prototype.alpha else ()
    prototype = Prototype(None, double_pole + 2 * half.prototype.pairs)
    return Shape(prototype, lambda loss: half.edge(loss / 2))


def chebyshev(order: int, ripple: float, attenuation: float) -> Shape:
    """With the edge of its ripple at 1 rad/s."""
    real_pole, poles = _chebyshev_poles(order, epsilon(ripple))
    prototype = Prototype(
        real_pole if order % 2 else None,
        tuple(map(PolePair.from_pole, poles)),
        _equiripple_peak(order, ripple),
    )
    return Shape(prototype, lambda loss: _chebyshev_inverse(order, epsilon(loss) / epsilon(ripple)))


def inverse_chebyshev(order: int, ripple: float, attenuation: float) -> Shape:
    """With the edge of its stopband at 1 rad/s."""
    stop = epsilon(attenuation)
    real_pole, poles = _chebyshev_poles(order, 1 / stop)
    pairs = tuple(
        PolePair.from_pole(1 / pole, 1 / math.cos(angle))
        for pole, angle in zip(poles, _angles(order))
    )
    prototype = Prototype(1 / real_pole if order % 2 else None, pairs)
    return Shape(prototype, lambda loss: 1 / _chebyshev_inverse(order, stop / epsilon(loss)))


def elliptic(order: int, ripple: float, attenuation: float) -> Shape:
    """After Orfanidis, "Lecture Notes on Elliptic Filter Design", with the poles in real terms."""
    pass_squared = epsilon(ripple) ** 2
    discrimination = pass_squared / epsilon(attenuation) ** 2
    complementary = carlson_rf(0, discrimination, 1)
    ratio = complementary / carlson_rf(0, 1 - discrimination, 1) / order
    modulus = sn_cn_dn(1, 1 / ratio)[2]
    height = carlson_rf(pass_squared, pass_squared + discrimination, 1 + pass_squared)
    sn_v, cn_v, dn_v = sn_cn_dn(height / complementary, 1 / ratio)
    pairs, last_peak = [], 0.0
    for step in range(1 + order % 2, order, 2):
        sn, cn, dn = sn_cn_dn(step / order, ratio)
        pole = complex(-cn * dn * sn_v * cn_v, sn * dn_v) / (cn_v**2 + (modulus * sn * sn_v) ** 2)
        pairs.append(PolePair.from_pole(pole, 1 / (modulus * sn)))
        last_peak = sn
    alpha = sn_v / cn_v if order % 2 else None
    prototype = Prototype(alpha, tuple(pairs), _equiripple_peak(order, ripple))

    def edge(loss: float) -> float:
        known = {ripple: 1.0, attenuation: 1 / modulus}
        return known.get(loss) or prototype.frequency_of_loss(loss, last_peak, 1 / modulus)

    return Shape(prototype, edge)


def bessel_polynomial(order: int) -> list[int]:
    """The reverse Bessel polynomial, lowest power first."""
    return [
        math.factorial(2 * order - k)
        // (2 ** (order - k) * math.factorial(k) * math.factorial(order - k))
        for k in range(order + 1)
    ]


@cache
def bessel_prototype(order: int) -> Prototype:
    """With a delay of 1 s."""
    guesses = [_near_a_bessel_pole(order, k) for k in range(1 - order % 2, order, 2)]
    return Prototype.from_poles(roots(bessel_polynomial(order), guesses))


def _near_a_bessel_pole(order: int, index: int) -> complex:
    """By Debye's expansion of the Bessel function K, whose zeros the poles are."""
    degree = order + 0.5
    angle = math.pi * index / (2 * degree)
    w = complex(0.66 * math.cos(angle), 0.9 * math.sin(angle))
    for _ in range(5):
        root = cmath.sqrt(1 + w * w)
        w -= (root + cmath.log(w / (1 + root)) - 1j * angle) * w / root
    return complex(-degree * w.real, degree * w.imag)


def bessel(order: int, ripple: float, attenuation: float) -> Shape:
    """With a delay of 1 s at DC."""
    prototype = bessel_prototype(order)
    return Shape(prototype, prototype.frequency_of_loss)


def legendre(order: int, ripple: float, attenuation: float) -> Shape:
    """Optimum-L, 3 dB down at 1 rad/s."""
    prototype = legendre_prototype(order)
    return Shape(prototype, prototype.frequency_of_loss)


class Response(NamedTuple):
    title: str
    design: Callable[[int, float, float], Shape]
    has_ripple: bool = False
    has_zeros: bool = False
    order_step: int = 1
    default_corner: str = "3db"
    own_corners: tuple[str, ...] = ()


RESPONSES = {
    "butterworth": Response("Butterworth", butterworth),
    "chebyshev": Response("Chebyshev", chebyshev, has_ripple=True),
    "bessel": Response("Bessel", bessel, own_corners=("delay", "phase")),
    "inverse_chebyshev": Response("inverse Chebyshev", inverse_chebyshev, has_zeros=True),
    "elliptic": Response("elliptic", elliptic, has_ripple=True, has_zeros=True),
    "legendre": Response("Legendre", legendre),
    "linkwitz_riley": Response(
        "Linkwitz-Riley", linkwitz_riley, order_step=2, default_corner="6db", own_corners=("6db",)
    ),
}


@lru_cache(maxsize=1024)
def shape(response: str, order: int, ripple: float, attenuation: float) -> Shape:
    """The named response's shape. `ripple` and `attenuation` are in dB."""
    return RESPONSES[response].design(order, ripple, attenuation)
