"""Friction and heat transfer between chevron plates.

The angle φ of the corrugations is in radians from the direction of flow. Re and Nu use the
hydraulic diameter 2b/Φ, where b is the gap and Φ the enlargement of the surface.
"""

import math

import numpy as np

from heatward.physics import Array, Value
from heatward.physics.ranges import valid

_LAMINAR_UNTIL = 2000.0
_ANGLES = (math.radians(10), math.radians(80))


def enlargement(gap_m: float, wavelength_m: float) -> float:
    """Φ, the surface of a plate with sine-shaped corrugations over that of a flat one.

    >>> round(enlargement(2.4e-3, 9e-3), 4)
    1.1573
    """
    slopes = math.pi * gap_m / wavelength_m * np.cos((np.arange(32) + 0.5) * math.pi / 32)
    return float(np.hypot(1, slopes).mean())


@valid(reynolds=(200, 1e4), angle=_ANGLES)
def martin_friction(reynolds: Value, angle: Value) -> Array:
    """Darcy's friction factor ξ, with which Δp = ξ (L/d) ρw²/2.

    1/√ξ = cos φ/√(0.18 tan φ + 0.36 sin φ + ξ₀/cos φ) + (1 - cos φ)/√(3.8 ξ₁). Source: Martin,
    Chemical Engineering and Processing, 1996, in the form of the VDI Heat Atlas, 2010.

    >>> round(float(martin_friction(2966.0, math.radians(60))), 3)
    1.914
    """
    laminar, turbulent = reynolds < _LAMINAR_UNTIL, np.maximum(reynolds, _LAMINAR_UNTIL)
    along = np.where(laminar, 64 / reynolds, (1.8 * np.log10(turbulent) - 1.5) ** -2)
    across = np.where(laminar, 597 / reynolds + 3.85, 39 / turbulent**0.289)
    cosine = np.cos(angle)
    furrows = 0.18 * np.tan(angle) + 0.36 * np.sin(angle) + along / cosine
    return np.asarray((cosine / np.sqrt(furrows) + (1 - cosine) / np.sqrt(3.8 * across)) ** -2)


@valid(reynolds=(200, 1e4), angle=_ANGLES)
def martin_nusselt(reynolds: Value, prandtl: Value, angle: Value, wall: Value = 1.0) -> Array:
    """Nu = 0.122 Pr^(1/3) (μ/μ_wall)^(1/6) (ξ Re² sin 2φ)^0.374.

    `wall` is (Pr/Pr_wall)^0.25, and stands in for the viscosities. Source: Martin, Chemical
    Engineering and Processing, 1996.

    >>> round(float(martin_nusselt(2966.0, 2.995, math.radians(60))), 1)
    84.0
    """
    leveque = martin_friction(reynolds, angle) * reynolds**2 * np.sin(2 * angle)
    return np.asarray(0.122 * np.cbrt(prandtl * wall**2) * leveque**0.374)
