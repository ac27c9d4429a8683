"""The batches of a log, as a table."""

import math
from collections.abc import Iterator

import numpy as np

from heatward.kinds.vessel import batches
from heatward.kinds.vessel.keys import VesselAsset
from heatward.modelling.labels import describe, shown
from heatward.modelling.tables import Array, History
from heatward.modelling.times import Times
from heatward.report import interval
from heatward.report.sections import Section

_MOST_LISTED = 30
_RESULTS = ("batch_ua_w_k", "batch_k_w_m2k", "fouling_m2k_w")


def batch_table(spec: VesselAsset, history: History) -> Iterator[Section]:
    times, results = history.times, history.results
    if times is None or not (found := batches.find(times.seconds, results)):
        return
    time_s, contents_c = times.seconds, results["contents_c"]
    names = [name for name in _RESULTS if name in results]
    heads = ["From", "Batch", *(f"{describe(n).title}, {shown(n)[1]}" for n in names)]
    rows = []
    for batch in found[-_MOST_LISTED:]:
        first, last = batch.rows[[0, -1]]
        start_s, start_c = _start(spec, history, times, int(first))
        row = [
            times.in_words(np.array([start_s]))[0],
            f"{start_c:.1f} to {contents_c[last]:.1f} °C",
        ]
        for name in names:
            value, u = (shown(name)[0] * results[key][first] for key in (name, f"u_{name}"))
            row.append(interval(value, u) if math.isfinite(value) else "reference")
        if spec.target_c is not None:
            left_s = results["time_to_target_s"][batch.rows]
            row.append(_minutes(start_s, time_s[batch.rows], left_s))
        rows.append(row)
    if spec.target_c is not None:
        heads.append(f"To {spec.target_c:g} °C, min")
    lines = [f"The last {_MOST_LISTED} of {len(found):,}."] * (len(found) > _MOST_LISTED)
    if spec.area_m2:
        clean = "the first batch of the same direction and filling"
        lines.append(f"Fouling is measured against {'clean_k' if spec.clean_k_w_m2k else clean}.")
    yield Section("Batches", lines, rows, heads, numbers=range(2, len(heads)))


def _start(spec: VesselAsset, history: History, times: Times, first: int) -> tuple[float, float]:
    """The time and the temperature at which the window of a batch's first UA begins."""
    first_s = times.seconds[first]
    if history.around:
        history = history.around(first)
        times = history.times or times
        begins_s = [times.seconds[b.rows[0]] for b in batches.find(times.seconds, history.results)]
        first_s = max(time_s for time_s in begins_s if time_s <= first_s)
    later = times.seconds >= first_s - spec.window_s(times.period_s)
    start = np.where(later, times.seconds, np.inf).argmin()
    return times.seconds[start], history.results["contents_c"][start]


def _minutes(start_s: float, time_s: Array, left_s: Array) -> str:
    """By the last row before the target, which is the surest."""
    known = np.flatnonzero(np.isfinite(left_s))
    return f"{(time_s[known[-1]] + left_s[known[-1]] - start_s) / 60:.1f}" if len(known) else ""
