"""Where an asset's numbers come from: a channel, a topic, a device, a column or a constant."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    Field,
    PrivateAttr,
    ValidationInfo,
    field_validator,
    model_validator,
)

from heatward.schema.points import PointKeys
from heatward.schema.quantities import kind_of, linear_map, parse_quantity, split_quantity
from heatward.schema.tables import Duration, Table, suggest


@dataclass(frozen=True)
class Accuracy:
    """A sensor's stated limit of error: `absolute` in SI units plus `relative` of the reading."""

    absolute: float = 0.0
    relative: float = 0.0


def parse_accuracy(text: str, si_unit: str) -> Accuracy:
    """Reads "0.15 K", "2 %" or "0.15 K + 0.2 %"."""
    absolute = relative = 0.0
    for term in text.lstrip("± ").split(" + "):
        number, unit = split_quantity(term)
        if number < 0:
            raise ValueError(f'the accuracy "{text}" is negative; write it without a sign')
        if unit == "%":
            relative += number / 100
        else:
            target = "K" if si_unit == "degC" else si_unit
            absolute += parse_quantity(term, target, f"a percentage or {kind_of(target)}")
    return Accuracy(absolute, relative)


class _Source(Table):
    topic: Annotated[str, Field(min_length=1, max_length=256)] | None = None
    key: str | None = None
    column: Annotated[str, Field(min_length=1)] | None = None

    @model_validator(mode="after")
    def _check_topic(self) -> Self:
        if self.key is not None and self.topic is None:
            raise ValueError("key selects a value in a topic's JSON; add topic, or remove key")
        if self.topic and (set(self.topic) & set("+#") or not self.topic.isprintable()):
            raise ValueError("name one topic, without wildcards or control characters")
        return self


class TimeInput(_Source):
    """When each reading was taken. Without a unit, the form of the values decides."""

    unit: Literal["s", "ms", "us", "ns", "min", "h", "day", "iso"] | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.topic is None) == (self.column is None):
            raise ValueError("give exactly one of the keys topic and column")
        return self


class Input(_Source, PointKeys):
    channel: str | None = None
    value: str | float | None = None
    unit: str | None = None
    stale_after_s: Annotated[Duration, Field(gt=0, le=86400)] | None = None
    stated_accuracy: str | None = Field(None, alias="accuracy")
    # true = scale × reading + offset, in the source's own unit.
    scale: Annotated[float, Field(strict=True)] = 1.0
    offset: str | float = 0.0

    _si_unit: str = PrivateAttr("")
    _unit_map: tuple[float, float] = PrivateAttr((1.0, 0.0))
    _scale: float = PrivateAttr(1.0)
    _offset: float = PrivateAttr(0.0)
    _accuracy: Accuracy | None = PrivateAttr(None)

    @model_validator(mode="before")
    @classmethod
    def _refuse_bare_value(cls, given: Any) -> Any:
        if not isinstance(given, dict | Input):
            raise ValueError('say where this input comes from, such as { channel = "node1.t1" }')
        return given

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        if [self.channel, self.topic, self.device, self.column, self.value].count(None) != 4:
            raise ValueError(
                "give exactly one of the keys channel, topic, device, column and value"
            )
        if self.unit is not None and (self.channel is not None or self.value is not None):
            raise ValueError("a channel or a value already has a unit; remove the unit key")
        return self

    @field_validator("scale")
    @classmethod
    def _check_scale(cls, scale: float) -> float:
        if scale == 0:
            raise ValueError("a scale of 0 would hide the reading; for a constant, use value")
        return scale

    @field_validator("offset", mode="before")
    @classmethod
    def _check_offset(cls, given: Any) -> Any:
        if isinstance(given, bool) or not isinstance(given, str | int | float):
            raise ValueError('must be a number, or a difference such as "-0.4 K"')
        split_quantity(str(given))
        return given

    @property
    def node(self) -> str | None:
        return self.channel and self.channel.partition(".")[0]

    @property
    def channel_name(self) -> str | None:
        return self.channel and self.channel.partition(".")[2]

    @property
    def polled(self) -> bool:
        """False if it may report less often than the other inputs, and be held in between."""
        return self.topic is None and not (self.column and self.stale_after_s)

    @property
    def si_unit(self) -> str:
        return self._si_unit

    @property
    def unit_map(self) -> tuple[float, float]:
        """The factor and the addend from the source's unit to SI, without `scale` and `offset`."""
        return self._unit_map

    @property
    def accuracy(self) -> Accuracy | None:
        return self._accuracy

    @property
    def constant(self) -> float | None:
        return None if self.value is None else self.to_si(split_quantity(str(self.value))[0])

    @property
    def si_map(self) -> tuple[float, float]:
        """The factor and the addend of `to_si`."""
        return self._scale, self._offset

    def to_si(self, raw: Any) -> Any:
        """A number or an array, corrected and taken from the source's unit to `si_unit`."""
        return raw * self._scale + self._offset

    def _resolve(self, si_units: tuple[str, ...], nodes: dict[str, Any]) -> Self:
        wanted = " or ".join(kind_of(unit) for unit in si_units)
        unit = self.unit
        if self.channel is not None:
            unit, self._accuracy = self._look_up(nodes) or (si_units[0], None)
        elif self.value is not None:
            unit = split_quantity(str(self.value))[1]
        if not unit and "" not in si_units:
            raise ValueError(f'has no unit; {wanted} is needed, in a unit such as "{si_units[0]}"')
        for si_unit in si_units:
            if mapping := linear_map(unit or "", si_unit):
                self._si_unit, self._unit_map = si_unit, mapping
                self._scale, self._offset = self.scale * mapping[0], mapping[1] + self._offset_si()
                break
        else:
            given = self.channel or self.value or unit
            raise ValueError(f'"{given}" is {kind_of(unit or "")}; {wanted} is needed')
        if self.stated_accuracy is not None:
            self._accuracy = parse_accuracy(self.stated_accuracy, self._si_unit)
        return self

    def _offset_si(self) -> float:
        number, unit = split_quantity(str(self.offset))
        if not unit:
            return number * self._unit_map[0]
        # A difference: "0.1 barg" must not bring an atmosphere with it.
        target = "K" if self._si_unit == "degC" else self._si_unit
        if (mapping := linear_map(unit, target)) is None:
            raise ValueError(
                f'the offset "{self.offset}" is {kind_of(unit)}; {kind_of(target)} is needed, '
                f'such as "{number:g} {target}"'
            )
        return number * mapping[0]

    def _look_up(self, nodes: dict[str, Any]) -> tuple[str, Accuracy | None] | None:
        """The channel's unit and accuracy; None for a node that the file does not describe."""
        if not self.channel_name:
            raise ValueError(f'"{self.channel}" should be NODE.CHANNEL, such as "node1.t1"')
        node = nodes.get(self.node or "")
        if node is None:
            if nodes:
                hint = suggest(self.node or "", nodes)
                raise ValueError(f'there is no node "{self.node}"; {hint}')
            return None
        units = node.units()
        if self.channel_name not in units:
            hint = suggest(self.channel_name, units)
            raise ValueError(f'node {self.node} has no channel "{self.channel_name}"; {hint}')
        sensor = node.channels.get(self.channel_name)
        return units[self.channel_name], sensor and sensor.accuracy


def measures(*si_units: str) -> AfterValidator:
    """Ties an input to the SI units it may come in, and works out its conversion."""

    def resolve(source: Input, info: ValidationInfo) -> Input:
        return source._resolve(si_units, (info.context or {}).get("nodes", {}))

    return AfterValidator(resolve)


TemperatureInput = Annotated[Input, measures("degC")]
FlowInput = Annotated[Input, measures("m^3/s", "kg/s")]
PressureInput = Annotated[Input, measures("Pa")]
PowerInput = Annotated[Input, measures("W")]
VoltageInput = Annotated[Input, measures("V")]
CurrentInput = Annotated[Input, measures("A")]


class Inputs(Table):
    time: TimeInput | None = None

    def given(self) -> dict[str, Input]:
        return {name: source for name, source in self if isinstance(source, Input)}


class AssetTable(Table):
    kind: str
    inputs: Inputs
