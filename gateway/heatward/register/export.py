"""Records as JSON, as CSV and as pages to print."""

import codecs
from collections.abc import Iterable, Iterator, Sequence
from datetime import tzinfo
from functools import partial

from heatward.journal import Journal
from heatward.journal.records import Event
from heatward.kinds import KINDS, cycle_events
from heatward.kinds.additions import DETAILS
from heatward.kinds.records import Record, Sheet
from heatward.modelling.times import local
from heatward.register.verify import faults_of
from heatward.report.pages import bind, render
from heatward.report.spreadsheet import csv_text
from heatward.site import Site

_FIRST = ("record", "started", "ended", "verdict", "warning", "failed_indicators")
_LAST = ("evidence", "corrections", "node", "cycle", "entered_late", "check_code")


def as_json(record: Record, zone: tzinfo | None) -> dict[str, object]:
    return _row(record, zone) | {
        "additions": [
            {
                **entry.data,
                "entry": entry.number,
                "kind": entry.kind,
                "time": local(entry.time_ms, zone).isoformat(),
                "by": entry.by,
                "check_code": entry.printed_code,
            }
            for entry in record.additions
        ]
    }


def as_csv(records: Iterable[Record], zone: tzinfo | None) -> Iterator[bytes]:
    """A row for each record. Without the byte order mark, Excel would garble an accent."""
    names = [*_FIRST, *DETAILS, *_listed(), *_LAST]
    yield codecs.BOM_UTF8 + ",".join(names).encode() + b"\r\n"
    for record in records:
        row = _row(record, zone)
        yield b",".join(_cell(row[name]) for name in names) + b"\r\n"


def as_pages(site: Site, journal: Journal, records: Sequence[Record]) -> str:
    """One document, in which each record starts a sheet of paper."""
    return bind(f"Records of {site.name}", [page(site, journal, record) for record in records])


def page(site: Site, journal: Journal, record: Record, link: str | None = None) -> str:
    """`link` leads to the forms that add to the record."""
    faults = journal.read(partial(faults_of, record=record)) or []
    event = _event(journal, record)
    kind = event and cycle_events().get(event.kind)
    sheet = Sheet(record, partial(local, zone=site.zone), faults, link)
    own = kind.cycle_record(site, event, journal, sheet) if kind and event else None
    return own or render("record.html", sheet=sheet)


def _listed() -> list[str]:
    each = (kind.display.cycles for kind in KINDS.values())
    return list(dict.fromkeys(n for one in each if one for n in (*one.labels, *one.columns)))


def _row(record: Record, zone: tzinfo | None) -> dict[str, object]:
    summary, end = record.summary, record.end
    start_is_known = end is None or summary.duration_s is not None
    return {
        "record": end and end.number,
        "started": local(record.started_ms, zone).isoformat() if start_is_known else None,
        "ended": end and local(end.time_ms, zone).isoformat(),
        "verdict": summary.verdict,
        "warning": record.warning or None,
        "failed_indicators": len(record.failures),
        **{name: record.detail(name) for name in DETAILS},
        **{name: summary.listed.get(name) for name in _listed()},
        "evidence": " | ".join(
            f"Entry {entry.number}, {local(entry.time_ms, zone):%Y-%m-%d}: {evidence.sentence()}"
            for entry, evidence in record.evidence
        ),
        "corrections": " | ".join(
            f"{title} was: {value}"
            for name, title in DETAILS.items()
            for value in record.earlier(name)
        ),
        "node": record.first.node,
        "cycle": record.first.cycle,
        "entered_late": summary.late,
        "check_code": record.entries[-1].printed_code,
    }


def _cell(value: object) -> bytes:
    if isinstance(value, int | float):
        return str(value).lower().encode()
    return b"" if value is None else csv_text(str(value))


def _event(journal: Journal, record: Record) -> Event | None:
    """None if it is lost. Its number may then have gone to another event."""
    number = record.summary.event
    event = None if number is None else journal.event(number)
    return event if event and event.time_ms == record.first.time_ms else None
