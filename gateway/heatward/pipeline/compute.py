"""Runs the asset models over the record wherever it has changed.

A row's results are a function of the record alone. Late data therefore needs no special case:
the rows that it can reach are computed again, and those that come out different are replaced.
"""

import logging
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping

import numpy as np
from msgspec import Struct

from heatward.errors import InputError
from heatward.journal.point_table import Comparison
from heatward.journal.points import Points
from heatward.journal.raw import Windows
from heatward.kinds import build
from heatward.modelling.reason import Reason, Severity
from heatward.modelling.tables import Model, Results
from heatward.pipeline.groups import Group, groups_of
from heatward.pipeline.publish import Publisher, Span, Spare
from heatward.sources.feeds import TOPIC, Coverage
from heatward.sources.partition import Partition
from heatward.sources.series import Series, Times, stack

ROWS_AT_ONCE = 50_000  # with their history; this bounds a model's working memory
SPARSE_MS = 3_600_000
LAG_MS = 30_000  # one source of an asset may be this far behind another at no cost

log = logging.getLogger(__name__)


def build_models(partition: Partition) -> dict[str, Model]:
    models = {}
    site = partition.site
    for asset, feed in partition.feeds.items():
        periods = [site.nodes[name].sample_period_s for name in feed.sources if name in site.nodes]
        inputs = site.assets[asset].inputs.given().values()
        periods += [site.devices[source.device].every_s for source in inputs if source.device]
        try:
            models[asset] = build(site.assets[asset], max(periods, default=0.0))
        except InputError as error:
            raise InputError(f"{site.path}: assets.{asset}: {error}") from None
    return models


class _Run(Struct, frozen=True, gc=False):
    span: Span
    raw: Series  # the span's rows, after their history


class Computer:
    def __init__(
        self,
        partition: Partition,
        models: Mapping[str, Model],
        windows: Windows,
        publisher: Publisher,
        on_failure: Callable[[str], None],
    ) -> None:
        self._partition = partition
        self._windows = windows
        self._publisher = publisher
        self._on_failure = on_failure
        self._failed: set[str] = set()
        self._history_ms = {
            asset: math.ceil(model.history_s * 1000) for asset, model in models.items()
        }
        self._keep_ms = {
            source: max(self.reach_ms(asset) for asset in assets) + LAG_MS
            for source, assets in partition.assets_of.items()
        }
        self._groups = groups_of(partition.feeds, models)

    def reach_ms(self, asset: str) -> int:
        """For this long after it, a sample has a say in the asset's results."""
        return self._history_ms[asset] + self._partition.feeds[asset].lookback_ms

    def follow(
        self, new: Mapping[str, Series], repeated: set[str], delayed: Mapping[str, int]
    ) -> list[Span]:
        """Catches up with what the record has just gained. Returns where results changed."""
        times: dict[str, list[Times]] = defaultdict(list)
        for source, series in new.items():
            if source in repeated or source in delayed:
                self._windows.forget(source)
            self._windows.add(source, series, self._keep_ms[source])
            for asset in self._partition.assets_of[source]:
                times[asset].append(series.time_ms)
                if source in delayed:  # the rows since then took its last value for the current one
                    times[asset].append(np.array([delayed[source]]))
                if source.startswith(TOPIC):
                    self._publisher.put_inputs(asset, source, series)
        runs = (
            self._run(asset, since_ms, until_ms, keep=not older)
            for asset, parts in times.items()
            for older, (since_ms, until_ms) in enumerate(_reached(parts, self.reach_ms(asset)))
        )
        return self._evaluate(runs, resend=False)

    def redo(self, asset: str, since_ms: int, until_ms: int) -> list[Span]:
        return self._evaluate([self._run(asset, since_ms, until_ms, keep=False)], resend=True)

    def line_up(self, asset: str, since_ms: int, until_ms: int, keep: bool = False) -> Series:
        feed = self._partition.feeds[asset]
        windows = {
            source: self._windows.get(source, since_ms - feed.lookback_ms, until_ms, keep)
            for source in feed.sources
        }
        return feed.line_up(windows, since_ms, until_ms, self._windows.delays)

    def _run(self, asset: str, since_ms: int, until_ms: int, keep: bool) -> _Run:
        raw = self.line_up(asset, since_ms - self._history_ms[asset], until_ms, keep)
        rows = len(raw.time_ms) - int(raw.time_ms.searchsorted(since_ms))
        return _Run(Span(asset, since_ms, until_ms, rows), raw)

    def _evaluate(self, runs: Iterable[_Run], resend: bool) -> list[Span]:
        """Like assets go through their model together."""
        changed = []
        waiting: dict[Group, list[_Run]] = defaultdict(list)
        sizes: dict[Group, int] = defaultdict(int)
        for run in runs:
            group = self._groups[run.span.asset]
            waiting[group].append(run)
            sizes[group] += len(run.raw)
            if sizes[group] >= ROWS_AT_ONCE:
                changed += self._evaluate_alike(waiting.pop(group), resend)
                del sizes[group]
        for alike in waiting.values():
            changed += self._evaluate_alike(alike, resend)
        return changed

    def _evaluate_alike(self, runs: list[_Run], resend: bool) -> list[Span]:
        spans = [run.span for run in runs]
        assets = [span.asset for span in spans]
        asset = assets[0]
        raw = stack([run.raw for run in runs])
        lengths = np.array([len(run.raw) for run in runs])
        first_wanted = lengths.cumsum() - [span.rows for span in spans]
        rows = np.flatnonzero(np.arange(len(raw)) >= first_wanted.repeat(lengths))
        results: Results
        spare: Spare = self._unfounded if resend else self._unfounded_live
        try:
            results = self._groups[asset].evaluate(assets, lengths, raw, rows) if len(rows) else {}
        except Exception:
            # The raw data must still be stored, and the other assets must not suffer.
            if len(runs) > 1:
                return [span for run in runs for span in self._evaluate_alike([run], resend)]
            self._on_failure(f"the results of {asset}")
            if asset not in self._failed:
                self._failed.add(asset)
                log.exception("the model of %s failed; its raw data is kept", asset)
            reason = Reason(
                "the model failed on these readings; see the gateway's log", Severity.SUSPECT
            )
            results = {"quality": np.array([reason] * len(rows), object)}
            spare = _all_stored
        points = Points.of(raw.time_ms[rows], results)
        return self._publisher.put_results(spans, points, resend, spare)

    def _unfounded(self, asset: str, found: Comparison) -> set[int]:
        """Stored rows that came from other inputs than today's, which were not recorded then."""
        time_ms = np.array(found.spoilt + found.orphans, np.int64)
        covered, split = self._coverage(asset, time_ms), len(found.spoilt)
        founded = np.append(covered.around[:split], covered.between[split:])
        return set(time_ms[~founded].tolist())

    def _unfounded_live(self, asset: str, found: Comparison) -> set[int]:
        """A new reading takes no row away, and what follows it has not come yet."""
        kept = set(found.orphans)
        if found.spoilt:
            time_ms = np.array(found.spoilt, np.int64)
            kept.update(time_ms[~self._coverage(asset, time_ms).before].tolist())
        return kept

    def _coverage(self, asset: str, time_ms: Times) -> Coverage:
        feed = self._partition.feeds[asset]
        since_ms, until_ms = int(time_ms.min()) - feed.gap_ms, int(time_ms.max()) + feed.gap_ms
        windows = {source: self._windows.get(source, since_ms, until_ms) for source in feed.sources}
        return feed.coverage(windows, time_ms)


def _all_stored(_: str, found: Comparison) -> set[int]:
    return {*found.spoilt, *found.orphans}


def _reached(parts: list[Times], reach_ms: int) -> list[tuple[int, int]]:
    """The separate stretches of time that new samples have a say in, the latest first."""
    time_ms = parts[0] if len(parts) == 1 else np.unique(np.concatenate(parts))
    first_ms, last_ms = int(time_ms[0]), int(time_ms[-1])
    if last_ms - first_ms <= reach_ms:
        return [(first_ms, last_ms + reach_ms)]
    # Sparse data has gaps everywhere, and one run for each of its rows would be slow.
    gaps_ms = np.diff(time_ms)
    breaks = np.flatnonzero(gaps_ms > max(reach_ms, min(10 * int(gaps_ms.min()), SPARSE_MS)))
    starts = [first_ms, *time_ms[breaks + 1].tolist()]
    stops = [*(time_ms[breaks] + reach_ms).tolist(), last_ms + reach_ms]
    return list(zip(starts, stops, strict=True))[::-1]
