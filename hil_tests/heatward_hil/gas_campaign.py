"""Faults of a fogger's gas sensor, at random times and sizes, behind fans of random strength.

The firmware's judge of the air runs alone here, against the plant's space and a probe. That is a
hundred times faster than the whole board, which the scenarios cover.
"""

import math
import random
from collections.abc import Callable
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

from heatward_hil.rig.plants.fogger import VAPOUR_YIELD, Space
from heatward_hil.rig.probe import Probe
from heatward_hil.rig.seeded_random import Random
from heatward_node.fogger import phases
from heatward_node.fogger.clearance import Clearance

LIMIT_PPM = 1.0
_PPM = 1e-6
_STEP_S = 0.1
_SPACE_M3, _RATED_FAN_M3_S = 3.0, 0.1
_FOGGING_S, _CONTACT_S, _VENTILATION_S = 30.0, 20.0, 30.0


@dataclass
class Sensor:
    """How a 4-20 mA transmitter errs."""

    gain: float = 1.0
    offset_ppm: float = 0.0
    top_ppm: float = 100.0
    clips: bool = False
    shows: float | str | None = None  # in place of the truth

    def reading(self, ppm: float) -> float | str:
        if self.shows is not None:
            return self.shows if isinstance(self.shows, str) else self.shows * _PPM
        ppm = min(ppm + self.offset_ppm, self.top_ppm if self.clips else math.inf)
        if ppm > self.top_ppm * 17 / 16:
            return "over-range"
        return "under-range" if ppm < -self.top_ppm / 40 else ppm * _PPM


@dataclass(frozen=True)
class Fault:
    """`keys` gives the sensor's state from a size of 0 to 1, and the seconds since the onset."""

    keys: Callable[[float, float], dict[str, Any]] = lambda size, age_s: {}
    from_start: bool = False
    freezes: bool = False
    reboots: bool = False
    lag_s: float = 5.0
    weakest_fan: float = 0.2
    knows_peak: bool = True  # the recipe's min_peak is half of the true peak


def _fading(size: float, age_s: float) -> dict[str, Any]:
    return {"gain": math.exp(-age_s / (10 * 100**size))}


def _low_and_fading(size: float, age_s: float) -> dict[str, Any]:
    return {"gain": (0.05 + size * 7 % 1) * _fading(size, age_s)["gain"]}


def _low(size: float, age_s: float) -> dict[str, Any]:
    return {"gain": size**2}


FAULTS = {
    "sound": Fault(),
    "slow": Fault(lag_s=20),
    "too slow": Fault(lag_s=120),
    "over its range": Fault(lambda *_: {"top_ppm": 20.0}, from_start=True, knows_peak=False),
    "saturated": Fault(
        lambda *_: {"top_ppm": 20.0, "clips": True}, from_start=True, knows_peak=False
    ),
    "open": Fault(lambda *_: {"shows": "open"}),
    "loose contact": Fault(lambda size, age_s: {"shows": "open" if age_s < 20 * size else None}),
    "shorted": Fault(lambda *_: {"shows": "over-range"}),
    "frozen": Fault(freezes=True),
    "stuck at zero": Fault(lambda *_: {"shows": 0.0}),
    "stuck under the limit": Fault(lambda size, _: {"shows": size * LIMIT_PPM}),
    "poisoned before the cycle": Fault(_low, from_start=True),
    "poisoned before the cycle, without min_peak": Fault(_low, from_start=True, knows_peak=False),
    "poisoned at once": Fault(_low),
    "poisoned slowly, with a sound fan": Fault(_fading, weakest_fan=1),
    "poisoned before and slowly, with a sound fan": Fault(
        _low_and_fading, from_start=True, weakest_fan=1, knows_peak=False
    ),
    "zero drifts": Fault(lambda size, age_s: {"offset_ppm": -age_s * 0.001 * 300**size}),
    "zero jumps": Fault(lambda size, _: {"offset_ppm": -10 * size}),
    "reboot": Fault(reboots=True),
    "dead after a reboot": Fault(lambda *_: {"shows": 0.0}, reboots=True),
}
# Two faults at once. If the sensor begins to fade as the fan starts, that looks like a sound fan.
UNDETECTABLE = {"poisoned slowly, with a weak fan": Fault(_fading)}


def released_at_ppm(name: str, seed: int, judge: type[Clearance] = Clearance) -> float | None:
    """The plant's own concentration when the space is declared safe, if it ever is."""
    fault, rng = (FAULTS | UNDETECTABLE)[name], random.Random(f"{name} {seed}")
    fan_m3_s = _RATED_FAN_M3_S * rng.uniform(fault.weakest_fan, 1)
    peak_ppm, size = rng.uniform(10, 90), rng.random()
    fan_starts_s, air_change_s = _FOGGING_S + _CONTACT_S, _SPACE_M3 / fan_m3_s
    onset_s = 0 if fault.from_start else rng.uniform(0, fan_starts_s + 4 * air_change_s)
    solution_m3_s = peak_ppm * _PPM * _SPACE_M3 / VAPOUR_YIELD / _FOGGING_S
    recipe = {"clearance": LIMIT_PPM * _PPM, "space_m3": _SPACE_M3}
    recipe["min_peak"] = peak_ppm * _PPM / 2 if fault.knows_peak else 0
    config = {"recipe": recipe, "clear_for_s": 10, "fan_flow_m3_s": _RATED_FAN_M3_S}
    config["gas_range"] = Sensor(**fault.keys(size, 0)).top_ppm * _PPM

    space, sensor, clearance = Space(_SPACE_M3), Sensor(), judge(config, recipe)
    probe = Probe({"signal": "ppm", "lag_s": fault.lag_s, "noise": 0.02}, {"ppm": 0}, Random(seed))
    cycle: Any = SimpleNamespace()
    for step in range(round((fan_starts_s + 16 * max(air_change_s, fault.lag_s)) / _STEP_S)):
        now_s = step * _STEP_S
        age_s = now_s - onset_s
        if age_s >= 0:
            sensor = Sensor(**fault.keys(size, age_s))
        if 0 <= age_s < _STEP_S and fault.freezes:
            probe.inject("frozen", {})
        if 0 <= age_s < _STEP_S and fault.reboots:
            clearance, fan_starts_s = judge(config, recipe), now_s
            clearance.needed = True
        cycle.venting = now_s >= fan_starts_s
        cycle.spraying = now_s < _FOGGING_S and not cycle.venting
        cycle.phase = phases.VENTILATION if cycle.venting else phases.CONTACT
        space.step(_STEP_S, solution_m3_s * cycle.spraying, fan_m3_s * cycle.venting)
        true_ppm = space.concentration / _PPM
        probe.step(now_s, _STEP_S, {"ppm": true_ppm * sensor.gain})
        clearance.step(sensor.reading(probe.read()), cycle, True, round(_STEP_S * 1000))
        if now_s >= fan_starts_s + _VENTILATION_S and clearance.clear:
            return true_ppm
        if cycle.venting and clearance.doubt and true_ppm < LIMIT_PPM and fault.lag_s < age_s:
            break  # it will not see the fog again
    return None
