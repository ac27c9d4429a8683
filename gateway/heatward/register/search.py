"""Finds records by vehicle and date, and each vehicle's last treatment."""

import unicodedata
from dataclasses import dataclass
from datetime import date, tzinfo
from typing import Self

from heatward.errors import InputError
from heatward.kinds.records import Record
from heatward.modelling.times import local


def vehicle_key(name: str) -> str:
    """A plate, whatever its case, spaces and hyphens.

    >>> vehicle_key("ab-12 CD") == vehicle_key("AB12\N{EN DASH}cd")
    True
    """
    folded = unicodedata.normalize("NFKC", name).casefold()
    return "".join(c for c in folded if not c.isspace() and unicodedata.category(c) != "Pd") or name


@dataclass(frozen=True)
class Vehicle:
    name: str
    latest: Record
    treated: Record | None  # its last complete cycle


@dataclass(frozen=True)
class Search:
    """Both days are included, and are those of the site's time zone."""

    vehicle: str = ""
    since: date = date.min
    until: date = date.max

    @classmethod
    def read(cls, vehicle: str | None, since: str | None, until: str | None) -> Self:
        search = cls((vehicle or "").strip(), _day(since, date.min), _day(until, date.max))
        if search.since > search.until:
            raise InputError(f"The first day, {since}, is after the last, {until}; swap them.")
        return search

    def among(self, records: list[Record], zone: tzinfo | None) -> list[Record]:
        """A cycle that runs over midnight belongs to both days."""
        if self.vehicle:
            records = _of_vehicle(records, vehicle_key(self.vehicle))
        if (self.since, self.until) == (date.min, date.max):
            return records
        return [
            record
            for record in records
            if local(record.first.time_ms, zone).date() >= self.since
            and local(record.started_ms, zone).date() <= self.until
        ]

    def vehicles(self, newest_first: list[Record]) -> list[Vehicle]:
        """Whatever the days: an older cycle must not pass for a vehicle's last."""
        found: dict[str, list[Record]] = {}
        for record in newest_first:
            if name := record.detail("vehicle"):
                found.setdefault(vehicle_key(name), []).append(record)
        asked = vehicle_key(self.vehicle)
        keys = [asked] if asked in found else sorted(key for key in found if asked in key)
        return [
            Vehicle(
                found[key][0].history["vehicle"][-1],
                found[key][0],
                next((record for record in found[key] if record.summary.complete), None),
            )
            for key in keys
        ]


def _of_vehicle(records: list[Record], key: str) -> list[Record]:
    """A part of a name counts only if no whole name fits, so "Van 1" does not find "Van 12".

    A name that was corrected still finds its record, so a correction cannot hide a cycle.
    """
    named = [(record, [*map(vehicle_key, record.history["vehicle"])]) for record in records]
    whole = [record for record, keys in named if key in keys]
    return whole or [record for record, keys in named if any(key in one for one in keys)]


def _day(text: str | None, default: date) -> date:
    try:
        return date.fromisoformat(text.strip()) if text else default
    except ValueError:
        raise InputError(f'"{text}" is not a day; write it like 2026-06-15.') from None
