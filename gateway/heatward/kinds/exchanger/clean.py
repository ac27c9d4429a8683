"""An exchanger's film coefficients and clean K, from its geometry at the measured state."""

import functools
from dataclasses import dataclass

import numpy as np

from heatward.kinds.exchanger import films
from heatward.kinds.exchanger.geometry import Geometry, PipeInPipe
from heatward.kinds.exchanger.streams import Streams, Values
from heatward.modelling.ducts import Film
from heatward.modelling.tables import Array, Results
from heatward.physics import Value
from heatward.physics.convection import wall_factor
from heatward.physics.exchange import eccentricity_ratio
from heatward.physics.ranges import Mask, within


@dataclass(frozen=True)
class Clean:
    hot: Film
    cold: Film
    resistance_m2k_w: Value
    u_resistance_m2k_w: Value
    in_range: Mask


def clean_state(geometry: Geometry, streams: Streams, x: Values, results: Results) -> Clean:
    """For a condenser-cooler the films are the condensing zone's, and the resistance the mean."""
    surface = _Surface(geometry, streams, results)
    area_m2 = streams.spec.area_of(geometry)
    flux = results["duty_w"] / area_m2
    cold_c = results["cold_saturation_c"] if streams.boiling else (x["cold_in"] + x["cold_out"]) / 2
    if streams.vapour is None:
        clean = surface.between_liquids((x["hot_in"] + x["hot_out"]) / 2, cold_c, flux)
        return _off_centre(geometry, streams, clean, x, results)
    state = streams.vapour.state(results["saturation_c"])

    def condensing(flux: Value, cold_c: Array) -> Clean:
        hot = films.condensing_film(geometry, flux, state, results["hot_flow_kg_s"])
        return surface.joined(hot, surface.film("cold", cold_c, flux))

    if not streams.zoned:
        return condensing(flux, cold_c)
    # The zones' areas are not measured. They share the surface as clean zones would need it.
    between_c, cooling_w = results["cold_between_c"], results["duty_cooling_w"]
    ua_first, ua_second = results["ua_condensing_w_k"], results["ua_cooling_w_k"]
    hot_c, share = (results["saturation_c"] + x["hot_out"]) / 2, ua_first / results["ua_w_k"]
    for _ in range(3):
        first_flux = (results["duty_w"] - cooling_w) / (share * area_m2)
        second_flux = cooling_w / (np.maximum(1 - share, 1e-9) * area_m2)
        first = condensing(first_flux, (between_c + x["cold_out"]) / 2)
        second = surface.between_liquids(hot_c, (x["cold_in"] + between_c) / 2, second_flux)
        needed_m2 = ua_first * first.resistance_m2k_w + ua_second * second.resistance_m2k_w
        share = ua_first * first.resistance_m2k_w / needed_m2
    uncertainty_m2 = ua_first * first.u_resistance_m2k_w + ua_second * second.u_resistance_m2k_w
    ua = results["ua_w_k"]
    return Clean(
        first.hot, first.cold, needed_m2 / ua, uncertainty_m2 / ua, first.in_range & second.in_range
    )


@dataclass(frozen=True)
class _Surface:
    geometry: Geometry
    streams: Streams
    results: Results

    def between_liquids(self, hot_c: Array, cold_c: Array, flux: Value) -> Clean:
        return self.joined(self.film("hot", hot_c, flux), self.film("cold", cold_c, flux))

    def film(self, side: str, bulk_c: Array, flux: Value) -> Film:
        """A first pass finds the wall's temperature, and a second uses it."""
        spec, boiling = self.streams.spec, self.streams.boiling
        if boiling and side == "cold":
            return films.boiling_film(self.geometry, spec.cold, flux, boiling.state(bulk_c))
        fluid, flow = self.streams.fluids[side], self.results[f"{side}_flow_kg_s"]
        find = functools.partial(films.stream_film, self.geometry, side, spec.passes(side), flow)
        bulk = fluid.at(bulk_c)
        first = find(bulk, 1.0, 5.0)
        difference_k = flux * self._face(side) / first.alpha
        wall = fluid.nearest(bulk_c + (difference_k if side == "cold" else -difference_k))
        return find(bulk, wall_factor(bulk.prandtl, wall.prandtl), difference_k)

    def joined(self, hot: Film, cold: Film) -> Clean:
        resistance = 1 / films.overall_k(self.geometry, hot.alpha, cold.alpha)
        uncertainty = np.hypot(
            self._face("hot") * hot.u_alpha / hot.alpha**2,
            self._face("cold") * cold.u_alpha / cold.alpha**2,
        )
        return Clean(hot, cold, resistance, uncertainty, hot.in_range & cold.in_range)

    def _face(self, side: str) -> float:
        return films.face_factor(self.geometry, side)


def _off_centre(
    geometry: Geometry, streams: Streams, clean: Clean, x: Values, results: Results
) -> Clean:
    if not isinstance(geometry, PipeInPipe) or geometry.concentric or streams.boiling:
        return clean
    hot_rate = results["duty_w"] / (x["hot_in"] - x["hot_out"])
    cold_rate = results["duty_w"] / (x["cold_out"] - x["cold_in"])
    k = films.eccentric_k(geometry, streams.flow, 1 / clean.resistance_m2k_w, hot_rate, cold_rate)
    in_range = clean.in_range & within(eccentricity_ratio, gap_ratio=geometry.gap_ratio)
    return Clean(clean.hot, clean.cold, 1 / k, clean.u_resistance_m2k_w, in_range)
