"""Diagrams, zoom and downloads in a real browser, over a real gateway with a month of results."""

import csv
import json
import sqlite3
import time
from datetime import datetime
from itertools import combinations
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from paho.mqtt.publish import multiple
from playwright.sync_api import expect

from heatward.console import plots
from heatward.console.server import create_app
from heatward.journal import reader

DAY_S = 86_400
ZONE = ZoneInfo("Asia/Kathmandu")
WATER = {"fluid": "water"}
ROWS = 120
COOLER = {"hot_in": 75, "hot_out": 45, "cold_in": 15, "cold_out": 35, "hot_flow": 3}
BOXES = """svg => [...svg.querySelectorAll("text")].map(text => {
    const { x, y, width, height } = text.getBoundingClientRect();
    return [text.textContent, x, y + height / 5, x + width, y + height * 4 / 5];
})"""


def asset(name, kind, readings, **keys):
    def unit(input):
        units = {"flow": "kg/s", "power": "W", "amount": "kg", "pressure": "bar"}
        return units.get(input.rpartition("_")[2], "degC")

    inputs = {key: {"topic": name, "key": key, "unit": unit(key)} for key in readings}
    inputs["time"] = {"topic": name, "key": "time", "unit": "s"}
    return {"kind": kind, **keys, "inputs": inputs}


def exchanger(name, readings, **keys):
    usual = {"arrangement": "counterflow", "area": "8 m^2", "hot": WATER, "cold": WATER}
    return asset(name, "exchanger", readings, **usual | keys)


@pytest.fixture
def plant(start, mosquitto, wait_for):
    def run(assets, rows):
        def edit(document):
            del document["nodes"], document["recipes"]
            document["site"]["timezone"] = ZONE.key
            document["assets"] = assets

        console = start(edit=edit)
        wait_for(lambda: console.gateway.health().broker_connected)
        sent = [(name, json.dumps(row), 1, False) for name, row in rows]
        multiple(sent, hostname="127.0.0.1", port=mosquitto.port)
        for name, row in dict(rows).items():
            last_ms = 1000 * row["time"]
            wait_for(lambda n=name, ms=last_ms: len(console.gateway.journal.results(n, [], ms)[0]))
        return console

    return run


@pytest.fixture
def month(plant, wait_for):
    """A row every six hours, the nth of which has a flow of 3 + n/100 kg/s."""
    first_s = round(time.time()) - 900 - (ROWS - 1) * DAY_S // 4
    times_s = [first_s + n * DAY_S // 4 for n in range(ROWS)]
    rows = [("hx", COOLER | {"time": t, "hot_flow": 3 + n / 100}) for n, t in enumerate(times_s)]
    console = plant({"hx": exchanger("hx", COOLER)}, rows)
    wait_for(lambda: len(console.gateway.journal.trend("hx", [])[0]) == ROWS)
    return console, times_s


def download(page, button):
    with page.expect_download() as coming:
        page.get_by_role("button", name=button).click()
    return list(csv.DictReader(Path(coming.value.path()).read_text("utf-8-sig").splitlines()))


def test_a_drag_zooms_every_chart_and_the_download_has_those_rows(month, page, monkeypatch):
    monkeypatch.setattr(reader, "_BLOCK_ROWS", 7)
    console, times_s = month
    page.goto(f"{console.url}/assets/hx")
    page.get_by_role("link", name="All", exact=True).click()
    page.wait_for_url("**span=3*")
    chart = page.locator("figure[data-plot*='/k?']")
    expect(chart).to_have_attribute("data-state", "drawn")
    chart.scroll_into_view_if_needed()
    box = chart.locator(".u-over").bounding_box()
    page.mouse.move(box["x"] + box["width"] / 4, box["y"] + 30)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + 30, steps=3)
    page.mouse.up()
    page.wait_for_url("**from=*")
    for figure in page.locator("#trends figure").all():
        plot = page.request.get(console.url + figure.get_attribute("data-plot")).json()
        assert plot["x_range"] == pytest.approx([times_s[30], times_s[60]], abs=DAY_S / 3)

    def local(time_s):
        return datetime.fromtimestamp(time_s, ZONE).replace(tzinfo=None)

    for label, time_s in ("From", times_s[10] - 60), ("To", times_s[39] + 60):
        page.get_by_label(label, exact=True).fill(local(time_s).isoformat(timespec="minutes"))
    rows = download(page, "Download CSV")
    assert [int(row["time_ms"]) for row in rows] == [1000 * t for t in times_s[10:40]]
    assert [float(row["hot_flow_kg_s"]) for row in rows] == [(310 + n) / 100 for n in range(30)]
    assert datetime.fromisoformat(rows[0]["time"]) == local(times_s[10])
    assert (rows[0]["quality"], rows[0]["steady"]) == ("ok", "true")
    for label in "From", "To":
        page.get_by_label(label, exact=True).fill("")
    assert len(download(page, "Download CSV")) == ROWS
    slow = download(page, "Ten-minute CSV")
    assert len(slow) == ROWS and slow[10]["ua_w_k"] == rows[0]["ua_w_k"]
    assert "fouling_m2k_w" in slow[0]


def test_k_still_reaches_the_first_day_when_its_rows_have_been_pruned(month, page):
    console, times_s = month
    url = f"{console.url}/assets/hx/trends/k?from=0"
    (whole,) = page.request.get(url).json()["lines"]
    with sqlite3.connect(console.gateway.journal.path) as db:
        db.execute("DELETE FROM results WHERE time_ms < ?", (1000 * times_s[100],))
    plot = page.request.get(url).json()
    assert plot["x"] == pytest.approx(times_s, abs=600)
    assert plot["lines"][0]["values"] == pytest.approx(whole["values"], rel=1e-5)
    for query in "from=soon", "from=2000&to=1000", "to=0001-01-01", "to=²":
        for path in "", "/trends/k", "/results.csv":
            assert page.request.get(f"{console.url}/assets/hx{path}?{query}").status == 400
    empty = page.request.get(f"{console.url}/assets/hx/results.csv?from=1&to=2")
    assert empty.body().decode("utf-8-sig") == "time,time_ms\r\n"


def test_ten_minute_means_are_a_line_beside_close_rows():
    means_s = 1_800_000_000 - 0.001 + 600 * np.array([0, 1, 2, 5, 6])
    time_s = np.concatenate([means_s, means_s[-1] + 48 * np.arange(1, 50)])
    (line,) = plots.plot(time_s, {"K": np.ones(len(time_s))}, "", "")["lines"]
    assert [at for at, value in enumerate(line["values"]) if value is None] == [3]


def test_downloads_cannot_take_every_thread(start):
    client = create_app(start().gateway, {}, 0).test_client()
    route = "/assets/hx1/results.csv"
    for _ in range(4):  # a refused request gives its turn back
        with client.get(f"{route}?from=soon") as refused:
            assert refused.status_code == 400
    running = [client.get(route) for _ in range(4)]
    assert [each.status_code for each in running] == [200, 200, 200, 503]
    for each in running:
        each.close()
    with client.get(route) as later:
        assert later.status_code == 200


@pytest.mark.long
def test_each_diagram_shows_its_readings_apart_on_a_phone(plant, page):
    heater = {"power": 2000, "wall": 60, "fluid": 20, "flow": 0.2}
    tank = {"contents": 40, "amount": 900, "jacket_in": 90, "jacket_out": 80, "jacket_flow": 2}
    chiller = {"hot_in": 12, "hot_out": 7, "hot_flow": 3, "cold_saturation": 3}
    fogger = {"aerosol": 55, "gas": 600, "air": 20, "solution": 18, "air_flow": 0.02}
    readings = {"hx": COOLER | {"wall": 41}, "chiller": chiller, "tube": heater, "tank": tank}
    readings |= {"fog": fogger, "broken": COOLER | {"hot_out": None}}
    channel = {"shape": "channel", "diameter": "10 mm", "length": "1 m"}
    assets = {
        "hx": exchanger("hx", readings["hx"], arrangement="plate"),
        "broken": exchanger("broken", COOLER, arrangement="parallel"),
        "chiller": exchanger("chiller", chiller, cold={"fluid": "R134a", "phase": "boiling"}),
        "tube": asset("tube", "heater", heater, **channel),
        "tank": asset("tank", "vessel", tank, contents=WATER, jacket=WATER),
        "fog": asset("fog", "fogger", fogger),
    }
    now_s = round(time.time())
    console = plant(assets, [(name, row | {"time": now_s}) for name, row in readings.items()])
    page.set_viewport_size({"width": 360, "height": 740})
    for name, row in readings.items():
        page.goto(f"{console.url}/assets/{name}")
        values = page.locator("#mimic .value").all_text_contents()
        shown = {float(value.replace(",", "")) for value in values if value != "–"}
        assert set(row.values()) - {None} <= shown, name
        boxes = page.locator("#mimic").evaluate(BOXES)
        assert all(box[1] >= 0 and box[3] <= 360 for box in boxes)
        for a, b in combinations(boxes, 2):
            assert a[3] <= b[1] or b[3] <= a[1] or a[4] <= b[2] or b[4] <= a[2], (a[0], b[0])
    expect(page.locator(".faulty")).to_have_attribute("data-point", "hot_out_c")
    page.goto(f"{console.url}/assets/hx")
    inferred = page.locator("[data-point=cold_flow_kg_s]")
    expect(inferred).to_contain_text("Cold flow, inferred")
    expect(inferred.locator("circle")).to_have_count(0)
