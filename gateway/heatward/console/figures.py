"""Numbers and times as an operator reads them."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, tzinfo
from typing import Any, TypeGuard

from flask import current_app, has_app_context

from heatward.kinds import KINDS
from heatward.modelling import times
from heatward.modelling.labels import describe, shown
from heatward.report import COVERAGE

_PREFIXED = ("W", "W/m²", "Pa")


@dataclass(frozen=True)
class Figure:
    name: str
    title: str
    value: str
    uncertainty: str = ""
    unit: str = ""


def is_number(value: object) -> TypeGuard[float]:
    """Not NaN, and not so large that arithmetic on what a device sent could overflow."""
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e30


def scale(name: str, si_unit: str, size: float) -> tuple[float, str]:
    """The factor and the unit in which to show values of about this size."""
    if si_unit in _PREFIXED and size >= 1e4:
        return (1e-6, "M" + si_unit) if size >= 1e7 else (1e-3, "k" + si_unit)
    factor, unit = shown(name, si_unit)
    return (1e3, "mm") if unit == "m" and 0 < size < 1 else (factor, unit)


def quantity(name: str, title: str, value: Any, si_unit: str, u: Any = None) -> Figure:
    if isinstance(value, bool):
        return Figure(name, title, "yes" if value else "no")
    if not is_number(value):
        return Figure(name, title, value if isinstance(value, str) and value else "–")
    for kind in KINDS.values():
        worded = dict(filter(None, [*kind.display.states.items(), kind.display.advice]))
        if (states := worded.get(name)) and value in range(len(states.words)):
            return Figure(name, title, states.words[int(value)])
    if "_at_" in name and si_unit == "s":
        return Figure(name, title, date(value))
    if si_unit == "s":
        return Figure(name, title, duration(value))
    factor, unit = scale(name, si_unit, abs(value))
    uncertainty = COVERAGE * u * factor if is_number(u) and u > 0 else 0.0
    return Figure(name, title, *rounded(value * factor, uncertainty), unit)


def rounded(value: float, uncertainty: float = 0.0) -> tuple[str, str]:
    """To two digits of the uncertainty, but to no more than four digits or three decimals."""
    if not value and not uncertainty:
        return "0", ""
    places = min(3, max(0, 3 - math.floor(math.log10(max(abs(value), uncertainty)))))
    if uncertainty:
        places = min(places, 1 - math.floor(math.log10(uncertainty)))

    def text(number: float) -> str:
        return f"{round(number, places):z,.{max(places, 0)}f}".replace("-", "−")

    return text(value), text(max(uncertainty, 10.0**-places)) if uncertainty else ""


def result(name: str, values: Mapping[str, Any]) -> Figure:
    label = describe(name)
    return quantity(name, label.title, values.get(name), label.unit, values.get(f"u_{name}"))


def duration(seconds: float) -> str:
    """
    >>> duration(45), duration(150), duration(7300), duration(9e5)
    ('45 s', '2 min 30 s', '2 h 1 min', '10 days')
    """
    minutes, rest = divmod(max(round(seconds), 0), 60)
    if minutes >= 48 * 60:
        return f"{minutes // 1440:,} days"
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60} min"
    if minutes >= 10 or (minutes and not rest):
        return f"{minutes} min"
    return f"{minutes} min {rest} s" if minutes else f"{rest} s"


def date(time_s: float | None) -> str:
    """A forecast's day. One that never comes is absent, or centuries away."""
    if time_s is None or not 0 < time_s < 1e10:
        return "never"
    return local(time_s).strftime("%Y-%m-%d")


def zone() -> tzinfo | None:
    """The site's time zone, or None for the computer's."""
    return current_app.config.get("ZONE") if has_app_context() else None


def local(time_s: float, in_zone: tzinfo | None = None) -> datetime:
    return times.local(1000 * time_s, in_zone or zone())


def now_ms() -> int:
    return round(time.time() * 1000)


def age(time_ms: int) -> str:
    return duration((now_ms() - time_ms) / 1000)


def clock(time_ms: int) -> str:
    """The site's time, with the date unless it is today's."""
    moment = local(time_ms / 1000)
    today = moment.date() == local(time.time()).date()
    return moment.strftime("%H:%M:%S" if today else "%Y-%m-%d %H:%M:%S")
