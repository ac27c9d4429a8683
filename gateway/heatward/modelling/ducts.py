"""The film coefficient in a tube or an annulus, in whichever regime the flow is."""

from dataclasses import dataclass

import numpy as np

from heatward.physics import Array, Value, convection, pipes
from heatward.physics.convection import LAMINAR_UNTIL, TURBULENT_FROM
from heatward.physics.properties import Properties
from heatward.physics.ranges import Mask, within

_TURBULENT = {
    "dittus-boelter": "Dittus-Boelter",
    "hydraulic": "Dittus-Boelter",
    "mikheev": "Mikheev",
    "gnielinski": "Gnielinski",
    "annulus": "annulus",
}
_MOST_FROM_BUOYANCY = 0.3


@dataclass(frozen=True)
class Film:
    """A film coefficient on its own face of the wall, and how it was found."""

    alpha: Value
    reynolds: Value
    nusselt: Value
    velocity_m_s: Value
    correlation: str
    in_range: Mask
    # The correlation's standard uncertainty as a share: typical scatter, not a stated figure.
    scatter: Value

    @property
    def u_alpha(self) -> Array:
        return self.alpha * self.scatter * np.where(self.in_range, 1.0, 2.0)


@dataclass(frozen=True)
class Duct:
    diameter_m: float  # hydraulic
    length_m: float
    diameter_ratio: float = 1.0  # of an annulus, outer over inner; 1 is a tube
    coiling: float = 1.0  # the factor on Nu


def duct_film(
    method: str,
    duct: Duct,
    mass_flux: Value,
    fluid: Properties,
    wall_factor: Value = 1.0,
    wall_difference_k: Value = 0.0,
) -> Film:
    """A tube or an annulus, continuous in Re. `method` names the turbulent correlation."""
    reynolds, prandtl = mass_flux * duct.diameter_m / fluid.viscosity, fluid.prandtl
    name, scatter = _TURBULENT[method], np.asarray(0.1)
    nusselt, in_range = _turbulent(
        method, duct, np.maximum(reynolds, TURBULENT_FROM), prandtl, wall_factor
    )
    slow, laminar = np.asarray(reynolds < TURBULENT_FROM), np.asarray(reynolds < LAMINAR_UNTIL)
    if slow.any():
        creeping, doubt = _laminar(
            duct, np.minimum(reynolds, LAMINAR_UNTIL), fluid, wall_factor, wall_difference_k
        )
        nusselt = np.where(slow, pipes.transition(reynolds, creeping, nusselt), nusselt)
        scatter = np.where(slow, pipes.transition(reynolds, doubt, 0.2), scatter)
        in_range = np.where(slow, (laminar | in_range) & (duct.coiling == 1), in_range)
        if slow.all():
            name = "laminar (Gnielinski)" if laminar.all() else "transitional"
    nusselt = nusselt * duct.coiling
    alpha = nusselt * fluid.conductivity / duct.diameter_m
    return Film(alpha, reynolds, nusselt, mass_flux / fluid.density, name, in_range, scatter)


def _turbulent(
    method: str, duct: Duct, reynolds: Value, prandtl: Value, wall: Value
) -> tuple[Value, Mask]:
    groups = {"reynolds": reynolds, "prandtl": prandtl}
    if method == "mikheev":
        return convection.mikheev(reynolds, prandtl, wall), within(convection.mikheev, **groups)
    if method == "gnielinski":
        nusselt = pipes.gnielinski(reynolds, prandtl, duct.diameter_m / duct.length_m, wall)
        return nusselt, within(pipes.gnielinski, **groups)
    ratio = duct.diameter_ratio if method == "annulus" else 1.0
    return convection.annulus(reynolds, prandtl, ratio), within(convection.annulus, **groups)


def _laminar(
    duct: Duct, reynolds: Value, fluid: Properties, wall: Value, wall_difference_k: Value
) -> tuple[Array, Array]:
    """Nu by forced convection with the bulk's properties, and its relative uncertainty.

    Buoyancy and the viscosity at the wall depend on how the duct lies, and in a cooled oil they
    work against each other. So they widen the uncertainty, and leave the value alone.
    """
    prandtl, slenderness = fluid.prandtl, duct.diameter_m / duct.length_m
    if np.all(duct.diameter_ratio == 1):
        nusselt = pipes.laminar_tube(reynolds, prandtl, slenderness)
    else:
        nusselt = pipes.laminar_annulus(reynolds, prandtl, slenderness, duct.diameter_ratio)
    grashof = fluid.grashof(duct.diameter_m, wall_difference_k)
    excess = convection.laminar_buoyant(reynolds, prandtl, grashof, wall) / nusselt - 1
    buoyancy = np.clip(excess / 2, 0, _MOST_FROM_BUOYANCY)
    return nusselt, np.sqrt(0.15**2 + buoyancy**2 + (wall**0.44 - 1) ** 2)
