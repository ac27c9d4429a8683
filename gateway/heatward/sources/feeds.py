"""Lines up an asset's inputs, which may come from several sources at different rates."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from heatward.schema.inputs import Input
from heatward.site import Asset, Site
from heatward.sources.devices.polls import POLLS
from heatward.sources.mqtt.topics import WHOLE_PAYLOAD
from heatward.sources.series import FOREVER_MS, UNSENT, Series, Times, no_faults

# An input's last value stands in until about two of its reports have been missed.
INTERVALS_HELD = 3
SHORTEST_HOLD_MS = 10_000
LONGEST_HOLD_MS = 900_000

TOPIC = "topic:"  # no node's name has a colon
ORDER_UNKNOWN = "order unknown"


@dataclass(frozen=True)
class InputBinding:
    """One input's place in a source. Without `hold_ms`, the pace of its own reports decides."""

    source: str
    signal: str
    hold_ms: int | None


class Coverage(NamedTuple):
    """For each of some times, whether the record has numbers for all of an asset's inputs."""

    before: NDArray[np.bool_]  # not long before it
    around: NDArray[np.bool_]  # and they are still good, or more follow
    between: NDArray[np.bool_]  # they are still good, and more follow


class Feed:
    """An asset has a row whenever one of its inputs is reported; the others keep their value."""

    def __init__(self, site: Site, spec: Asset) -> None:
        given = spec.inputs.given()
        live = {
            name: source
            for name, source in given.items()
            if source.channel or source.topic or source.device
        }
        self.bindings = {name: _binding(site, source) for name, source in live.items()}
        self.sources = sorted({binding.source for binding in self.bindings.values()})
        self.signals = tuple(
            f"{binding.source} {binding.signal}" for binding in self.bindings.values()
        )
        # An input from a log file's column is absent while the gateway runs.
        self.constants = {
            name: np.nan if source.constant is None else source.constant
            for name, source in given.items()
            if name not in live
        }
        self._inputs = tuple(live.values())
        self._names = tuple(live)
        self._only = tuple(binding.signal for binding in self.bindings.values())
        # How far back a row looks for its values, and for the two intervals before each.
        paced_ms = LONGEST_HOLD_MS + 2 * LONGEST_HOLD_MS // INTERVALS_HELD
        holds = [binding.hold_ms or paced_ms for binding in self.bindings.values()]
        # A topic's message may have only some of its keys. A node's sample has every channel.
        apart = len(self.sources) > 1 or any(source.topic for source in self._inputs)
        self.lookback_ms = max(holds) if apart and len(holds) > 1 else 0
        self.si_maps = [source.si_map for source in self._inputs]

    def line_up(
        self,
        windows: Mapping[str, Series],
        since_ms: int,
        until_ms: int,
        delays: Callable[[str], Times],
    ) -> Series:
        """Raw values by input. The windows begin `lookback_ms` before `since_ms`.

        In a source's `delays`, its readings were dated long after they were taken. They can
        then be put together only if all of them came in one message.
        """
        if len(self.sources) == 1:
            only = windows[self.sources[0]].between(since_ms, until_ms).select(self._only)
            if only.faults is None or not (only.faults == UNSENT).any():
                return Series(self._names, only.time_ms, only.values, only.faults)
        reports = [_reports(windows[each.source], each.signal) for each in self.bindings.values()]
        times = [report.between(since_ms, until_ms).time_ms for report in reports]
        time_ms = np.unique(np.concatenate(times))
        values = np.full((len(time_ms), len(self.bindings)), np.nan)
        faults, doubtful = no_faults(values), np.zeros(values.shape, bool)
        for column, binding in enumerate(self.bindings.values()):
            report = reports[column]
            rows, last = _fresh(report.time_ms, time_ms, binding.hold_ms)
            values[rows, column] = report.values[last, 0]
            faults[:, column] = "stale"
            faults[rows, column] = "" if report.faults is None else report.faults[last, 0]
            if len(spans_ms := delays(binding.source)):
                doubt = _within(spans_ms, time_ms[rows]) | _within(spans_ms, report.time_ms[last])
                doubtful[rows, column] = doubt
        if doubtful.any():
            if len(self.sources) == 1:
                doubtful[np.isin(time_ms, reduce(np.intersect1d, times))] = False
            doubtful &= ~np.isnan(values)
            values[doubtful], faults[doubtful] = np.nan, ORDER_UNKNOWN
        return Series(self._names, time_ms, values, faults)

    @property
    def gap_ms(self) -> int:
        """An input that has no number for longer than this was not being recorded."""
        return max(LONGEST_HOLD_MS, *(binding.hold_ms or 0 for binding in self.bindings.values()))

    def coverage(self, windows: Mapping[str, Series], time_ms: Times) -> "Coverage":
        """The windows reach `gap_ms` beyond both ends of these times."""
        before = np.full(len(time_ms), not np.isnan(list(self.constants.values())).any())
        around, between = before.copy(), before.copy()
        for binding in self.bindings.values():
            report = _reports(windows[binding.source], binding.signal)
            numbers_ms = report.time_ms[~np.isnan(report.values[:, 0])]
            padded_ms = np.concatenate([[-FOREVER_MS], numbers_ms, [FOREVER_MS]])
            last_ms = padded_ms[numbers_ms.searchsorted(time_ms, side="right")]
            next_ms = padded_ms[numbers_ms.searchsorted(time_ms) + 1]
            fresh = np.zeros(len(time_ms), bool)
            fresh[_fresh(numbers_ms, time_ms, binding.hold_ms)[0]] = True
            goes_on = next_ms - time_ms <= self.gap_ms
            before &= time_ms - last_ms <= self.gap_ms
            around &= fresh | goes_on
            between &= fresh & goes_on
        return Coverage(before, before & around, between)

    def to_si(self, raw: NDArray[np.float64]) -> dict[str, NDArray[np.float64]]:
        return {
            name: source.to_si(raw[:, column])
            for column, (name, source) in enumerate(zip(self._names, self._inputs, strict=True))
        }


def _binding(site: Site, source: Input) -> InputBinding:
    hold_ms = source.stale_after_s and max(1, round(source.stale_after_s * 1000))
    if source.topic:
        return InputBinding(TOPIC + source.topic, source.key or WHOLE_PAYLOAD, hold_ms or None)
    if source.device and source.point:
        every_ms = round(1000 * site.devices[source.device].every_s)
        hold_ms = hold_ms or max(SHORTEST_HOLD_MS, INTERVALS_HELD * every_ms)
        return InputBinding(TOPIC + POLLS + source.device, source.point.signal, hold_ms)
    node = site.nodes.get(source.node or "")
    if node and not hold_ms:
        hold_ms = max(SHORTEST_HOLD_MS, round(INTERVALS_HELD * node.sample_period_s * 1000))
    return InputBinding(source.node or "", source.channel_name or "", hold_ms or None)


def _reports(window: Series, signal: str) -> Series:
    """One signal, at the times when its source sent a value or a fault for it."""
    at = window.names.index(signal)
    values = window.values[:, at : at + 1]
    if window.faults is None:
        return Series((signal,), window.time_ms, values)
    faults = window.faults[:, at : at + 1]
    return Series((signal,), window.time_ms, values, faults).rows(faults[:, 0] != UNSENT)


def _within(spans_ms: Times, time_ms: Times) -> NDArray[np.bool_]:
    """`spans_ms` has a row for each span, in order, with its first and its last time."""
    at = spans_ms[:, 1].searchsorted(time_ms)
    return np.asarray(np.append(spans_ms[:, 0], FOREVER_MS)[at] <= time_ms)


def _fresh(reported_ms: Times, time_ms: Times, hold_ms: int | None) -> tuple[Times, Times]:
    """The rows at which the input's last report is still good, and that report for each."""
    last = reported_ms.searchsorted(time_ms, side="right") - 1
    rows = np.flatnonzero(last >= 0)
    last = last[rows]
    age_ms = time_ms[rows] - reported_ms[last]
    if hold_ms is None:
        interval_ms = np.maximum(
            reported_ms[last] - reported_ms[last - 1],
            reported_ms[last - 1] - reported_ms[np.maximum(last - 2, 0)],
        )
        paced_ms = np.clip(INTERVALS_HELD * interval_ms, SHORTEST_HOLD_MS, LONGEST_HOLD_MS)
        good = age_ms <= np.where(last >= 2, paced_ms, LONGEST_HOLD_MS)
    else:
        good = age_ms <= hold_ms
    return rows[good], last[good]
