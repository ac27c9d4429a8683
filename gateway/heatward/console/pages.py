"""The pages, and the data behind their charts. Everything here only reads."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from flask import Blueprint, abort, g, render_template, request
from flask.typing import ResponseReturnValue, RouteCallable

from heatward.console import conditions, download, figures, history, plots, register
from heatward.console.conditions import LEVELS, Condition
from heatward.console.period import SPANS_S, Period
from heatward.gateway import Gateway
from heatward.journal.reader import TREND_AHEAD_MS
from heatward.journal.records import Event, NodeState, Row
from heatward.kinds import KINDS, display_of, explain, kind_of
from heatward.kinds.display import Advice, Chart, Display
from heatward.kinds.events import Cleaned, Reset, Trip
from heatward.site import Asset, Site

MOST_CARDS = 12  # a larger site gets a table, with the abnormal assets first
MOST_NOTICES = 8
# A slow result that is older than this is shown with its date.
_SLOW_IS_OLD_MS = 6 * 3_600_000
_LEAD_UP = {"degC": "Temperatures", "W": "Power", "m^3/s": "Flow"}


@dataclass(frozen=True)
class AssetView:
    name: str
    spec: Asset
    row: Row | None
    condition: Condition
    # The day of the slow results, if they are too old to pass for the present ones.
    as_of: str = ""

    @property
    def display(self) -> Display:
        return display_of(self.spec)

    @property
    def charts(self) -> dict[str, Chart]:
        return {key: chart for key, chart in self.display.charts.items() if not chart.detail}

    @property
    def fouls(self) -> bool:
        return kind_of(self.spec).fouls

    @property
    def values(self) -> dict[str, Any]:
        return self.row.values if self.row else {}

    @property
    def advice(self) -> Advice | None:
        advice = kind_of(self.spec).advice(self.spec, self.values, figures.date)
        if advice and self.as_of:
            why = f"As of {self.as_of}, the day of the last steady readings:"
            return replace(advice, sentence=f"{why} {advice.sentence}")
        return advice

    @property
    def cost(self) -> figures.Figure | None:
        """Its loss in money per day, if that is known."""
        name = self.display.cost
        if name not in self.values:
            return None
        return replace(
            figures.result(name, self.values), unit=kind_of(self.spec).currency(self.spec)
        )

    @property
    def past_limits(self) -> list[str]:
        return conditions.past_limits(self.spec, self.row)


class Pages:
    def __init__(self, gateway: Gateway) -> None:
        self._gateway = gateway
        self._site = gateway.site
        self._journal = gateway.journal
        # Of a site with several gateways, or with assets that only log files feed, not all is here.
        self._assets = {name: self._site.assets[name] for name in gateway.partition.feeds}
        self._nodes = {
            n: node for n, node in self._site.nodes.items() if n in gateway.partition.nodes
        }

    def overview(self) -> str:
        states = self._journal.nodes()
        assets = [self._asset(name, states) for name in self._assets]
        watched = {node for asset in assets for node in conditions.nodes_of(asset.spec)}
        loose = {
            name: conditions.judge_node(name, states.get(name))
            for name in self._nodes
            if name not in watched
        }
        judged = [(asset.name, asset.condition) for asset in assets] + list(loose.items())
        concerns = [(name, concern) for name, condition in judged for concern in condition.concerns]
        concerns.sort(key=lambda pair: LEVELS.index(pair[1].level))
        as_cards = len(assets) <= MOST_CARDS
        if not as_cards:
            assets.sort(key=lambda asset: LEVELS.index(asset.condition.level))
        return render_template(
            "overview.html",
            assets=assets,
            as_cards=as_cards,
            costly=sorted(
                (asset for asset in assets if asset.cost),
                key=lambda asset: -asset.values[asset.display.cost or ""],
            ),
            loose=loose,
            concerns=concerns,
            listed=[
                pair for at, pair in enumerate(concerns) if at < MOST_NOTICES or pair[1].hazard
            ],
            health=self._gateway.health(),
        )

    def asset(self, name: str) -> str:
        if name not in self._assets:
            abort(404, "This gateway has no such asset.")
        asset = self._asset(name, self._journal.nodes())
        nodes = conditions.nodes_of(asset.spec)
        events = [e for node in nodes for e in self._journal.events(node, history.shown_kinds(), 8)]
        events += [e for e in self._journal.events(kinds=[Cleaned.kind]) if e.asset == name]
        return render_template(
            "asset.html",
            asset=asset,
            nodes=[node for node in nodes if node in self._nodes],
            period=Period.asked(),
            events=sorted(events, key=lambda event: -event.time_ms)[:8],
        )

    def trend(self, name: str, key: str) -> plots.Plot:
        if name not in self._assets or key not in display_of(self._assets[name]).charts:
            abort(404)
        chart = display_of(self._assets[name]).charts[key]
        return plots.asset_trend(self._gateway, name, chart, Period.asked())

    def results_csv(self, name: str) -> ResponseReturnValue:
        if name not in self._assets:
            abort(404, "This gateway has no such asset.")
        return download.results_csv(self._journal, name, Period.asked(), "slow" in request.args)

    def node(self, name: str) -> str:
        if name not in self._nodes:
            abort(404, "This gateway has no such node.")
        state = self._journal.nodes().get(name)
        return render_template(
            "node.html",
            name=name,
            state=state,
            condition=conditions.judge_node(name, state),
            channels=self._channels(name, state),
            events=self._journal.events(name, history.shown_kinds(), 8),
        )

    def open_trip(self, name: str) -> Event | None:
        trips = self._journal.events(name, [Trip.kind], 1)
        resets = self._journal.events(name, [Reset.kind], 1)
        # A status can overtake its event, and the page of an older trip would mislead.
        if trips and not (resets and resets[0].time_ms > trips[0].time_ms):
            return trips[0]
        return None

    def log(self) -> str:
        return render_template(
            "log.html",
            events=self._journal.events(kinds=history.shown_kinds(), limit=100),
            commands=self._journal.commands(100),
        )

    def event(self, number: int) -> ResponseReturnValue:
        event = self._event(number)
        if record := register.printable(self._gateway, event):
            return record
        body = event.body
        if not isinstance(body, Trip):
            curve = body.plotted()
            return render_template(
                "event.html", event=event, curve=plots.curve_plot(curve) and curve
            )
        state = self._journal.nodes().get(event.node)
        node = self._nodes.get(event.node)
        units = node.units().values() if node else ()
        return render_template(
            "trip.html",
            event=event,
            advice=explain(body.code),
            latched=self.open_trip(event.node) == event and bool(state and state.status.trip),
            recorded=plots.recorded_names(body.recording),
            lead_up={unit: title for unit, title in _LEAD_UP.items() if unit in units},
        )

    def event_plot(self, number: int) -> plots.Plot:
        event = self._event(number)
        if curve := plots.curve_plot(event.body.plotted()):
            return curve
        recording = event.body.recording if isinstance(event.body, Trip) else None
        if recording and request.args.get("recorded") in plots.recorded_names(recording):
            return plots.flight_record(recording, request.args["recorded"])
        if request.args.get("unit") not in _LEAD_UP or event.node not in self._nodes:
            abort(404)
        return plots.lead_up(self._gateway, event, request.args["unit"])

    def system(self) -> str:
        states = self._journal.nodes()
        nodes = [
            (name, states.get(name), conditions.judge_node(name, states.get(name)))
            for name in sorted(self._nodes.keys() | states.keys())
        ]
        return render_template(
            "system.html",
            health=self._gateway.health(),
            nodes=sorted(nodes, key=lambda node: LEVELS.index(node[2].level)),
            rejects=self._journal.rejects(50),
        )

    def health(self) -> ResponseReturnValue:
        health = asdict(self._gateway.health())
        if self._site.console.password and not g.logged_in:
            del health["problems"], health["warnings"]  # they name hosts and files
        return health, 200 if health["ok"] else 503

    def _asset(self, name: str, states: Mapping[str, NodeState]) -> AssetView:
        spec, row = self._assets[name], self._journal.latest(name)
        condition = conditions.judge_asset(self._site, spec, row, states)
        return AssetView(name, spec, row, condition, self._as_of(name, row) if row else "")

    def _as_of(self, name: str, row: Row) -> str:
        if not display_of(self._assets[name]).slow & row.values.keys():
            return ""
        since_ms = max(figures.now_ms(), row.time_ms) - _SLOW_IS_OLD_MS
        time_ms, _ = self._journal.trend(name, [], until_ms=row.time_ms + TREND_AHEAD_MS, most=1)
        return figures.date(time_ms[-1] / 1000) if len(time_ms) and time_ms[-1] < since_ms else ""

    def _event(self, number: int) -> Event:
        return self._journal.event(number) or abort(404, "The journal has no such event.")

    def _channels(self, name: str, state: NodeState | None) -> list[figures.Figure]:
        node = self._nodes[name]
        units = node.units()
        seen_ms = (state and state.seen_ms) or figures.now_ms()
        reach_ms = round(1000 * (conditions.SILENT_AFTER_S + node.sample_period_s))
        time_ms, readings = self._journal.readings(
            name, list(units), seen_ms - reach_ms, seen_ms + reach_ms
        )
        numbers = {c: float(y[-1]) for c, y in readings.items() if len(time_ms)}
        last: dict[str, float | str] = dict(numbers)
        for channel, spec in node.channels.items():
            if spec.sensor == "digital" and np.isfinite(numbers.get(channel, np.nan)):
                last[channel] = "contact closed" if last[channel] else "contact open"
        faults = (state and state.status.faults) or {}
        last |= {channel: f"fault: {why}" for channel, why in faults.items()}
        return [figures.quantity(c, c, last.get(c), unit) for c, unit in units.items()]


def _records_title(site: Site) -> str | None:
    """None if nothing in the site works in cycles."""
    used = {asset.kind for asset in site.assets.values()}
    used |= {node.drives for node in site.nodes.values() if node.drives}
    titles = {cycles.records_title for name in used if (cycles := KINDS[name].display.cycles)}
    return "Records" if len(titles) > 1 else next(iter(titles), None)


def blueprint(gateway: Gateway, fault_labels: list[str]) -> Blueprint:
    routes = Blueprint("pages", __name__)
    pages = Pages(gateway)
    event = f"/events/<int(max={2**63 - 1}):number>"
    views: dict[str, RouteCallable] = {
        "/": pages.overview,
        "/assets/<name>": pages.asset,
        "/assets/<name>/trends/<key>": pages.trend,
        "/assets/<name>/results.csv": pages.results_csv,
        "/nodes/<name>": pages.node,
        "/log": pages.log,
        event: pages.event,
        f"{event}/plot": pages.event_plot,
        "/system": pages.system,
        "/health": pages.health,
    }
    for rule, view in views.items():
        routes.get(rule)(view)

    shared = {
        "site": gateway.site,
        "fault_labels": fault_labels,
        "records_title": _records_title(gateway.site),
        "spans_s": SPANS_S,
        "figures": figures,
        "history": history,
        "open_trip": pages.open_trip,
    }
    routes.record_once(lambda state: state.app.jinja_env.globals.update(shared))
    return routes
