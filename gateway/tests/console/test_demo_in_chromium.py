"""A newcomer's first minutes: the real demo command, driven through a real browser."""

import re
import subprocess
import sys
from pathlib import Path

import pytest
from playwright.sync_api import expect

INKED_PIXELS = """canvas => {
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    return data.filter((red, i) => i % 4 === 0 && red > 30 && red < 60 && data[i + 3] > 200).length;
}"""


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    command = [Path(sys.executable).with_name("heatward"), "demo", "--port", "0", "--speed", "4"]
    output = tmp_path_factory.mktemp("demo") / "output"
    with output.open("w") as sink:
        process = subprocess.Popen(command, stdout=sink, stderr=sink)
    try:
        while not (found := re.search(r"Console +(http://\S+) ", output.read_text())):
            with pytest.raises(subprocess.TimeoutExpired):
                pytest.fail(f"exit {process.wait(0.2)}: {output.read_text()}")
        yield found[1]
    finally:
        process.terminate()
        process.wait()


def press(page, button):
    page.get_by_role("button", name=button, exact=True).click()


def follow(page, link):
    page.get_by_role("link", name=link, exact=True).first.click()


def test_a_newcomer_sees_k_a_crisis_and_a_fog_cycle(demo, page):
    fetched = []
    page.on("request", lambda request: fetched.append(request.url))
    page.goto(demo)
    follow(page, "fog1")
    press(page, "Start the fog cycle")
    expect(page.locator("output.refused")).to_contain_text("arm")
    press(page, "Arm the fogger")
    expect(page.locator("#heading .state")).to_have_text("Armed")
    press(page, "Start the fog cycle")
    expect(page.locator("#heading .state")).to_contain_text("Keep out")

    follow(page, "Overview")  # while the cycle runs
    k = page.locator("#asset-hx1 [data-name=k_w_m2k]")
    expect(k).to_contain_text(re.compile(r"(1,9|2,0)\d\d W/\(m² K\)\s+± \d+"))
    press(page, "Fouling")
    expect(k).to_contain_text(re.compile(r"1,[0-8]\d\d W"))

    expect(page.locator("#asset-wire1 .state")).to_have_text("Constant power")
    press(page, "Boiling crisis")
    expect(page.locator("#asset-wire1 .state")).to_have_text("Tripped")
    follow(page, "Read the trip")
    expect(page.locator("h1")).to_have_text("Trip: crisis")
    expect(page.locator(".prose")).to_contain_text(
        re.compile("boiling breaks down.*What to check", re.S)
    )
    recorder = page.locator("#recorder figure").first
    expect(recorder).to_have_attribute("data-state", "drawn")
    assert recorder.locator("canvas").evaluate(INKED_PIXELS) > 100
    plot = page.request.get(demo + recorder.get_attribute("data-plot")).json()
    wire_c = [value for value in plot["lines"][0]["values"] if value is not None]
    assert wire_c[0] < 130 and 240 < max(wire_c) < 400
    press(page, "Reset the trip")
    expect(page.locator("#heading .state")).to_have_text("Cleared")

    follow(page, "wire1")
    page.get_by_label("Power, W").fill("4")
    page.keyboard.press("Enter")
    expect(page.locator("[data-name=power_w] .value")).to_have_text(re.compile(r"^(3\.9|4\.0)"))

    follow(page, "Overview")
    follow(page, "fog1")
    expect(page.locator("#heading .state")).to_have_text("Safe to enter", timeout=200_000)
    follow(page, "Fog cycle complete")
    expect(page.locator("body")).to_contain_text(re.compile("complete.*Dose", re.S | re.I))
    expect(page.locator("svg").first).to_be_visible()

    page.goto(f"{demo}/log")
    expect(page.locator("#commands tbody tr")).to_have_text(
        [re.compile(text, re.S) for text in ("4.000 W", "reset", "fog.*Accepted", "fog.*Not done")]
    )
    assert all(url.startswith(demo) for url in fetched)
