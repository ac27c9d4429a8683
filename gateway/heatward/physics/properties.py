"""Fluid properties: plain values for the correlations, and tables to look them up in."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from heatward.physics import GRAVITY_M_S2, Array, Value
from heatward.physics.ranges import Mask

# Superheats at which a saturation table holds the vapour's enthalpy above saturation.
SUPERHEATS_K = (10.0, 40.0, 120.0, 400.0)
# A sensor in melting ice or at the boil reads a little beyond the liquid's range.
_OVERHANG_K = 1.0


@dataclass(frozen=True)
class Properties:
    density: Value
    heat_capacity: Value
    viscosity: Value
    conductivity: Value
    expansion: Value = 0.0  # 1/K

    @property
    def prandtl(self) -> Value:
        return self.heat_capacity * self.viscosity / self.conductivity

    def grashof(self, length_m: Value, difference_k: Value) -> Array:
        buoyancy = np.abs(np.asarray(GRAVITY_M_S2 * self.expansion * difference_k))
        return np.asarray(buoyancy * length_m**3 * (self.density / self.viscosity) ** 2)


@dataclass(frozen=True)
class Saturated:
    """A liquid and its vapour in equilibrium."""

    t_c: Value
    pressure_pa: Value
    latent_heat: Value
    liquid: Properties
    vapour_density: Value = np.nan
    surface_tension: Value = np.nan
    reduced_pressure: Value = np.nan  # over the critical pressure
    molar_mass: Value = np.nan  # kg/mol
    glide_k: Value = 0.0  # a blend's dew point, which is `t_c`, above its bubble point


class _Table:
    """Columns over evenly spaced temperatures, so that a look-up needs no search."""

    def __init__(self, columns: Mapping[str, Array]) -> None:
        self._columns = columns
        self._slopes = {name: np.diff(column) for name, column in columns.items()}
        self.lowest_c, self.highest_c = float(columns["t_c"][0]), float(columns["t_c"][-1])
        self._cells = len(columns["t_c"]) - 1
        self._first_cell = 0

    def covers(self, t_c: Value) -> Mask:
        low, high = self.lowest_c - _OVERHANG_K, self.highest_c + _OVERHANG_K
        return np.asarray((t_c >= low) & (t_c <= high))

    def look_up(self, t_c: Value, *names: str) -> list[Array]:
        """Interpolated columns; NaN outside the table."""
        place = (t_c - self.lowest_c) * (self._cells / (self.highest_c - self.lowest_c))
        cell = np.fmin(np.fmax(place, 0), self._cells - 1).astype(np.intp)
        fraction = np.where(self.covers(t_c), place - cell, np.nan)
        cell += self._first_cell
        return [self._columns[name][cell] + self._slopes[name][cell] * fraction for name in names]

    def _properties(self, t_c: Value) -> Properties:
        names = ("density", "heat_capacity", "viscosity", "conductivity", "expansion")
        return Properties(*self.look_up(t_c, *names))


class Fluid(_Table):
    """One phase of one fluid. Beyond that phase's range every property is NaN."""

    def at(self, t_c: Value) -> Properties:
        return self._properties(t_c)

    def nearest(self, t_c: Value) -> Properties:
        """As `at`, but held at the ends of the range: for a wall hotter than the liquid can be."""
        return self.at(np.clip(t_c, self.lowest_c, self.highest_c))

    def density(self, t_c: Value) -> Array:
        return self.look_up(t_c, "density")[0]

    def enthalpy(self, t_c: Value) -> Array:
        """J/kg above an arbitrary datum."""
        return self.look_up(t_c, "enthalpy")[0]

    def temperature(self, enthalpy: Value) -> Array:
        columns = self._columns
        return np.asarray(np.interp(enthalpy, columns["enthalpy"], columns["t_c"], np.nan, np.nan))


class Fluids:
    """Several fluids' tables end to end, so that one look-up can take each row from another."""

    def __init__(self, fluids: Sequence[Fluid]) -> None:
        places = {fluid: at for at, fluid in enumerate(dict.fromkeys(fluids))}
        self._place = np.array([places[fluid] for fluid in fluids])
        names = fluids[0]._columns
        self._joined = Fluid({n: np.concatenate([f._columns[n] for f in places]) for n in names})
        cells = np.array([fluid._cells for fluid in places])
        self._extents = {
            "lowest_c": np.array([fluid.lowest_c for fluid in places]),
            "highest_c": np.array([fluid.highest_c for fluid in places]),
            "_cells": cells,
            "_first_cell": np.cumsum(cells + 1) - cells - 1,
        }

    def of(self, chosen: NDArray[np.intp]) -> Fluid:
        """A fluid with the properties of the `chosen` one in each row. It has no `temperature`."""
        fluid, places = copy(self._joined), self._place[chosen]
        if len(self._extents["_cells"]) > 1:
            vars(fluid).update({name: column[places] for name, column in self._extents.items()})
        return fluid


class Saturation(_Table):
    """A fluid's boiling curve, from its triple point to near its critical point.

    For a blend of refrigerants, the temperature is the dew point.
    """

    @property
    def glides(self) -> bool:
        return bool(np.nanmax(self._columns["glide"]) > 0.01)

    def glide_k(self, t_c: Value) -> Array:
        return self.look_up(t_c, "glide")[0]

    def temperature(self, pressure_pa: Value) -> Array:
        with np.errstate(all="ignore"):
            log_pressure = np.log(pressure_pa)
        known = self._columns["log_pressure"]
        return np.asarray(np.interp(log_pressure, known, self._columns["t_c"], np.nan, np.nan))

    def at(self, pressure_pa: Value) -> Saturated:
        return self.at_temperature(self.temperature(pressure_pa))

    def at_temperature(self, t_c: Value) -> Saturated:
        log_pressure, latent_heat, log_density, tension = self.look_up(
            t_c, "log_pressure", "latent_heat", "log_vapour_density", "surface_tension"
        )
        pressure_pa = np.exp(log_pressure)
        return Saturated(
            t_c,
            pressure_pa,
            latent_heat,
            self._properties(t_c),
            np.exp(log_density),
            tension,
            pressure_pa / self._columns["critical_pressure"][0],
            self._columns["molar_mass"][0],
            self.glide_k(t_c),
        )

    def heat_to_condense(self, saturation_c: Value, superheat_k: Value) -> Array:
        """J/kg given up between superheated vapour and saturated liquid."""
        names = [f"superheat_{step:g}" for step in SUPERHEATS_K]
        heat, *rises = self.look_up(saturation_c, "latent_heat", *names)
        from_k, from_rise = 0.0, np.zeros(())
        for to_k, rise in zip(SUPERHEATS_K, rises, strict=True):
            fraction = np.clip((superheat_k - from_k) / (to_k - from_k), 0, 1)
            heat = heat + fraction * (rise - from_rise)
            from_k, from_rise = to_k, rise
        return np.where(superheat_k > from_k, np.nan, heat)
