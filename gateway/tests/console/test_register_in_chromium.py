"""An operator with a phone: real firmware, broker, gateway, InfluxDB and browser."""

import json
import re
import sys

import pytest
from playwright.sync_api import expect

from heatward.journal import register
from heatward_cli.main import main
from heatward_cli.stack import running_stack

PHONE = {"width": 360, "height": 740}
NOTE = '<img src=x onerror="alert(1)"> =1+1'


@pytest.fixture
def stack(mosquitto_installed, influxdb_installed):
    with running_stack(speed=15, scenarios=("demo-fogger",)) as running:
        yield running


def sheets(page, path):
    pdf = page.pdf(path=path, prefer_css_page_size=True, print_background=True)
    assert re.search(rb"/MediaBox \[0 0 59[45]\S* 84[12]", pdf)  # A4, in points
    return len(re.findall(rb"/Type /Page\b", pdf))


def test_a_named_van_is_fogged_and_its_record_prints_on_one_page(stack, page, wait_for, tmp_path):
    def look(name):
        assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
        page.screenshot(path=tmp_path / f"{name}.png", full_page=True)

    def press(name, answer):
        page.get_by_role("button", name=name).click()
        expect(page.locator("output:not(:empty)")).to_contain_text(answer)

    rig, journal = stack.rigs["fog"], stack.gateway.journal
    wait_for(lambda: journal.latest("fog1") and rig.latest["time_s"] > 4)
    page.set_viewport_size(PHONE)
    page.goto(f"{stack.console_url}/assets/fog1")
    page.get_by_label("Vehicle or room").fill("Refused van")
    press("Start the fog cycle", re.compile("not armed.*details were not kept"))
    page.get_by_label("Vehicle or room").fill("AB-12 CD")
    page.get_by_label("Operator").fill("Night shift")
    page.get_by_label("Cleaned first").select_option("yes")
    page.get_by_label("Note").fill(NOTE)
    look("start")
    rig.inject("button")
    wait_for(lambda: journal.nodes()["fog"].status.controller.armed)
    press("Start the fog cycle", "Accepted by fog. Vehicle or room: AB-12 CD")
    expect(page.get_by_label("Vehicle or room")).to_have_value("")

    page.get_by_role("link", name="Fog records").click()
    page.get_by_label("Vehicle or room").fill("ab12cd")
    page.get_by_role("button", name="Find").click()
    expect(page.locator("#records")).to_contain_text("Cycle complete", timeout=200_000)
    page.get_by_role("link", name="Add details or evidence").click()
    evidence, details = page.get_by_label("Evidence"), page.get_by_label("Details")
    places = ["Roof, front", "Roof, rear", "Left wall", "Right wall", "Floor", "Rear door seal"]
    for place, result in zip(places, ["passed"] * 5 + ["failed"], strict=True):
        evidence.get_by_label("Type").select_option("biological")
        evidence.get_by_label("Place").fill(place)
        evidence.get_by_label("Result").select_option(result)
        press("Add the evidence", f"{place}: {result}")
    press("Add the details", "Nothing is new")
    details.get_by_label("Operator").fill("Day shift")
    press("Add the details", "Added")
    expect(page.locator("#record")).to_contain_text("Day shift (was Night shift)")
    look("add")

    page.get_by_role("link", name="Printable page").click()
    expect(page.locator("p.bad")).to_contain_text("Verdict: complete. 1 indicator failed.")
    expect(page.locator("body")).to_contain_text(NOTE)
    look("record")
    assert sheets(page, tmp_path / "record.pdf") == 1
    for path in "log", "assets/fog1", "records":
        page.goto(f"{stack.console_url}/{path}")
        expect(page.locator("main")).to_contain_text(re.compile(r"complete\s+1 indicator failed"))
    look("register")
    assert not page.locator("img").count()

    rig.inject("button-held")
    wait_for(lambda: journal.nodes()["fog"].status.controller.phase not in ("idle", "safe"))
    assert stack.gateway.command("fog", "stop", {}, "test").ok
    expect(page.locator("#records tbody tr").first).to_contain_text(
        re.compile(r"not recorded\s+not recorded\s+Cycle aborted")
    )
    assert len(page.request.get(f"{stack.console_url}/records.csv").text().splitlines()) == 3
    assert page.request.get(f"{stack.console_url}/records?since=soon").status == 400
    page.get_by_role("link", name="Printable pages").click()
    expect(page.get_by_text("Verdict:")).to_have_count(2)
    page.wait_for_load_state()
    assert sheets(page, tmp_path / "records.pdf") == 2
    assert "Refused van" not in page.content()


@pytest.mark.long
def test_send_keeps_its_details_beside_a_running_gateway(stack, wait_for, monkeypatch, capsys):
    def heatward(name, *arguments):
        monkeypatch.setattr(sys, "argv", ["heatward", name, str(stack.site.path), *arguments])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, capsys.readouterr().out

    rig, journal = stack.rigs["fog"], stack.gateway.journal
    wait_for(lambda: journal.latest("fog1") and rig.latest["time_s"] > 4)
    assert heatward("send", "fog", "stop", "--vehicle", "Van 1")[0] == 2
    assert heatward("send", "fog", "fog", "box", "--vehicle", "Refused van")[0] == 1
    rig.inject("button")
    wait_for(lambda: journal.nodes()["fog"].status.controller.armed)
    assert heatward("send", "fog", "fog", "box", "--vehicle", "-Van 2", "--not-cleaned")[0] == 0
    assert heatward("send", "fog", "stop")[0] == 0
    wait_for(lambda: journal.read(register.records)[0].end)

    (record,) = json.loads(heatward("records", "--json")[1])["records"]
    assert (record["vehicle"], record["cleaned"], record["verdict"]) == ("-Van 2", "no", "aborted")
    assert heatward("records", "--code", record["check_code"])[0] == 0
    wait_for(lambda: stack.influxdb.query("SELECT * FROM event WHERE kind = 'cycle_details'"))
