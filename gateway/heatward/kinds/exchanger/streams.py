"""An exchanger's streams: the heat each carries, and the temperature difference between them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from heatward.kinds.exchanger.coil import Coil
from heatward.kinds.exchanger.keys import ExchangerAsset
from heatward.kinds.exchanger.phases import Boiling, Vapour
from heatward.kinds.exchanger.phases import Values as Values
from heatward.modelling.fluids import fluid_of
from heatward.modelling.tables import Array
from heatward.physics import Value
from heatward.physics.exchange import Flow, lmtd
from heatward.schema.inputs import Accuracy

Ends = tuple[Array, Array, Array, Array]


class Streams:
    def __init__(self, spec: ExchangerAsset) -> None:
        self.spec = spec
        self.fluids = {"hot": fluid_of(spec.hot), "cold": fluid_of(spec.cold)}
        self.vapour = Vapour(spec.hot) if spec.hot.phase == "condensing" else None
        self.boiling = Boiling(spec.cold) if spec.cold.phase == "boiling" else None
        self.changing = {each.side: each for each in (self.vapour, self.boiling) if each}
        self.coil = Coil(spec) if spec.cools_air else None
        parts = [each.stated for each in (self.vapour, self.boiling, self.coil) if each]
        # Values that no sensor gives, and how far each is trusted.
        self.stated: dict[str, tuple[Value, Accuracy]] = {
            name: value for part in parts for name, value in part.items()
        }
        self.zoned = spec.arrangement == "condenser-cooler"
        self.flow = spec.flow_of(spec.arrangement, spec.mixed)
        if not all(each.glides for each in self.changing.values()):
            self.flow = Flow("counterflow")  # against one temperature, all do the same
        hot = ("saturation_c",) if self.vapour else ("hot_in_c", "hot_out_c")
        cold = ("cold_saturation_c",) if self.boiling else ("cold_in_c", "cold_out_c")
        glides = [f"{side}_glide_k" for side, each in self.changing.items() if each.glides]
        self.end_names = (*hot, *cold, *glides)
        self.area_m2: Value | None = spec.area_m2
        self._by_volume = {
            name for name, source in spec.inputs.given().items() if source.si_unit == "m^3/s"
        }

    def ends(self, results: Mapping[str, Any]) -> Ends:
        """Hot in and out, and cold in and out, as the LMTD counts them. It reads `end_names`."""
        if self.vapour:
            hot_in = results["saturation_c"]
            hot_out = hot_in - results.get("hot_glide_k", 0.0)
        else:
            hot_in, hot_out = results["hot_in_c"], results["hot_out_c"]
        if self.boiling:
            dew_c = results["cold_saturation_c"]
            return hot_in, hot_out, dew_c - results.get("cold_glide_k", 0.0), dew_c
        return hot_in, hot_out, results["cold_in_c"], results["cold_out_c"]

    def needed(self, x: Values) -> list[str]:
        """The inputs, other than flows, without which there is no K."""
        names = []
        for side in ("hot", "cold"):
            changing = self.changing.get(side)
            # With no flow to multiply, superheat and subcooling do not enter into K.
            if not changing or f"{side}_flow" in x or self.zoned:
                names += [name for name in (f"{side}_in", f"{side}_out") if name in x]
            if changing:
                names.append(changing.source(x))
        return names

    def solve(self, x: Values, hot_weight: Array) -> dict[str, Value]:
        """Duty and UA. The duty is the hot stream's by `hot_weight`, and the cold's by the rest."""
        out: dict[str, Value] = {}
        if self.boiling:
            cold_in, cold_out = self.boiling.ends(x)
            out["cold_saturation_c"] = cold_out
            heats = {"cold": self.boiling.heat(x, cold_out)}
            if self.boiling.glides:
                out["cold_glide_k"] = cold_out - cold_in
        else:
            cold_in, cold_out = x["cold_in"], x["cold_out"]
            cold_start = self.fluids["cold"].enthalpy(cold_in)
            heats = {"cold": self.fluids["cold"].enthalpy(cold_out) - cold_start}
        humid = self.coil if self.coil and self.coil.humid else None
        facing = (cold_in, cold_out) if self.flow.arrangement == "parallel" else (cold_out, cold_in)
        if self.vapour:
            out["saturation_c"] = hot_in = hot_out = self.vapour.saturation_c(x)
            condensing, cooling = self.vapour.heats(x, hot_in)
            heats["hot"] = np.asarray(condensing + cooling)
            if self.vapour.glides:
                out["hot_glide_k"] = self.vapour.glide_k(hot_in)
                hot_out = hot_in - out["hot_glide_k"]
        else:
            hot_in, hot_out, enthalpy = x["hot_in"], x["hot_out"], self.fluids["hot"].enthalpy
            heats["hot"] = enthalpy(hot_in) - enthalpy(hot_out)
            if humid:
                heats["hot"], latent, condensed = humid.cool(x, facing)
        flows = {side: self._mass_flow(x, side, heats[side]) for side in heats}
        out["duty_hot_w"] = hot = flows["hot"] * heats["hot"]
        out["duty_cold_w"] = cool = flows["cold"] * heats["cold"]
        out["imbalance_w"] = hot - cool
        both = cool + hot_weight * (hot - cool)
        out["duty_w"] = duty = np.where(np.isnan(hot), cool, np.where(np.isnan(cool), hot, both))
        for side, flow in flows.items():
            out[f"{side}_flow_kg_s"] = np.where(np.isnan(flow), duty / heats[side], flow)

        if humid:
            out["duty_latent_w"] = out["hot_flow_kg_s"] * latent
            out["condensate_kg_s"] = out["hot_flow_kg_s"] * condensed

        ends = (hot_in, hot_out, cold_in, cold_out)
        if self.changing:
            out["approach_k"] = hot_out - cold_in if self.boiling else hot_in - cold_out
        if self.zoned:
            share = cooling / heats["hot"]
            between_c = self.fluids["cold"].temperature(cold_start + share * heats["cold"])
            out |= self._zones(x, duty, share, (hot_in, hot_out), between_c)
            ua = out["ua_condensing_w_k"] + out["ua_cooling_w_k"]
            out["lmtd_k"] = duty / ua
        else:
            out["lmtd_k"] = self.flow.log_mean(*ends)
            correction = self.flow.correction(*ends)
            if correction.ndim:
                out["lmtd_correction"] = correction
            difference_k = out["lmtd_k"]
            if humid:  # a coil that is partly wet does about the better of wholly wet and dry
                difference_k = np.maximum(difference_k, humid.wet_difference_k(x, facing))
            ua = duty / (difference_k * correction)
        out["ua_w_k"] = ua
        if self.area_m2 is not None:
            out["heat_flux_w_m2"], out["k_w_m2k"] = duty / self.area_m2, ua / self.area_m2
        return out

    def _mass_flow(self, x: Values, side: str, heat: Value) -> Value:
        if f"{side}_duty" in x:
            return x[f"{side}_duty"] / heat
        flow = x.get(f"{side}_flow", np.nan)
        if f"{side}_flow" in self._by_volume:
            dry = self.coil.dry_fraction(x) if self.coil and side == "hot" else 1.0
            return flow * self.fluids[side].density(x[f"{side}_in"]) * dry
        return flow

    @staticmethod
    def _zones(
        x: Values, duty: Array, cooling_share: Array, hot_c: tuple[Array, Array], between_c: Array
    ) -> dict[str, Value]:
        """The coolant meets the condensate first, in counterflow, and then the vapour."""
        cooling_w, (dew_c, bubble_c) = duty * cooling_share, hot_c
        condensing_k = lmtd(bubble_c - between_c, dew_c - x["cold_out"])
        cooling_k = lmtd(bubble_c - between_c, x["hot_out"] - x["cold_in"])
        return {
            "duty_cooling_w": cooling_w,
            "cold_between_c": between_c,
            "ua_condensing_w_k": (duty - cooling_w) / condensing_k,
            "ua_cooling_w_k": cooling_w / cooling_k,
        }
