"""The printable record of one fog cycle, from the event that its node sent."""

import math
from typing import Annotated, Literal

import numpy as np
from markupsafe import Markup
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from heatward.kinds.fogger import air
from heatward.kinds.fogger.controller import FoggerController
from heatward.kinds.fogger.messages import FogPhase
from heatward.kinds.fogger.trips import ADVICE
from heatward.kinds.records import Sheet
from heatward.kinds.trips import explain
from heatward.kinds.views import EventView, JournalView, SiteView
from heatward.modelling.times import local
from heatward.modelling.uncertainty import standard
from heatward.physics import Array
from heatward.report.charts import chart
from heatward.report.pages import render

_CAUSES = {
    "stopped": "The cycle was stopped by a command.",
    "reboot": "The board restarted before the space had been ventilated.",
}
_INTERRUPTIONS = {
    "out-of-band": "Fog outside the temperature band; that solution did not count",
    "flame-out": "The flame went out",
    "no-ignition": "The burner did not light",
    "door-opened": "The door was open",
    "stall": "Paused while the controller was busy",
    "cold-gas": "Solution paused while the gas was too cold",
    "sensor-fault": "Solution paused while a sensor gave no reading",
}
# The outlet is far hotter while it is dry, and a plot of that would flatten the band.
_PLOTTED_BEYOND_BAND_K = 8
_CHART_INCHES = (4.6, 2.1)  # two stand side by side
_PHASE_EVENTS_SEARCHED = 1_000_000

Seconds = Annotated[float, Field(ge=0, le=1e7)]


class _Part(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)


class _Trace(_Part):
    start_s: Seconds
    period_s: Seconds
    tenths_c: list[float | None]

    def points(self) -> tuple[Array, Array]:
        """Minutes from the start, and °C."""
        time_s = self.start_s + self.period_s * np.arange(len(self.tenths_c))
        return np.asarray(time_s / 60, dtype=float), np.array(self.tenths_c, dtype=float) / 10


class _Settings(air.Wanted):
    area_m2: float | None = None
    film_m: float | None = None
    deposited_share: float | None = None
    space_m3: Annotated[float, Field(gt=0)] | None = None
    flow_m3_s: float
    low_c: float
    high_c: float
    contact_s: Seconds
    ventilation_s: Seconds


class _Cycle(_Part):
    format: Literal[1]
    cycle: str
    verdict: Literal["complete", "incomplete", "aborted"]
    reason: str | None
    recipe: str
    product: str
    batch: str
    space: str
    started_by: str
    settings: _Settings
    target_m3: Annotated[float, Field(gt=0)]
    delivered_m3: float | None
    uncounted_m3: float | None
    film_m: float | None
    contact_s: Seconds
    duration_s: Seconds | None  # None: a reboot ended it
    phases: Annotated[list[tuple[Seconds, str]], Field(min_length=1)]
    interruptions: list[tuple[Seconds, Seconds, str]]
    more_interruptions: bool
    gas: _Trace
    aerosol: _Trace
    climate: air.Climate = air.Climate()
    clearance: air.Gas | None = None


def fog_record(
    site: SiteView, event: EventView, journal: JournalView | None = None, sheet: Sheet | None = None
) -> str:
    """One self-contained page. The journal fills in what a power cut took from the node."""
    reported = local(event.time_ms, site.zone)
    common = {"site": site.name, "node": event.node, "reported": reported, "sheet": sheet}
    try:
        cycle = _Cycle.model_validate(event.data)
    except ValidationError as error:
        place = ".".join(map(str, error.errors()[0]["loc"]))
        return render("fogger/record.html", cycle=None, place=place, data=event.data, **common)
    if cycle.duration_s is None:
        started_ms, last_heard_m3 = _salvage(journal, event, cycle) if journal else (None, None)
        started = None if started_ms is None else local(started_ms, site.zone)
    else:
        started, last_heard_m3 = local(event.time_ms - 1000 * cycle.duration_s, site.zone), None
    ends = [at_s for at_s, _ in cycle.phases[1:]]
    return render(
        "fogger/record.html",
        cycle=cycle,
        cause=cycle.reason and _cause(cycle.reason),
        started=started,
        last_heard_m3=last_heard_m3,
        uncertainty=_relative_uncertainty(site, event.node, cycle),
        phases=[
            (name, at_s, None if end_s is None else end_s - at_s)
            for (at_s, name), end_s in zip(cycle.phases, [*ends, None], strict=True)
        ],
        interruptions=[
            (at_s, until_s - at_s, _INTERRUPTIONS.get(what) or _cause(what).rstrip("."))
            for at_s, until_s, what in cycle.interruptions
        ],
        air=air.describe(
            cycle.settings, cycle.climate, cycle.clearance, [name for _, name in cycle.phases]
        ),
        charts=_charts(cycle),
        clock=_clock,
        **common,
    )


def _clock(seconds: float) -> str:
    """
    >>> _clock(59.6), _clock(3725)
    ('1:00', '1:02:05')
    """
    minutes, rest = divmod(round(seconds), 60)
    hours = f"{minutes // 60}:{minutes % 60:02}" if minutes >= 60 else str(minutes)
    return f"{hours}:{rest:02}"


def _cause(reason: str) -> str:
    return _CAUSES.get(reason) or explain(reason, ADVICE).cause


def _salvage(
    journal: JournalView, event: EventView, cycle: _Cycle
) -> tuple[int | None, float | None]:
    """When the cycle began, and the highest dose that had been reported by the time it ended."""
    found = [
        (one.time_ms, one.body)
        for one in journal.events(event.node, [FogPhase.kind], _PHASE_EVENTS_SEARCHED)
        if isinstance(one.body, FogPhase)
    ]
    began_ms = {change.phase: at_ms for at_ms, change in found if change.cycle == cycle.cycle}
    if "warning" not in began_ms:
        return None, None
    # Until the purge, a sample could still hold the dose of the cycle before. After the reboot
    # the count is 0 until the next start, which is a surer bound than the time of the reboot.
    since_ms = began_ms.get("purge", event.time_ms)
    starts_ms = (at_ms for at_ms, change in found if change.phase == "warning")
    until_ms = min((at_ms for at_ms in starts_ms if at_ms > since_ms), default=None)
    _, columns = journal.readings(event.node, ["delivered"], since_ms, until_ms)
    heard_m3 = [volume for volume in columns["delivered"] if math.isfinite(volume)]
    heard_m3 += [
        change.peak
        for at_ms, change in found
        if change.peak is not None and since_ms <= at_ms < (until_ms or math.inf)
    ]
    return began_ms["warning"], max(heard_m3, default=None)


def _relative_uncertainty(site: SiteView, node: str, cycle: _Cycle) -> float | None:
    """The standard uncertainty of the dose, as a fraction, if the site file states the meter's."""
    spec = site.nodes.get(node)
    if spec is None or not isinstance(spec.controller, FoggerController):
        return None
    accuracy = spec.channels[spec.controller.sensors.flow].accuracy
    flow_m3_s = cycle.settings.flow_m3_s
    if not accuracy or flow_m3_s <= 0:
        return None
    return float(standard(accuracy, np.array(flow_m3_s))) / flow_m3_s


def _charts(cycle: _Cycle) -> dict[str, Markup]:
    charts = {}
    since = "Minutes from the start"
    low_c, high_c = cycle.settings.low_c, cycle.settings.high_c
    marks = [at_s / 60 for at_s, _, _ in cycle.interruptions]

    def within(minutes: Array) -> dict[str, list[float]]:
        return {"Interruption": [at for at in marks if minutes[0] <= at <= minutes[-1] + 0.1]}

    minutes, aerosol_c = cycle.aerosol.points()
    wet = aerosol_c <= high_c + _PLOTTED_BEYOND_BAND_K
    if wet.sum() > 1:
        series, band = {"Aerosol": np.where(wet, aerosol_c, np.nan)}, {"Band": (low_c, high_c)}
        charts["aerosol"] = chart(
            minutes,
            series,
            since,
            "Aerosol, °C",
            bands=band,
            marks=within(minutes),
            inches=_CHART_INCHES,
        )
    minutes, gas_c = cycle.gas.points()
    if len(minutes) > 1:
        fogging = [
            (at_s / 60, end_s / 60)
            for (at_s, name), (end_s, _) in zip(cycle.phases, cycle.phases[1:], strict=False)
            if name == "fogging"
        ]
        spans = {"Fogging": fogging}
        charts["gas"] = chart(
            minutes,
            {"Gas": gas_c},
            since,
            "Gas, °C",
            spans=spans,
            marks=within(minutes),
            inches=_CHART_INCHES,
        )
    return charts
