"""The register's pages: finding and exporting records, and the forms that add to one."""

from functools import partial

from flask import Blueprint, abort, render_template, request, url_for
from flask.typing import ResponseReturnValue

from heatward.console.controls import Answer, operator
from heatward.errors import JobError
from heatward.gateway import Gateway
from heatward.journal import register
from heatward.journal.records import Event
from heatward.kinds import additions, cycle_events
from heatward.kinds.additions import Addition
from heatward.kinds.records import Record
from heatward.modelling.times import local
from heatward.register import export
from heatward.register.search import Search
from heatward.register.verify import faults_of

_ASKED = ("vehicle", "since", "until")
MOST_LISTED = 200
MOST_PRINTED = 100  # drawing a page's charts takes a moment
# A printable page carries its own styles, and can run no script.
_PRINTABLE = {
    "Content-Security-Policy": (
        "default-src 'none'; style-src 'unsafe-inline'; img-src data:; frame-ancestors 'none'"
    )
}


def record_of(gateway: Gateway, event: Event) -> Record | None:
    if event.kind not in cycle_events():
        return None
    return gateway.journal.read(partial(register.of_event, event=event))


def printable(gateway: Gateway, event: Event) -> ResponseReturnValue | None:
    """None unless the event ends a cycle."""
    site, journal = gateway.site, gateway.journal
    if record := record_of(gateway, event):
        link = url_for("register.record", number=record.first.number)
        return export.page(site, journal, record, link), _PRINTABLE
    kind = cycle_events().get(event.kind)
    page = kind and kind.cycle_record(site, event, journal)
    return (page, _PRINTABLE) if page else None


class RegisterPages:
    def __init__(self, gateway: Gateway) -> None:
        self._gateway = gateway
        self._site = gateway.site
        self._journal = gateway.journal

    def records(self) -> str:
        every, search = self._all(), _search()
        found = search.among(every, self._site.zone)
        return render_template(
            "records.html",
            found=found,
            listed=found[:MOST_LISTED],
            vehicles=search.vehicles(every),
            asked={name: text for name in _ASKED if (text := request.args.get(name))},
        )

    def csv(self) -> ResponseReturnValue:
        return b"".join(export.as_csv(self._found(), self._site.zone)), {
            "Content-Type": "text/csv; charset=utf-8",
            "Content-Disposition": 'attachment; filename="records.csv"',
        }

    def pages(self) -> ResponseReturnValue:
        found = self._found()
        if len(found) > MOST_PRINTED:
            abort(
                400,
                f"That is {len(found):,} records, and the console prints {MOST_PRINTED} at a time. "
                "Choose fewer days, or use `heatward records --html`.",
            )
        return export.as_pages(self._site, self._journal, found), _PRINTABLE

    def record(self, number: int) -> str:
        record = self._record(number)
        faults = self._journal.read(partial(faults_of, record=record))
        return render_template("record.html", record=record, faults=faults or [])

    def add_details(self, number: int) -> Answer:
        record = self._record(number)
        details = additions.read_details(request.form)
        new = {n: v for n, v in details.given().items() if [v] != record.history[n][-1:]}
        if not new:
            abort(400, "Nothing is new. Fill in what is missing or wrong.")
        return self._add(record, additions.read_details(new))

    def add_evidence(self, number: int) -> Answer:
        record = self._record(number)
        earlier = [entry.number for entry, _ in record.evidence]
        return self._add(
            record, additions.read_evidence(request.form, record.first.number, earlier)
        )

    def _add(self, record: Record, addition: Addition) -> Answer:
        try:
            self._gateway.add_to_record(record.first.node, record.first.cycle, addition, operator())
        except JobError as error:
            return {"ok": False, "message": str(error)}
        return {"ok": True, "message": f"Added. {addition.sentence()}"}

    def _all(self) -> list[Record]:
        return self._journal.read(register.records) or []

    def _found(self) -> list[Record]:
        return _search().among(self._all(), self._site.zone)[::-1]

    def _record(self, number: int) -> Record:
        record = self._journal.read(partial(register.of_entry, number=number))
        return record or abort(404, "The register has no such record.")


def _search() -> Search:
    return Search.read(*map(request.args.get, _ASKED))


def blueprint(gateway: Gateway) -> Blueprint:
    routes = Blueprint("register", __name__)
    pages = RegisterPages(gateway)
    record = f"/records/<int(max={2**63 - 1}):number>"
    routes.get("/records")(pages.records)
    routes.get("/records.csv")(pages.csv)
    routes.get("/records/pages")(pages.pages)
    routes.get(record)(pages.record)
    routes.post(f"{record}/details")(pages.add_details)
    routes.post(f"{record}/evidence")(pages.add_evidence)
    shared = {
        "additions": additions,
        "record_of": partial(record_of, gateway),
        "site_time": lambda time_ms: f"{local(time_ms, gateway.site.zone):%Y-%m-%d %H:%M}",
    }
    routes.record_once(lambda state: state.app.jinja_env.globals.update(shared))
    return routes
