"""Nusselt numbers of single-phase flow. `wall` is the factor W from `wall_factor`."""

import numpy as np

from heatward.physics import ZERO_C_K, Array, Value
from heatward.physics.ranges import valid

LAMINAR_UNTIL = 2300.0
TURBULENT_FROM = 1e4
_STEFAN_BOLTZMANN = 5.670374419e-8


def wall_factor(prandtl: Value, wall_prandtl: Value) -> Value:
    """W = (Pr/Pr_wall)^0.25 (Mikheev, Fundamentals of Heat Transfer, 1956).

    It is above 1 for a liquid that is heated, and below 1 for one that is cooled.
    """
    return np.sqrt(np.sqrt(prandtl / wall_prandtl))


@valid(reynolds=(TURBULENT_FROM, 5e6), prandtl=(0.6, 2500))
def mikheev(reynolds: Value, prandtl: Value, wall: Value = 1.0) -> Value:
    """Nu = 0.021 Re^0.8 Pr^0.43 W for turbulent flow in a tube.

    Source: Mikheev, Fundamentals of Heat Transfer, 1956.

    >>> round(mikheev(28555, 4.881), 1)
    152.3
    """
    return 0.021 * reynolds**0.8 * prandtl**0.43 * wall


@valid(reynolds=(TURBULENT_FROM, 1e6), prandtl=(0.5, 25))
def dittus_boelter(reynolds: Value, prandtl: Value) -> Value:
    """Nu = 0.023 Re^0.8 Pr^0.4 for turbulent flow in a tube (McAdams, Heat Transmission, 1942).

    It holds in any other duct with the hydraulic diameter.

    >>> round(dittus_boelter(1e5, 1.2), 1)
    247.4
    """
    return 0.023 * reynolds**0.8 * prandtl**0.4


@valid(reynolds=(10, LAMINAR_UNTIL))
def laminar_buoyant(reynolds: Value, prandtl: Value, grashof: Value, wall: Value = 1.0) -> Array:
    """Nu = 0.17 Re^0.33 Pr^0.43 Gr^0.1 W for laminar flow in a tube, with buoyancy.

    The result is never below 3.66, the value without buoyancy. Source: Mikheev, Fundamentals of
    Heat Transfer, 1956.
    """
    nusselt = 0.17 * reynolds**0.33 * prandtl**0.43 * grashof**0.1 * wall
    return np.asarray(np.maximum(nusselt, 3.66))


@valid(reynolds=(TURBULENT_FROM, 5e6))
def coil_factor(bore_m: float, coil_diameter_m: float) -> float:
    """1 + 3.54 d/D, the factor on a straight tube's Nusselt number when it is coiled.

    Source: Mikheev, Fundamentals of Heat Transfer, 1956.
    """
    return 1 + 3.54 * bore_m / coil_diameter_m


@valid(reynolds=(TURBULENT_FROM, 1e6), prandtl=(0.5, 25))
def annulus(reynolds: Value, prandtl: Value, diameter_ratio: Value) -> Value:
    """Nu = 0.023 Re^0.8 Pr^0.4 (D/d)^0.45 at the inner wall of an annulus.

    Re and Nu use the hydraulic diameter, and the ratio is the outer diameter over the inner.
    Source: Kasatkin, Basic Processes and Apparatus of Chemical Technology, 1973.
    """
    return dittus_boelter(reynolds, prandtl) * diameter_ratio**0.45


@valid(reynolds=(200, 2e4), hydraulic_diameter_m=(0.012, 0.05))
def donohue(reynolds: Value, prandtl: Value, hydraulic_diameter_m: float, baffled: bool) -> Value:
    """Nu = C (d_e Re)^0.6 Pr^0.33 along a tube bundle; C is 1.16, or 1.72 with baffles.

    Re and Nu use the tubes' outside diameter, and d_e is in metres. Source: Donohue, Industrial and
    Engineering Chemistry, 1949.
    """
    return (1.72 if baffled else 1.16) * (hydraulic_diameter_m * reynolds) ** 0.6 * prandtl**0.33


@valid(reynolds=(200, 2e5))
def staggered_bundle(reynolds: Value, prandtl: Value, wall: Value = 1.0) -> Value:
    """Nu = 0.4 Re^0.6 Pr^0.36 W across a deep bundle of staggered tubes.

    Re uses the speed in the narrowest section. Source: Zukauskas, Advances in Heat Transfer, 1972.
    """
    return 0.4 * reynolds**0.6 * prandtl**0.36 * wall


@valid(reynolds=(200, 2e5))
def in_line_bundle(reynolds: Value, prandtl: Value, wall: Value = 1.0) -> Value:
    """Nu = 0.27 Re^0.63 Pr^0.36 W across a deep bundle of tubes in line.

    Re uses the speed in the narrowest section. Source: Zukauskas, Advances in Heat Transfer, 1972.
    """
    return 0.27 * reynolds**0.63 * prandtl**0.36 * wall


@valid(reynolds=(200, 2e5))
def baffled_shell(reynolds: Value, prandtl: Value, wall: Value = 1.0) -> Value:
    """Nu = 0.24 Re^0.6 Pr^0.36 W in a shell with segmental baffles.

    This is 0.6 of `staggered_bundle`, because the flow meets the tubes at an angle. Source: Pavlov,
    Romankov and Noskov, Examples and Problems in Chemical Engineering Processes and Apparatus,
    1987.
    """
    return 0.24 * reynolds**0.6 * prandtl**0.36 * wall


@valid(reynolds=(100, 3e7))
def flat_wall(reynolds: Value, prandtl: Value, wall: Value = 1.0) -> Array:
    """Nu = 0.76 Re^0.5 Pr^0.43 W along a plate, or 0.037 Re^0.8 Pr^0.43 W above Re = 10⁵.

    It is the mean over the plate's length. Source: Mikheev, Fundamentals of Heat Transfer, 1956.
    """
    flow = np.where(reynolds > 1e5, 0.037 * reynolds**0.8, 0.76 * reynolds**0.5)
    return flow * prandtl**0.43 * wall


_STIRRED = {"jacket": (0.4, 0.67), "coil-paddle": (1.01, 0.62), "coil-turbine": (1.4, 0.62)}


@valid(reynolds=(300, 4e5))
def stirred_vessel(reynolds: Value, prandtl: Value, viscosity_ratio: Value, surface: str) -> Value:
    """Nu = C Re^m Pr^0.33 (μ/μ_wall)^0.14 in a stirred vessel, with the stirrer's Re.

    The surface is "jacket", "coil-paddle" or "coil-turbine". The form is from Chilton, Drew and
    Jebens, Industrial and Engineering Chemistry, 1944. The values of C are later ones, whose
    publication has not been traced.
    """
    factor, power = _STIRRED[surface]
    return factor * reynolds**power * prandtl**0.33 * viscosity_ratio**0.14


@valid(rayleigh=(1e-3, 1e13))
def free_convection(rayleigh: Value) -> Array:
    """Nu = C (Gr Pr)^n for any body in still fluid (Mikheev, Fundamentals of Heat Transfer, 1956).

    Gr and Nu use the body's diameter or height, and the properties at the film temperature.

    >>> round(float(free_convection(1e6)), 2)
    17.08
    """
    strong = np.where(rayleigh <= 2e7, 0.54 * rayleigh**0.25, 0.135 * np.cbrt(rayleigh))
    return np.where(rayleigh <= 500, 1.18 * rayleigh**0.125, strong)


def radiation_w_m2(emissivity: float, wall_c: Value, ambient_c: Value) -> Value:
    """q = εσ(T_wall⁴ - T_ambient⁴), the Stefan-Boltzmann law for a grey wall in a large room.

    >>> round(radiation_w_m2(0.8, 200.0, 20.0))
    1938
    """
    fourth_powers = (wall_c + ZERO_C_K) ** 4 - (ambient_c + ZERO_C_K) ** 4
    return emissivity * _STEFAN_BOLTZMANN * fourth_powers
