"""Film coefficients of a pure vapour condensing, W/(m² K)."""

import numpy as np

from heatward.physics import GRAVITY_M_S2, Array, Value
from heatward.physics.properties import Saturated
from heatward.physics.ranges import valid

_WAVY_UNTIL = 1e15


def film_number(state: Saturated, length_m: float, difference_k: Value) -> Value:
    """Ga·Pr·Ku, for a wall that much colder than the vapour."""
    liquid = state.liquid
    weight = GRAVITY_M_S2 * length_m**3 * liquid.density**2 * state.latent_heat
    return weight / (liquid.viscosity * liquid.conductivity * difference_k)


@valid(film_number=(1e4, _WAVY_UNTIL))
def horizontal_tube_alpha(state: Saturated, diameter_m: float, difference_k: Value) -> Value:
    """Nu = 0.728 (Ga·Pr·Ku)^0.25 for a laminar film outside one horizontal tube.

    Source: Nusselt, Zeitschrift des VDI, 1916.
    """
    nusselt = 0.728 * film_number(state, diameter_m, difference_k) ** 0.25
    return nusselt * state.liquid.conductivity / diameter_m


@valid(film_number=(1e4, 1e19))
def vertical_wall_alpha(state: Saturated, height_m: float, difference_k: Value) -> Array:
    """Nu = 1.15 (Ga·Pr·Ku)^0.25 on a vertical wall, or 0.068 (Ga·Pr·Ku)^0.33 above 10¹⁵.

    The first is the laminar film of Nusselt, Zeitschrift des VDI, 1916, with 1.15 in place of 0.943
    to allow for waves. The second is for a turbulent film; its publication has not been traced.
    """
    number = film_number(state, height_m, difference_k)
    nusselt = np.where(number <= _WAVY_UNTIL, 1.15 * number**0.25, 0.068 * number**0.33)
    return nusselt * state.liquid.conductivity / height_m


@valid(film_number=(1e4, _WAVY_UNTIL))
def bundle_alpha(state: Saturated, diameter_m: float, heat_flux_w_m2: Value, tubes: int) -> Array:
    """α = 0.645 ε λ (ρ² r g/(μ d q))^(1/3) outside a horizontal bundle.

    This is the single tube of Nusselt, Zeitschrift des VDI, 1916, written for a known heat flux.
    The upper tubes drip on the lower ones, so ε is 0.7 for up to 100 tubes and 0.6 for more
    (Dytnersky, Basic Processes and Apparatus of Chemical Technology: A Design Manual, 1991).
    """
    liquid = state.liquid
    drained = liquid.density**2 * state.latent_heat * GRAVITY_M_S2
    group = np.cbrt(drained / (liquid.viscosity * diameter_m * heat_flux_w_m2))
    return np.asarray(0.645 * np.where(tubes <= 100, 0.7, 0.6) * liquid.conductivity * group)


@valid(reynolds=(1500, 3e5))
def boyko_kruzhilin_alpha(
    state: Saturated,
    bore_m: float,
    mass_flux: Value,
    quality_in: Value = 1.0,
    quality_out: Value = 0.0,
) -> Value:
    """Condensation inside a tube, averaged between two vapour qualities.

    Re is that of the whole flow as liquid. Source: Boyko and Kruzhilin, International Journal of
    Heat and Mass Transfer, 1967.
    """
    liquid = state.liquid
    spread = liquid.density / state.vapour_density - 1
    two_phase = ((1 + quality_in * spread) ** 0.5 + (1 + quality_out * spread) ** 0.5) / 2
    reynolds = mass_flux * bore_m / liquid.viscosity
    return 0.024 * reynolds**0.8 * liquid.prandtl**0.43 * two_phase * liquid.conductivity / bore_m
