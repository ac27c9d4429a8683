"""An exchanger's duty, K and film coefficients from four temperatures and one or two flows."""

from collections.abc import Hashable, Mapping, Sequence
from copy import copy
from typing import Self

import numpy as np

from heatward.kinds.exchanger import cycling, diagnosis, films, unmetered
from heatward.kinds.exchanger.clean import clean_state
from heatward.kinds.exchanger.coil import HUMIDITIES, HYGROMETER
from heatward.kinds.exchanger.diagnosis import TEMPERATURES
from heatward.kinds.exchanger.family import Design, Family
from heatward.kinds.exchanger.fouling.trend import Fouling
from heatward.kinds.exchanger.keys import ExchangerAsset
from heatward.kinds.exchanger.streams import Streams, Values
from heatward.modelling import history
from heatward.modelling.history import Timeline, Window
from heatward.modelling.quality import (
    CLEANING,
    RowQuality,
    has_failed,
    in_blocks,
    pick,
    series,
    withhold,
)
from heatward.modelling.reason import Reason, Severity
from heatward.modelling.tables import Array, Readings, Results, Rows
from heatward.modelling.uncertainty import accuracy_of, propagate, standard
from heatward.physics import Value
from heatward.physics.ranges import Mask
from heatward.schema.inputs import Accuracy

_SIDES = ("hot", "cold")
_FOLLOW_THE_DUTY = (
    "duty_w",
    "heat_flux_w_m2",
    "duty_cooling_w",
    "duty_latent_w",
    "condensate_kg_s",
    "ua_w_k",
    "k_w_m2k",
    "ua_condensing_w_k",
    "ua_cooling_w_k",
)
_COEFFICIENTS = (*_FOLLOW_THE_DUTY[5:], "alpha_hot_w_m2k", "alpha_cold_w_m2k", "fouling_m2k_w")
_ALWAYS = ("heat_flux_w_m2", "k_w_m2k", "alpha_hot_w_m2k", "alpha_cold_w_m2k", "fouling_m2k_w")
# Inputs that K does not depend on.
_ASIDE = ("hot_pressure_drop", "cold_pressure_drop", CLEANING)


class ExchangerModel:
    def __init__(self, spec: ExchangerAsset, sample_period_s: float = 0.0) -> None:
        self._spec = spec
        self._period_s = sample_period_s
        self._streams = Streams(spec)
        self._fouling = Fouling(self._streams)
        inputs, self._meters = spec.inputs.given(), spec.inputs.meters
        accuracy = {name: accuracy_of(source) for name, source in inputs.items()}
        for name in set(HUMIDITIES) & set(inputs):
            accuracy[name] = inputs[name].accuracy or HYGROMETER
        self._accuracy: Mapping[str, Accuracy] = accuracy
        self._family: Family | None = None
        self._aside = [name for name in _ASIDE if name in inputs]
        self._inputs = [name for name in inputs if name not in _ASIDE]
        self._sensors = [name for name in self._inputs if inputs[name].value is None]
        self._polled = {name for name in self._sensors if inputs[name].polled}
        self.history_s = history.watch_s(spec.steady_window_s, sample_period_s)
        self.trend_needs = self._fouling.needs if self._meters else ()

    def evaluate(self, readings: Readings, rows: Rows | None = None) -> Results:
        columns, timeline = series(readings, self._inputs), Timeline(readings)
        aside = series(readings, self._aside)

        def evaluate(block: Rows) -> Results:
            others = {name: column[block] for name, column in aside.items()}
            model = self._of_members(readings.member, block)
            return model._evaluate(readings, columns, timeline, block, others)

        return in_blocks(len(readings), rows, evaluate)

    def family(self) -> Hashable:
        return Design(self._streams, self._accuracy).form(), self._period_s

    def joined(self, models: Sequence[Self]) -> Self:
        joint = copy(self)
        joint._family = Family([Design(each._streams, each._accuracy) for each in models])
        return joint

    def trend(
        self, time_s: Array | None, results: Results, cleanings_s: Sequence[float]
    ) -> Results:
        return self.trend_since(time_s, results, cleanings_s, -np.inf)[1] if self._meters else {}

    def trend_since(
        self, time_s: Array | None, results: Results, cleanings_s: Sequence[float], changed_s: float
    ) -> tuple[float, Results]:
        return self._fouling.trend_since(time_s, results, cleanings_s, changed_s)

    def _of_members(self, members: Rows | None, rows: Rows) -> Self:
        if self._family is None or members is None:
            return self
        model, design = copy(self), self._family.design(members[rows])
        model._spec, model._streams = design.streams.spec, design.streams
        model._accuracy = design.accuracy
        return model

    def _evaluate(
        self, readings: Readings, columns: Values, timeline: Timeline, rows: Rows, aside: Values
    ) -> Results:
        x = {name: column[rows] for name, column in columns.items()}
        u = {name: standard(self._accuracy[name], values) for name, values in x.items()}
        for name, (value, accuracy) in self._streams.stated.items():
            x[name] = np.full(len(rows), value)
            u[name] = standard(accuracy, x[name])
        weight = self._hot_weight(x, u)
        results: Results = propagate(lambda nudged: self._measure(nudged, weight), x, u)
        results |= {f"{name}_c": x[name] for name in (*TEMPERATURES, "wall") if name in x}
        steady = self._steady(columns, timeline, rows, results)

        quality, watched = RowQuality(len(rows)), timeline.window(rows, self.history_s)
        self._add_aside(quality, aside, results)
        faults = {name: column[rows] for name, column in readings.faults.items()}
        self._refuse_unread(quality, x, results, faults)
        incomplete = quality.refused.copy()
        self._refuse_stopped(quality, x, u)
        diagnosis.refuse_swapped(quality, self._streams, x, u)
        self._refuse_stuck(quality, columns, watched, results, steady)
        wrong_duty = quality.refused & ~incomplete | diagnosis.grossly_unbalanced(results)
        diagnosis.refuse_off_saturation(quality, self._streams, x, u, results)
        if self._meters:
            diagnosis.refuse_impossible(quality, self._streams, results)
            self._refuse_cycling(quality, columns, watched)
        else:
            unmetered.refuse_impossible(quality, results)
            withhold(results, unmetered.NAMES, quality.refused)
        diagnosis.flag_hidden_phase_change(quality, self._streams, results)
        diagnosis.judge_balance(quality, x, results, steady, watched, columns)
        self._flag_gaps(quality, x, faults)

        widening = diagnosis.widening(results)
        if widening.any():
            for name in set(_FOLLOW_THE_DUTY) & set(results):
                results[f"u_{name}"] = np.hypot(results[f"u_{name}"], widening * results[name])
        method = self._add_films(x, results)
        withhold(results, _COEFFICIENTS, quality.refused)
        withhold(results, _FOLLOW_THE_DUTY, wrong_duty)
        for side in _SIDES:
            inferred = np.isnan(x.get(self._meters.get(side, ""), np.nan))
            withhold(results, [f"{side}_flow_kg_s"], inferred & quality.refused)
        method[np.isnan(results["alpha_hot_w_m2k"]) & np.isnan(results["alpha_cold_w_m2k"])] = ""
        del results["imbalance_w"], results["u_imbalance_w"]
        return results | {"alpha_method": method, "steady": steady, "quality": quality.quality()}

    def _hot_weight(self, x: Values, u: Values) -> Array:
        """Each duty counts by the inverse of its relative variance."""
        variance: dict[str, Value] = {}
        for side in _SIDES:
            flow, inlet, outlet = self._meters.get(side, ""), f"{side}_in", f"{side}_out"
            variance[side] = (u[flow] / x[flow]) ** 2 if flow in x else np.nan
            if side == "hot" and "hot_humidity" in x:
                variance[side] += (2 * u["hot_humidity"] / x["hot_humidity"]) ** 2
            if side not in self._streams.changing and f"{side}_duty" not in x:
                variance[side] += (u[inlet] ** 2 + u[outlet] ** 2) / (x[inlet] - x[outlet]) ** 2
        weight = 1 / (1 + variance["hot"] / variance["cold"])
        return np.where(np.isnan(weight), 0.5, weight)

    def _measure(self, x: Values, hot_weight: Array) -> dict[str, Value]:
        out = self._streams.solve(x, hot_weight)
        if not self._meters:
            known = {f"{name}_c": values for name, values in x.items()}
            out |= unmetered.measure(*self._streams.ends(known | out))
        if "wall" in x and "heat_flux_w_m2" in out:
            geometry, flux = self._spec.geometry, out["heat_flux_w_m2"]
            known = {f"{name}_c": values for name, values in x.items()}
            hot_in, hot_out, cold_in, cold_out = self._streams.ends(known | out)
            drops = {
                "hot": (hot_in + hot_out) / 2 - x["wall"],
                "cold": x["wall"] - (cold_in + cold_out) / 2,
            }
            between = (drops["hot"] > 0) & (drops["cold"] > 0)
            for side, drop_k in drops.items():
                face = films.face_factor(geometry, side)
                out[f"alpha_{side}_w_m2k"] = np.where(between, flux * face / drop_k, np.nan)
        return out

    def _steady(self, columns: Values, timeline: Timeline, rows: Rows, results: Results) -> Mask:
        window = timeline.window(rows, self._spec.steady_window_s)
        degrees = (*TEMPERATURES, "hot_saturation", "cold_saturation")
        temperatures = [columns[name] for name in columns if name in degrees]
        others = [columns[name] for name in self._sensors if name not in (*degrees, "wall")]
        hot_c, _, cold_c, _ = self._streams.ends(results)
        return history.steady(window, temperatures, others, hot_c - cold_c, self._period_s)

    def _refuse_unread(
        self, quality: RowQuality, x: Values, results: Results, faults: dict[str, np.ndarray]
    ) -> None:
        for name in self._streams.needed(x):
            quality.refuse_absent(name, x[name], faults.get(name))
        flows = [*self._meters.values()]
        for name in flows:
            quality.refuse_faulty(name, np.isnan(x[name]), faults.get(name))
        if flows:
            unknown = np.all([np.isnan(x[name]) for name in flows], axis=0)
            text = f"{' and '.join(flows)}: missing"
            for name in flows if unknown.any() else ():
                quality.refuse(unknown & has_failed(faults.get(name)), Reason(text, Severity.FAULT))
            quality.refuse(unknown, Reason(text))
        diagnosis.refuse_unknown_state(quality, self._streams, x, results)
        if self._streams.coil:
            self._streams.coil.refuse_unread(quality, x, faults)
        for name in TEMPERATURES:
            side = name.partition("_")[0]
            fluid, stream = self._streams.fluids[side], getattr(self._spec, side)
            if not stream.changes_phase and not (covered := fluid.covers(x[name])).all():
                what = "its table" if stream.properties else f"the {stream.phase}'s range"
                lowest, highest, _ = np.broadcast_arrays(fluid.lowest_c, fluid.highest_c, covered)
                for low, high in set(zip(lowest[~covered], highest[~covered], strict=True)):
                    reason = Reason(f"outside {what}, {low:.0f} to {high:.0f} °C", input=name)
                    quality.refuse(~covered & (lowest == low) & (highest == high), reason)

    def _refuse_stopped(self, quality: RowQuality, x: Values, u: Values) -> None:
        for name in self._meters.values():
            uncertainty = np.sqrt(3) * u[name]
            quality.refuse(
                x[name] < -uncertainty, Reason(f"no flow: {name} is negative", Severity.IDLE)
            )
            quality.refuse(
                x[name] <= uncertainty, Reason(f"no flow: {name} is zero", Severity.IDLE)
            )

    def _refuse_cycling(self, quality: RowQuality, columns: Values, window: Window) -> None:
        meters = [name for name in self._meters.values() if name in self._sensors]
        if meters and self._period_s >= cycling.SHORTEST_MEAN_S and not self._streams.changing:
            quality.refuse(cycling.cycling(window, columns, meters), cycling.CYCLING)

    def _add_aside(self, quality: RowQuality, aside: Values, results: Results) -> None:
        for name, values in aside.items():
            if name == CLEANING:
                results[CLEANING] = np.where(np.isnan(values), np.nan, values > 0.5)
                quality.refuse(values > 0.5, Reason("being cleaned", Severity.IDLE))
            else:
                results[f"{name}_pa"] = values.copy()
                results[f"u_{name}_pa"] = standard(self._accuracy[name], values)

    def _refuse_stuck(
        self,
        quality: RowQuality,
        columns: Values,
        window: Window,
        results: Results,
        steady: Mask,
    ) -> None:
        # A vapour's temperatures are held by its pressure, whatever the other stream does.
        parts = ("in", "out", "pressure", "saturation")
        held = [f"{side}_{part}" for side in self._streams.changing for part in parts]
        watched = {
            name: columns[name]
            for name in self._sensors
            if name not in (*held, *HUMIDITIES, "wall")
        }
        sound = ~quality.refused
        for name, stuck in diagnosis.find_stuck(
            window, watched, self._polled, results, steady
        ).items():
            quality.refuse(stuck & sound, Reason("stuck", Severity.FAULT, name))
            withhold(results, [f"duty_{name.partition('_')[0]}_w"], stuck & sound)

    def _flag_gaps(self, quality: RowQuality, x: Values, faults: dict[str, np.ndarray]) -> None:
        for name, values in x.items():
            inferred = name in self._meters.values()
            cause = "missing; inferred from the balance" if inferred else "missing"
            if not (absent := np.isnan(values)).any():
                continue
            quality.flag(absent & has_failed(faults.get(name)), Reason(cause, Severity.FAULT, name))
            quality.flag(absent, Reason.of_sensor(name, cause))

    def _add_films(self, x: Values, results: Results) -> np.ndarray:
        """Adds α and the fouling against geometry, and returns where α came from."""
        size, geometry = len(results["duty_w"]), self._spec.geometry
        method = pick(["wall sensor"], np.zeros(size, dtype=np.intp))
        if geometry:
            clean = clean_state(geometry, self._streams, x, results)
            if "wall" not in x:
                for side, film in zip(_SIDES, (clean.hot, clean.cold), strict=True):
                    results[f"alpha_{side}_w_m2k"] = np.array(film.alpha)
                    results[f"u_alpha_{side}_w_m2k"] = film.u_alpha
                texts = ["geometry, outside a correlation's range", "geometry"]
                method = pick(texts, np.broadcast_to(clean.in_range, size).astype(np.intp))
            if self._spec.baseline == "geometry":
                k = results["k_w_m2k"]
                results["fouling_m2k_w"] = 1 / k - clean.resistance_m2k_w
                results["u_fouling_m2k_w"] = np.hypot(
                    results["u_k_w_m2k"] / k**2, clean.u_resistance_m2k_w
                )
        for name in _ALWAYS:
            if name not in results:
                results[name], results[f"u_{name}"] = np.full((2, size), np.nan)
        return method
