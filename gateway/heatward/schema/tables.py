"""What every TOML file of ours is made of: strict tables, names, pins and quantities."""

import difflib
import re
from collections.abc import Iterable
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    model_validator,
)

from heatward.schema.quantities import parse_quantity

_UNIT_SUFFIX = re.compile(r"(_(m|m2|m3|c|k|s|w|j|kg|pa|v|a|ohm|hz|mk|m2k|m3k|kgk))+$")
_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,31}")


def key_of(name: str) -> str:
    """The field `area_m2` is the key `area`: in a file, it is the value that has the unit."""
    return _UNIT_SUFFIX.sub("", name)


class Table(BaseModel):
    """A TOML table that has no key but those declared."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        alias_generator=key_of,
        defer_build=True,  # most commands use few of the tables
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        if isinstance(given, dict):
            known = [field.alias or name for name, field in cls.model_fields.items()]
            for key in given:
                if key not in known:
                    raise UnknownKeyError(key, known)
        return given


class UnknownKeyError(ValueError):
    def __init__(self, key: str, known: list[str]) -> None:
        super().__init__(f"unknown key; {suggest(key, known)}")
        self.key = key


def suggest(word: str, known: Iterable[str]) -> str:
    """The way out of a misspelling: the nearest known word, or all of them."""
    choices = sorted(known)
    nearest = difflib.get_close_matches(word.lower(), choices, n=1, cutoff=0.7)
    if nearest:
        return f'did you mean "{nearest[0]}"?'
    return f"the choices are {', '.join(choices)}" if choices else "there are none"


def quantity(unit: str, noun: str) -> BeforeValidator:
    """Reads a field as a string with a unit, and gives its value in `unit`."""
    return BeforeValidator(lambda text: parse_quantity(text, unit, noun))


def _check_name(name: str) -> str:
    # Names go into topics, tags, file names and ACLs, where nothing else is safe unescaped.
    if not _NAME.fullmatch(name):
        raise ValueError(
            f'"{name}" is not a valid name; '
            "use up to 32 letters, digits, - and _, and start with a letter or a digit"
        )
    return name


Name = Annotated[str, AfterValidator(_check_name)]
Pin = Annotated[int, Field(strict=True, ge=0, le=48)]
Fraction = Annotated[float, quantity("", "a fraction"), Field(ge=0, le=1)]
Length = Annotated[float, quantity("m", "a length"), Field(gt=0)]
Area = Annotated[float, quantity("m^2", "an area"), Field(gt=0)]
Duration = Annotated[float, quantity("s", "a time"), Field(ge=0)]
Temperature = Annotated[float, quantity("degC", "a temperature"), Field(gt=-273.15)]
TemperatureDifference = Annotated[float, quantity("K", "a temperature difference")]
Power = Annotated[float, quantity("W", "a power"), Field(ge=0)]
Pressure = Annotated[float, quantity("Pa", "a pressure"), Field(gt=0)]
VolumeFlow = Annotated[float, quantity("m^3/s", "a volume flow"), Field(ge=0)]
HeatFlux = Annotated[float, quantity("W/m^2", "a heat flux"), Field(gt=0)]


class Output(Table):
    """A pin that switches something: `2`, or `{ pin = 2, active_low = true }`."""

    pin: Pin
    active_low: Annotated[bool, Field(strict=True)] = False

    @model_validator(mode="before")
    @classmethod
    def _from_number(cls, given: Any) -> Any:
        return given if isinstance(given, dict | Output) else {"pin": given}
