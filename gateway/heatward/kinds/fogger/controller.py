"""A node's `fogger` table: the outputs, sensors and limits of a hot-fog generator."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from heatward.kinds.fogger.recipe import MAX_WAIT_S, Recipe
from heatward.schema.quantities import parse_quantity
from heatward.schema.sensors.analog import AnalogChannel
from heatward.schema.tables import Duration, Name, Output, Table, Temperature, VolumeFlow, suggest
from heatward.schema.wiring import Wiring

_BURNER = ("fuel", "igniter", "high_fire")
_ELECTRIC = ("contactor", "heater")
_MEASURED = {
    "gas": ("degC", "a temperature"),
    "aerosol": ("degC", "a temperature"),
    "flow": ("m^3/s", "a volume flow"),
    "concentration": ("", 'a concentration, with a range such as ["0 ppm", "20 ppm"]'),
    "space_temperature": ("degC", "a temperature"),
    "space_humidity": ("", 'a relative humidity, with a range such as ["0 %", "100 %"]'),
}
_GAS_ROOM_K = 150  # the loop keeps 50 K from either limit, and needs some range of its own
# The node must see the fog at four times the limit, and tell a quarter of the limit from noise.
_LIMIT_IN_RANGE = (0.01, 0.2)


class Outputs(Table):
    blower: Output
    pump: Output
    valve: Output
    beacon: Output
    fan: Output
    fuel: Output | None = None
    igniter: Output | None = None
    high_fire: Output | None = None
    contactor: Output | None = None
    heater: Output | None = None

    @model_validator(mode="after")
    def _one_source_of_heat(self) -> Self:
        if tuple(role for role in _BURNER + _ELECTRIC if getattr(self, role)) not in (
            _BURNER,
            _ELECTRIC,
        ):
            raise ValueError(
                "give fuel, igniter and high_fire for a burner, "
                "or else contactor and heater for an electric heater"
            )
        return self


class Sensors(Table):
    """The node's channel for each job. A switch reads 1 when its name is true."""

    gas: Name
    aerosol: Name
    flow: Name
    air_flowing: Name
    door_closed: Name
    stop_released: Name
    tank_filled: Name
    button_pressed: Name
    flame_lit: Name | None = None
    concentration: Name | None = None
    space_temperature: Name | None = None
    space_humidity: Name | None = None


class FoggerController(Table):
    recipe: Name
    outputs_: Outputs = Field(alias="outputs")
    sensors: Sensors
    pump_flow_m3_s: Annotated[VolumeFlow, Field(gt=0)]
    fan_flow_m3_s: Annotated[VolumeFlow, Field(ge=1e-4)] | None = None
    hot_gas_c: Annotated[Temperature, Field(ge=200)] = 400.0
    max_gas_c: Annotated[Temperature, Field(le=1100)] = 750.0
    max_outlet_c: Annotated[Temperature, Field(ge=120, le=600)] = 350.0
    cool_gas_c: Annotated[Temperature, Field(ge=40, le=150)] = 80.0
    warning_s: Annotated[Duration, Field(ge=3, le=600)] = 30.0
    purge_s: Annotated[Duration, Field(ge=5, le=600)] = 15.0
    warm_up_s: Annotated[Duration, Field(ge=60, le=1800)] = 60.0
    flush_s: Annotated[Duration, Field(ge=3, le=600)] = 10.0
    min_ventilation_s: Annotated[Duration, Field(ge=5, le=MAX_WAIT_S)] = 300.0
    clear_for_s: Annotated[Duration, Field(ge=5, le=3600)] = 60.0
    arming_s: Annotated[Duration, Field(ge=10, le=1800)] = 120.0
    ignition_tries: Annotated[int, Field(strict=True, ge=1, le=5)] = 3
    _sensed_ppm: float | None = None  # the top of the gas sensor's range

    @model_validator(mode="after")
    def _check_limits(self) -> Self:
        if self.max_gas_c < self.hot_gas_c + _GAS_ROOM_K:
            raise ValueError(f"max_gas must be at least {_GAS_ROOM_K} K above hot_gas")
        if self.outputs_.fuel and not self.sensors.flame_lit:
            raise ValueError("a burner needs proof of its flame; add sensors.flame_lit")
        if self.sensors.flame_lit and not self.outputs_.fuel:
            raise ValueError("an electric heater has no flame; remove sensors.flame_lit")
        if self.sensors.concentration and not self.fan_flow_m3_s:
            raise ValueError(
                'the gas sensor is checked against the fan\'s rating; add fan_flow = "600 m^3/h"'
            )
        return self

    @property
    def guard_hz(self) -> int:
        return 100

    def outputs(self) -> dict[str, Output]:
        return {role: output for role, output in self.outputs_ if output}

    def pins(self) -> dict[str, int]:
        return {}

    def telemetry(self) -> dict[str, str]:
        return {"phase": "", "delivered": "m^3", "film": "m", "time_left": "s"}

    def check(self, node: Wiring) -> None:
        if node.board == "esp32":
            raise ValueError(
                "fogger: an esp32 has no hard timer to watch the door while its program is busy; "
                "use a pico-w or pico2-w"
            )
        jobs: dict[str, str] = {}
        for job, name in self.sensors.model_dump(exclude_none=True).items():
            place = f"fogger.sensors.{job}"
            if name not in node.channels:
                raise ValueError(f'{place}: no channel "{name}"; {suggest(name, node.channels)}')
            if jobs.setdefault(name, job) != job:
                raise ValueError(f'{place}: "{name}" serves as {jobs[name]} already; use another')
            channel = node.channels[name]
            if job in _MEASURED:
                unit, noun = _MEASURED[job]
                if channel.unit != unit or (not unit and channel.sensor != "analog"):
                    raise ValueError(f'{place}: channel "{name}" must measure {noun}')
            elif channel.sensor != "digital":
                raise ValueError(f'{place}: channel "{name}" must be a switch, sensor = "digital"')
            if job == "concentration" and isinstance(channel, AnalogChannel):
                self._sensed_ppm = _gas_range_ppm(place, channel)

    def check_recipes(self, node: str, recipes: Mapping[str, Recipe]) -> None:
        recipe = recipes.get(self.recipe)
        if recipe is None:
            hint = suggest(self.recipe, recipes)
            raise ValueError(f"nodes.{node}.fogger.recipe: no such recipe; {hint}")
        if recipe.flow_m3_s > self.pump_flow_m3_s:
            raise ValueError(
                f"recipes.{self.recipe}: its flow of {recipe.flow_m3_s * 3.6e6:.3g} L/h is more "
                f"than the pump_flow of {self.pump_flow_m3_s * 3.6e6:.3g} L/h; lower it"
            )
        if self._sensed_ppm:
            _check_clearance(f"recipes.{self.recipe}", recipe, self._sensed_ppm)

    def config(self, recipes: Mapping[str, Recipe]) -> dict[str, Any]:
        config = self.model_dump(exclude={"outputs_", "recipe"}, exclude_none=True)
        if self._sensed_ppm:
            config["gas_range"] = self._sensed_ppm * 1e-6
        return config | {"recipe": recipes[self.recipe].command_args(self.recipe)}


def _gas_range_ppm(place: str, sensor: AnalogChannel) -> float:
    if sensor.per_count < 0 or not sensor.config()["open_counts"]:
        raise ValueError(
            f"{place}: a broken wire must not read as clean air; use a signal that rises with the "
            'gas and starts above zero, such as ["4 mA", "20 mA"]'
        )
    return parse_quantity(sensor.range[1], "ppm", "a concentration")


def _check_clearance(place: str, recipe: Recipe, top_ppm: float) -> None:
    if recipe.clearance_ppm is None or recipe.space_m3 is None:
        raise ValueError(
            f"{place}: a gas sensor needs the limit and the size of the space; "
            'add keys such as clearance = "1 ppm" and volume = "12 m^3"'
        )
    low, high = _LIMIT_IN_RANGE
    if not low <= round(recipe.clearance_ppm / top_ppm, 9) <= high:
        raise ValueError(
            f"{place}.clearance: a sensor for up to {top_ppm:g} ppm can judge a limit from "
            f"{low * top_ppm:g} to {high * top_ppm:g} ppm; use a sensor with another range"
        )
    if recipe.min_peak_ppm and recipe.min_peak_ppm >= top_ppm:
        raise ValueError(f"{place}.min_peak: the sensor reads only up to {top_ppm:g} ppm; lower it")
