"""Judges from a gas sensor whether the space may be entered.

A low reading proves nothing by itself, because that is how most sensors fail. The sensor must have
seen the fog and followed it down without a gap, and no faster than the fan can take it. The reading
must then stay under the limit for as long as the fan needs to halve it twice more, which covers a
sensor that reads low.

How fast a reading falls does not depend on the sensor's gain. So the fan must also have run long
enough, at the pace that the sensor saw, to clear the most gas that the cycle can have left.
"""

import math

from heatward_node.fogger import phases

TYPE_CHECKING = False
if TYPE_CHECKING:
    from heatward_node.fogger.cycle import Cycle
    from heatward_node.interface import Json

_LEAST_PEAK = 4  # limits
_FILTER_MS = 1000
_GAP_MS = 1000
# A reading has jumped if it is under this fraction of its mean, less this many limits. Near zero,
# that also finds a sensor whose zero has drifted down.
_JUMP_FRACTION = 0.7
_JUMP_LIMITS = 0.25
_REBOUND_MS = 5000
_STILL_MS = 4000
_LEAST_BY_FAN = 0.1  # of the fall that was seen


class Clearance:
    """Concentrations are in multiples of the limit, unless they come from outside."""

    def __init__(self, config: "Json", recipe: "Json") -> None:
        installed = config["recipe"]
        # The network may lower the installed recipe's limit, and never raise it.
        self._limit = limit = min(recipe.get("clearance", 1), installed["clearance"])
        min_peak = (recipe if "clearance" in recipe else installed).get("min_peak", 0)
        space_m3 = recipe.get("space_m3", installed["space_m3"])
        self.settings = {"clearance": limit, "min_peak": min_peak, "space_m3": space_m3}
        self._seen = max(min_peak / limit, _LEAST_PEAK)
        self._most = (2 * min_peak or config["gas_range"]) / limit
        self.needed = False  # whether any solution may be in the air
        self.doubt: str | None = "never-saw-fog"  # why the sensor cannot clear the space
        self._hold_ms = config["clear_for_s"] * 1000
        self._mean = self._peak = self._exposure_s = 0.0
        self._partial = self._measured = False
        self._gap_ms = self._under_ms = self._over_ms = 0
        self._venting = False
        # The reading at which this halving began, and how long it has taken so far.
        self._level = 0.0
        self._halving_ms = 0
        # A stirred space halves its gas in ln 2 air changes.
        self._slowest_ms = self._rated_ms = int(693 * space_m3 / config["fan_flow_m3_s"])
        self._owed_ms = 0  # what faster halvings gained on the slowest, as through an open door
        self._vented_ms = 0
        # Halvings a millisecond before the fan started. They may be the sensor's, and go on.
        self._still = self._lagging = 0.0

    @property
    def clear(self) -> bool:
        # The last halving is timed only down to the limit, since the air may get no cleaner.
        slowest_ms = max(self._slowest_ms, self._halving_ms)
        wanted_ms = max(self._hold_ms, 2 * slowest_ms + self._owed_ms)
        if not self.needed or self.doubt or self._under_ms < wanted_ms:
            return not self.needed
        by_fan = max(1 / slowest_ms - self._still, _LEAST_BY_FAN / slowest_ms)
        return self._vented_ms * by_fan >= math.log(2 * max(self._most, self._peak), 2)

    @property
    def rebounded(self) -> bool:
        return self._over_ms >= _REBOUND_MS

    def distrust(self, why: str) -> None:
        """The sensor can prove itself again by seeing the fog, unless it has fallen too fast."""
        if self.doubt != "implausible":
            self.doubt = why

    def step(self, reading: "float | str", cycle: "Cycle", shut: bool, dt_ms: int) -> None:
        self._measured = not isinstance(reading, str)
        self._vented_ms = 0 if cycle.spraying else self._vented_ms + dt_ms * cycle.venting
        if not isinstance(reading, str):
            value = reading / self._limit
            if value < _JUMP_FRACTION * self._mean - _JUMP_LIMITS:
                self.doubt = "implausible"
            elif min(value, self._mean) >= self._seen and self.doubt != "implausible":
                self.doubt = None
            elif cycle.spraying:  # what it saw before says nothing of the fog that is added
                self.distrust("never-saw-fog")
        elif reading == "over-range":  # as fog often is
            value = max(self._mean, _LEAST_PEAK)
            self._partial = True
            self._halving_ms = 0
        else:
            self.needed = self.needed or cycle.spraying
            self._under_ms = 0
            self._gap_ms = min(self._gap_ms + dt_ms, _GAP_MS)
            if self._gap_ms == _GAP_MS:
                self.distrust("no-reading")
                self._mean = self._level = 0.0
                self._partial = True
            return
        self._gap_ms = 0
        self._mean += (value - self._mean) * dt_ms / (_FILTER_MS + dt_ms)
        self._peak = max(self._peak, self._mean)
        self._exposure_s += max(value, 0.0) * dt_ms / 1000
        high = self._mean >= 1
        self.needed = self.needed or cycle.spraying or high
        self._over_ms = min(self._over_ms + dt_ms, _REBOUND_MS) if high else 0
        self._under_ms = self._under_ms + dt_ms if cycle.venting and not high else 0
        if not self._vented_ms:
            self._lagging += (self._mean - self._lagging) * dt_ms / (_STILL_MS + dt_ms)
            falling = high and self._lagging > self._mean
            self._still = (self._lagging / self._mean - 1) / (0.693 * _STILL_MS) if falling else 0.0
        if phases.WARNING <= cycle.phase <= phases.VENTILATION:
            self._time_halving(cycle.venting, shut, dt_ms)

    def _time_halving(self, venting: bool, shut: bool, dt_ms: int) -> None:
        if self._mean >= 1:
            self._halving_ms += dt_ms
        if self._mean > self._level or venting != self._venting:
            self._level, self._halving_ms, self._venting = self._mean, 0, venting
        elif 1 <= self._mean <= self._level / 2:
            if shut and self._halving_ms < self._rated_ms // (2 if venting else 1):
                self.doubt = "implausible"
            if venting:
                self._slowest_ms = max(self._slowest_ms, self._halving_ms)
                self._owed_ms += self._slowest_ms - self._halving_ms
            self._level, self._halving_ms = self._level / 2, 0

    def data(self) -> "Json":
        limit = self._limit
        return {
            "limit": limit,
            "peak": self._peak * limit,
            "partial": self._partial,
            "exposure_s": self._exposure_s * limit,
            "last": self._mean * limit if self._measured else None,
            "needed": self.needed,
            "doubt": self.doubt,
        }
