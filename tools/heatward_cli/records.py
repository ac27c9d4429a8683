"""`heatward records`: finds, exports and verifies the records of cycles."""

import json
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from heatward.errors import InputError, JobError
from heatward.journal import Journal, register
from heatward.journal.database import existing_journal
from heatward.kinds.records import Record, printed
from heatward.modelling.times import local
from heatward.register import export, verify
from heatward.register.search import Search, Vehicle
from heatward.report.files import check_target, write_file
from heatward.site import Site, load_site
from heatward_cli.options import Part, SiteFile
from heatward_cli.rejects import printable

app = typer.Typer()


@app.command()
def records(
    site_file: SiteFile,
    vehicle: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Only this vehicle or room, in any case and spacing."),
    ] = None,
    since: Annotated[
        str | None, typer.Option(metavar="DAY", help="The first day, such as 2026-06-15.")
    ] = None,
    until: Annotated[str | None, typer.Option(metavar="DAY", help="The last day.")] = None,
    last: Annotated[
        bool, typer.Option("--last", help="Show when each vehicle was last treated.")
    ] = False,
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the records as CSV.")
    ] = None,
    html: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the records as pages to print.")
    ] = None,
    check: Annotated[
        bool, typer.Option("--verify", help="Look for entries that were altered or removed.")
    ] = False,
    code: Annotated[
        str | None,
        typer.Option(
            "--code", metavar="CODE", help="Verify, and test a printed page's check code."
        ),
    ] = None,
    part: Part = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
) -> None:
    """List, export or verify the records of cycles. The gateway may keep running."""
    site, search = load_site(site_file), Search.read(vehicle, since, until)
    verifying = check or code is not None
    if verifying and (search != Search() or last or csv or html):
        raise InputError("heatward records: --verify checks the whole register; run it by itself")
    if last and (since or until or csv or html):
        raise InputError("heatward records: --last goes only with --vehicle and --json")
    path = existing_journal(site, part)
    kept = site.path, path, Path(f"{path}-wal"), Path(f"{path}-shm")
    for target, other in (csv, html), (html, None):
        if target:
            check_target(target, other, *kept)
    with Journal(path) as journal:
        if verifying:
            _verify(site, journal, None if code is None else verify.read_code(code), as_json)
            return
        every = journal.read(register.records) or []
        if last:
            _show_vehicles(site, search.vehicles(every), as_json)
            return
        found = search.among(every, site.zone)[::-1]
        if csv:
            write_file(csv, export.as_csv(found, site.zone))
        if html:
            write_file(html, export.as_pages(site, journal, found))
    count = f"{len(found):,} record{'' if len(found) == 1 else 's'}"
    if as_json:
        print(json.dumps({"records": [export.as_json(record, site.zone) for record in found]}))
    elif csv or html:
        print(f"Wrote {count} to {' and '.join(str(one) for one in (csv, html) if one)}.")
    else:
        heads = ["Record", "Ended", "Vehicle or room", "Operator", "Verdict"]
        _table(heads, [_cells(site, record) for record in found])
        print(f"{count}.")


def _show_vehicles(site: Site, vehicles: list[Vehicle], as_json: bool) -> None:
    def told(record: Record | None) -> str:
        return f"{_when(site, record.first.time_ms)} {record.outcome}" if record else "never"

    if as_json:
        listed = [
            {
                "vehicle": one.name,
                "last_complete": one.treated and export.as_json(one.treated, site.zone),
                "latest": export.as_json(one.latest, site.zone),
            }
            for one in vehicles
        ]
        print(json.dumps({"vehicles": listed}))
    elif vehicles:
        rows = [
            [one.name, told(one.treated), "" if one.latest is one.treated else told(one.latest)]
            for one in vehicles
        ]
        _table(["Vehicle or room", "Last treated", "Since then"], rows)
    else:
        print("No record names such a vehicle or room.")


def _verify(site: Site, journal: Journal, code: str | None, as_json: bool) -> None:
    result = journal.read(verify.verify)
    assert result  # a command's journal raises on damage
    problems = list(result.problems)
    number = journal.read(partial(verify.entry_with, code=code)) if code else None
    record = journal.read(partial(register.of_entry, number=number)) if number else None
    if code and not record:
        problems.append(
            f"No entry has the check code {printed(code)}. If it is typed correctly and the page "
            "is from this gateway, the register has been rewritten or cut short since."
        )
    if as_json:
        shown = {"entry": number, "record": record and export.as_json(record, site.zone)}
        print(json.dumps(asdict(result) | {"ok": not problems, "problems": problems} | shown))
    else:
        for problem in problems:
            print(problem)
        if not problems:
            print(f"The register is whole. Entries checked: {result.entries:,}.")
        if result.last_code and not problems:
            print(f"The newest check code is {printed(result.last_code)}. Keep it somewhere else.")
        if result.late:
            print(f"Records entered late, from an older or a repaired journal: {result.late:,}.")
        if number and record:
            _show_page(site, record, number)
    if problems:
        raise JobError(f"{journal.path}: the register does not verify; compare it with a backup")


def _show_page(site: Site, record: Record, number: int) -> None:
    """A true code can be copied onto a false page, so the reader needs something to compare."""
    print(f"The code is that of entry {number}. Compare the page with its record:")
    for entry, said in record.lines:
        listed = ", ".join(f"{name} {value}" for name, value in record.summary.listed.items())
        what = said.sentence() if said else f"Cycle {entry.cycle}: {record.outcome}; {listed}"
        later = " (entered after this code)" if entry.number > number else ""
        print(printable(f"  {entry.number}  {_when(site, entry.time_ms)}  {what}{later}"))


def _cells(site: Site, record: Record) -> list[str]:
    def detail(name: str) -> str:
        earlier = "".join(f" (was {value})" for value in record.earlier(name))
        return (record.detail(name) or "not recorded") + earlier

    when = ("" if record.end else "started ") + _when(site, record.first.time_ms)
    number = str(record.end.number) if record.end else ""
    return [number, when, detail("vehicle"), detail("operator"), record.outcome]


def _when(site: Site, time_ms: int) -> str:
    return f"{local(time_ms, site.zone):%Y-%m-%d %H:%M}"


def _table(heads: list[str], rows: list[list[str]]) -> None:
    lines = [heads, *([printable(cell) for cell in row] for row in rows)] if rows else []
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        print("  ".join(map(str.ljust, line, widths)).rstrip())
