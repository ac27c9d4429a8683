"""Turns quantities as people write them ("12 L/min") into SI floats."""

import functools
import math
import re
from typing import Any

import platformdirs

_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*", re.DOTALL)
_BARE_POWER = re.compile(r"(?<=[A-Za-z])([234])(?![\d.A-Za-z])")  # m2 for m^2
_UNIT_TEXT = re.compile(r"(?!.*\*\*|.*\^[\d.()-]*\^)[\w°µ²³·%/*^(). -]{0,40}")
_SPELLINGS = {"C": "degC", "F": "degF"}  # nobody here means coulombs or farads
_NOUNS = {
    "m": "a length",
    "m^2": "an area",
    "m^3": "a volume",
    "s": "a time",
    "kg": "a mass",
    "K": "a temperature",
    "W": "a power",
    "J": "an energy",
    "Pa": "a pressure",
    "kg/s": "a mass flow",
    "m^3/s": "a volume flow",
    "m/s": "a speed",
    "W/m^2": "a heat flux",
    "V": "a voltage",
    "A": "a current",
    "ohm": "a resistance",
    "": "a plain number",
}


@functools.cache
def _registry() -> Any:
    import pint

    try:  # reading pint's definitions afresh takes a third of a command's start
        cache = platformdirs.user_cache_path("heatward") / "units"
        registry: Any = pint.UnitRegistry(cache_folder=cache)
    except Exception:  # the home is read-only, or the cache is damaged
        registry = pint.UnitRegistry()
    registry.define("barg = bar; offset: 1.01325")
    registry.define("psig = psi; offset: 14.696")
    registry.define("gpm = gallon / minute")
    return registry


@functools.cache
def _unit(text: str) -> Any:
    spelled = _BARE_POWER.sub(r"^\1", _SPELLINGS.get(text, text))
    try:
        # pint evaluates its argument, so a tower of powers would keep it busy for ever.
        if _UNIT_TEXT.fullmatch(spelled):
            return _registry().parse_units(spelled)
    except Exception:  # pint's parser raises a dozen unrelated types
        pass
    raise ValueError(f'"{text}" is not a known unit; write units like "degC", "m^2" or "kg/s"')


@functools.cache
def linear_map(unit: str, target: str) -> tuple[float, float] | None:
    """Scale and offset that take a number in `unit` to `target`; None if they differ in kind."""
    source, wanted = _unit(unit), _unit(target)
    if source.dimensionality != wanted.dimensionality:
        return None
    try:
        zero, thousand = (
            float(_registry().Quantity(x, source).to(wanted).magnitude) for x in (0.0, 1000.0)
        )
    except TypeError:  # a temperature difference where a temperature is meant
        return None
    return float(f"{(thousand - zero) / 1000:.14g}"), float(f"{zero:.14g}")


def kind_of(unit: str) -> str:
    """What a unit measures, for a message: "a length"."""
    dimensions = _unit(unit).dimensionality
    nouns = (noun for known, noun in _NOUNS.items() if _unit(known).dimensionality == dimensions)
    return next(nouns, "another kind of quantity")


def split_quantity(text: str) -> tuple[float, str]:
    """The number and the unit of "12 L/min"."""
    match = _QUANTITY.fullmatch(text)
    if not match or not math.isfinite(float(match[1])):
        raise ValueError(f'"{text}" is not a number with a unit; write it like "12 L/min"')
    if match[2].startswith(","):
        raise ValueError(f'"{text}" has a comma; write decimals with a point')
    return float(match[1]), match[2]


def parse_quantity(text: object, unit: str, noun: str) -> float:
    """The value of `text` in `unit`. A target in "K" is a difference: "5 degC" gives 5."""
    if isinstance(text, bool) or not isinstance(text, str | int | float):
        raise ValueError(f'{noun} is needed, such as "1 {unit}"')
    number, given = split_quantity(str(text))
    example = f'"{number:g} {unit}"' if unit else f'{number:g} or "{number:g} %"'
    if unit and not given:
        raise ValueError(f"{text} has no unit; {noun} is needed, such as {example}")
    mapping = linear_map(given, unit)
    if mapping is None:
        raise ValueError(f'"{text}" is {kind_of(given)}; {noun} is needed, such as {example}')
    scale, offset = mapping
    return number * scale + (0.0 if unit == "K" else offset)
