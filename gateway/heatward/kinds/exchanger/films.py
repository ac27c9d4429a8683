"""Film coefficients and K from an exchanger's geometry, on plain properties."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from heatward.kinds.exchanger.geometry import Geometry, PipeInPipe, Plates, ShellAndTube, Tubular
from heatward.modelling.ducts import Duct, Film, duct_film
from heatward.modelling.pools import pool_film
from heatward.physics import Value, condensation, convection, plates
from heatward.physics.exchange import Flow, eccentricity_ratio
from heatward.physics.properties import Properties, Saturated
from heatward.physics.ranges import within
from heatward.schema.fluid import Stream

_BUNDLES: dict[str, tuple[str, Callable[[Value, Value, Value], Value]]] = {
    "baffled": ("baffled shell", convection.baffled_shell),
    "staggered": ("staggered bundle", convection.staggered_bundle),
    "in-line": ("in-line bundle", convection.in_line_bundle),
}


def stream_film(
    geometry: Geometry,
    side: str,
    passes: int,
    flow_kg_s: Value,
    fluid: Properties,
    wall_factor: Value = 1.0,
    wall_difference_k: Value = 0.0,
) -> Film:
    """The "hot" or "cold" stream, in a single phase. `passes` counts only between plates."""
    if isinstance(geometry, Plates):
        return _plate_film(geometry, flow_kg_s / geometry.section_m2(passes), fluid, wall_factor)
    method: str
    if side == geometry.tube_side:
        method, mass_flux = geometry.tube_correlation, flow_kg_s / geometry.tube_section_m2
        diameter_m, ratio = geometry.tube_bore_m, 1.0
    elif isinstance(geometry, ShellAndTube):
        return _bundle_film(geometry, flow_kg_s / geometry.shell_section_m2, fluid, wall_factor)
    else:
        method, mass_flux = geometry.shell_correlation, flow_kg_s / geometry.shell_section_m2
        diameter_m = geometry.shell_diameter_m - geometry.tube_diameter_m
        ratio = geometry.shell_diameter_m / geometry.tube_diameter_m
    coiling = 1.0
    if isinstance(geometry, PipeInPipe) and geometry.coil_diameter_m is not None:
        coiling = convection.coil_factor(diameter_m, geometry.coil_diameter_m)
    duct = Duct(diameter_m, geometry.length_m, ratio, coiling)
    return duct_film(method, duct, mass_flux, fluid, wall_factor, wall_difference_k)


def _plate_film(geometry: Plates, mass_flux: Value, fluid: Properties, wall: Value) -> Film:
    diameter_m = geometry.hydraulic_diameter_m
    reynolds = mass_flux * diameter_m / fluid.viscosity
    nusselt = plates.martin_nusselt(reynolds, fluid.prandtl, geometry.angle, wall)
    in_range = within(plates.martin_nusselt, reynolds=reynolds, angle=geometry.angle)
    alpha = nusselt * fluid.conductivity / diameter_m
    return Film(alpha, reynolds, nusselt, mass_flux / fluid.density, "Martin", in_range, 0.2)


def _bundle_film(geometry: ShellAndTube, mass_flux: Value, fluid: Properties, wall: Value) -> Film:
    tube_m, shell_m = geometry.tube_diameter_m, geometry.shell_diameter_m
    reynolds = mass_flux * tube_m / fluid.viscosity
    if geometry.shell_correlation == "donohue":
        hydraulic_m = (shell_m**2 - geometry.tubes * tube_m**2) / (
            shell_m + geometry.tubes * tube_m
        )
        name = "Donohue"
        nusselt = convection.donohue(reynolds, fluid.prandtl, hydraulic_m, geometry.baffled)
        in_range = within(convection.donohue, reynolds=reynolds, hydraulic_diameter_m=hydraulic_m)
    else:
        name, formula = _BUNDLES[geometry.shell_correlation]
        nusselt = formula(reynolds, fluid.prandtl, wall)
        in_range = within(formula, reynolds=reynolds)
    alpha = nusselt * fluid.conductivity / tube_m
    return Film(alpha, reynolds, nusselt, mass_flux / fluid.density, name, in_range, 0.2)


def condensing_film(
    geometry: Geometry, heat_flux_w_m2: Value, state: Saturated, flow_kg_s: Value = np.nan
) -> Film:
    """The hot stream condensing, at a heat flux on the tubes' outside.

    Inside the tubes it also needs the flow and the vapour's density.
    """
    liquid = state.liquid
    if isinstance(geometry, Tubular) and geometry.tube_side == "hot":
        bore_m, mass_flux = geometry.tube_bore_m, flow_kg_s / geometry.tube_section_m2
        alpha = condensation.boyko_kruzhilin_alpha(state, bore_m, mass_flux)
        reynolds = mass_flux * bore_m / liquid.viscosity
        in_range = within(condensation.boyko_kruzhilin_alpha, reynolds=reynolds)
        nusselt, speed = alpha * bore_m / liquid.conductivity, mass_flux / state.vapour_density
        return Film(alpha, reynolds, nusselt, speed, "Boyko-Kruzhilin", in_range, 0.2)
    # Between plates the vapour's drag thins the film, so a plain wall is a lower bound.
    vertical, length_m, tubes = True, geometry.length_m, 1
    if isinstance(geometry, Tubular) and not geometry.vertical:
        vertical, length_m, tubes = False, geometry.tube_diameter_m, geometry.tubes
    formula: Callable[..., Value]
    if np.all(tubes > 1):
        name, formula = "film on a horizontal bundle", condensation.bundle_alpha
        alpha = condensation.bundle_alpha(state, length_m, heat_flux_w_m2, tubes)
    else:
        name, formula = "film on a horizontal tube", condensation.horizontal_tube_alpha
        if vertical:
            name, formula = "film on a vertical wall", condensation.vertical_wall_alpha
        # α goes as ΔT^(-1/3) at most, so each round leaves a third of the error.
        alpha = 1e4
        for _ in range(9):
            alpha = formula(state, length_m, heat_flux_w_m2 / alpha)
    number = condensation.film_number(state, length_m, heat_flux_w_m2 / alpha)
    nusselt = alpha * length_m / liquid.conductivity
    in_range = within(formula, film_number=number) & isinstance(geometry, Tubular)
    return Film(alpha, np.nan, nusselt, np.nan, name, in_range, 0.2)


def boiling_film(
    geometry: Geometry, stream: Stream, heat_flux_w_m2: Value, state: Saturated
) -> Film:
    """The cold stream boiling. Only a flooded shell is a pool; a flow in a channel adds to α."""
    film = pool_film(stream, state, heat_flux_w_m2 * face_factor(geometry, "cold"))
    flooded = isinstance(geometry, ShellAndTube) and geometry.tube_side == "hot"
    return replace(film, in_range=film.in_range & flooded)


def face_factor(geometry: Geometry | None, side: str) -> float:
    """The heat flux on the "hot" or "cold" stream's own face over that on the tubes' outside."""
    if isinstance(geometry, Tubular) and geometry.tube_side == side and not geometry.plane_wall:
        return geometry.tube_diameter_m / geometry.tube_bore_m
    return 1.0


def wall_resistance_m2k_w(geometry: Geometry) -> float:
    """Of a plate, or of the tube wall referred to its outside."""
    if isinstance(geometry, Plates):
        path_m = geometry.plate_thickness_m
    elif geometry.plane_wall:
        path_m = geometry.tube_wall_m
    else:
        outside_m = geometry.tube_diameter_m
        path_m = outside_m / 2 * np.log(outside_m / geometry.tube_bore_m)
    return path_m / geometry.wall_conductivity


def overall_k(
    geometry: Geometry, alpha_hot: Value, alpha_cold: Value, fouling_m2k_w: Value = 0.0
) -> Value:
    """K on the plates or the tubes' outside, to which the fouling is referred as well."""
    films = face_factor(geometry, "hot") / alpha_hot + face_factor(geometry, "cold") / alpha_cold
    return 1 / (films + wall_resistance_m2k_w(geometry) + fouling_m2k_w)


def eccentric_k(
    geometry: Geometry, flow: Flow, k: Value, hot_rate: Value, cold_rate: Value
) -> Value:
    """The K that gives an off-centre pipe's duty, from the concentric K. Rates are G·c in W/K."""
    if not isinstance(geometry, PipeInPipe) or geometry.concentric:
        return k
    share = np.minimum(eccentricity_ratio(geometry.gap_ratio), 1.0)
    ratio = cold_rate / hot_rate
    effectiveness = share * flow.effectiveness(k * geometry.area_m2 / cold_rate, ratio)
    return flow.ntu(effectiveness, ratio) * cold_rate / geometry.area_m2
