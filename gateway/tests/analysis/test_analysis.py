import csv
import io
import json
import re
from pathlib import Path

import numpy as np
import pytest

from heatward.analysis import export, text_summary
from heatward.analysis.compute import analyze
from heatward.analysis.summary import summarize
from heatward.errors import InputError
from heatward.modelling.reason import Reason
from heatward.site import load_site

EXAMPLES = Path(__file__).parents[3] / "examples/logs"
EXCHANGER = """
[site]
name = "test"
[assets.hx]
kind = "exchanger"
arrangement = "counterflow"
area = "6 m^2"
hot = { fluid = "water" }
cold = { fluid = "water" }
[assets.hx.inputs]
time = { column = "Time" }
hot_in = { column = "T1", unit = "degC" }
hot_out = { column = "T2", unit = "degC" }
cold_in = { column = "T3", unit = "degC" }
cold_out = { column = "T4", unit = "degC" }
hot_flow = { column = "F1", unit = "kg/s" }
cold_flow = { column = "F2", unit = "kg/s" }
"""
UNTIMED = EXCHANGER.replace('time = { column = "Time" }\n', "")
HEADER = "Time,T1,T2,T3,T4,F1,F2"
HANDBOOK_POINT = "80,50,20,40,2,3.005"  # K = 1,205 W/(m² K)


def quiet(stage):
    pass


def exchanger_rows(time_s, hot_kg_s, cold_kg_s, fouling=0.0):
    """A counterflow exchanger's readings, by effectiveness and NTU, with noise."""
    ua = 6 / (hot_kg_s**-0.8 / 2000 + cold_kg_s**-0.8 / 1300 + 1e-4 + fouling)
    hot, cold = 4188 * hot_kg_s, 4180 * cold_kg_s
    decay = np.exp(ua * (1 / cold - 1 / hot))
    duty = 60 * hot * (1 - decay) / (1 - decay * hot / cold)
    table = np.column_stack(
        np.broadcast_arrays(time_s, 80, 80 - duty / hot, 20, 20 + duty / cold, hot_kg_s, cold_kg_s)
    )
    table[:, 1:5] += np.random.default_rng(1).normal(0, 0.03, (len(table), 4))
    return [",".join(f"{value:.8g}" for value in row) for row in table]


@pytest.fixture
def run(tmp_path):
    def run(log, site=EXCHANGER, **options):
        if not isinstance(log, Path):
            (tmp_path / "log.csv").write_text("\n".join(log), encoding="utf-8")
            log = tmp_path / "log.csv"
        (tmp_path / "site.toml").write_text(site, encoding="utf-8")
        return analyze(log, load_site(tmp_path / "site.toml"), **options)

    return run


def document(analysis):
    return json.loads(b"".join(export.as_json(analysis, summarize(analysis), quiet)))


def summary_text(analysis):
    return text_summary.text(analysis, summarize(analysis))


def test_a_log_without_time_is_a_list_of_steady_points(run):
    found = document(run([HEADER, f"0,{HANDBOOK_POINT}", "1,80,,20,40,2,3"], UNTIMED))
    good, bad = found["rows"]
    assert good["k_w_m2k"] == pytest.approx(1205, rel=0.002)
    assert (good["line"], good["steady"], good["quality"]) == (2, True, "ok")
    assert (bad["k_w_m2k"], bad["quality"]) == (None, "hot_out: missing")
    assert bad["duty_cold_w"] == pytest.approx(250_800, rel=0.002)
    assert [period["from_line"] for period in found["summary"]["periods"]] == [2]
    assert 'time = { column = "Time" }' in found["summary"]["hints"][0]


@pytest.mark.parametrize("step_s", [1, 600])
@pytest.mark.parametrize("direction", [1, -1], ids=["oldest first", "newest first"])
def test_each_operating_point_is_one_steady_period(run, step_s, direction):
    hot_kg_s = np.repeat([2.0, 1.2, 2.6], 800)
    rows = exchanger_rows(np.arange(2400) * step_s, hot_kg_s, 3.0)
    found = document(run([HEADER, *rows[::direction]]))
    periods = found["summary"]["periods"]
    assert len(found["rows"]) == 2400
    assert [period["to_time_s"] / step_s for period in periods] == [799, 1599, 2399]
    truth = 1 / (hot_kg_s[::800] ** -0.8 / 2000 + 3**-0.8 / 1300 + 1e-4)
    assert [period["k_w_m2k"] for period in periods] == pytest.approx(truth, rel=0.005)


def test_a_log_that_never_settles_is_summarized_without_a_mean(run):
    analysis = run([HEADER, *exchanger_rows(np.arange(100), np.linspace(1, 9, 100), 3.0)])
    assert document(analysis)["summary"]["k_w_m2k"] is None
    assert "0 steady" in summary_text(analysis)
    assert "<svg" in text_summary.page(analysis, summarize(analysis))


def test_a_row_without_a_time_is_flagged_and_spares_the_rest(run):
    rows = exchanger_rows(np.arange(100), 2.0, 3.0)
    rows[50] = rows[50].removeprefix("50")
    found = document(run([HEADER, *rows]))["rows"]
    assert (found[50]["time_s"], found[50]["quality"]) == (None, "time: missing")
    assert found[51]["steady"]


def test_a_cleaning_is_reported_whether_or_not_it_was_marked(run):
    hours = np.arange(50 * 24)
    flows = np.random.default_rng(2).uniform(0.6, 1.4, (2, len(hours))) * [[2], [3]]
    fouling = hours % (25 * 24) / 24 * 6e-6 + 5e-5 * (hours >= 25 * 24)
    log = [HEADER, *exchanger_rows(hours * 3600, *flows, fouling)]
    cleaned = document(run(log, cleanings=["25 day"]))["summary"]["fouling"]
    unmarked = document(run(log))["summary"]["fouling"]
    for found, detected in (cleaned, False), (unmarked, True):
        assert found["fouling_m2k_w"] == pytest.approx(2e-4, rel=0.05)
        (cleaning,) = found["cleanings"]
        assert (cleaning["time_s"], cleaning["detected"]) == (25 * 86400, detected)
        assert cleaning["left_m2k_w"] == pytest.approx(5e-5, abs=5e-6)
    assert "Not known" in summary_text(run(log[: 6 * 24]))


def test_the_example_finds_the_fouling_that_it_was_made_with(run):
    analysis = run(EXAMPLES / "cooler.csv", (EXAMPLES / "cooler.toml").read_text())
    fouling = document(analysis)["summary"]["fouling"]
    assert fouling["fouling_m2k_w"] == pytest.approx(28 * 4.4e-6, rel=0.03)
    assert fouling["clean_in_low_s"] < (2e-4 / 4.4e-6 - 28) * 86400 < fouling["clean_in_high_s"]
    assert 'cold_out: missing (column "T4 (°C)")' in summary_text(analysis)


def test_a_heater_is_analysed_too(run):
    site = """
        [site]
        name = "test"
        [assets.rod]
        kind = "heater"
        diameter = "10 mm"
        length = "100 mm"
        [assets.rod.inputs]
        power = { column = "P", unit = "kW" }
        wall = { column = "Wall", unit = "degF" }
        fluid = { value = "100 degC" }
    """
    analysis = run(["P;Wall", "0,31416;230"], site)
    assert document(analysis)["summary"]["alpha_w_m2k"] == pytest.approx(10_000, rel=0.01)
    assert "Margin to crisis" in text_summary.page(analysis, summarize(analysis))


def test_csv_and_json_hold_the_same_rows(run):
    rows = [f"2025-03-24 14:00:{second:02},{HANDBOOK_POINT}" for second in range(3)]
    analysis = run([HEADER, *rows, "x,80,50,20,999,2,3"])
    analysis.history.results["quality"][0] = Reason('=HYPERLINK("a,b")')
    text = b"".join(export.as_csv(analysis, quiet)).decode("utf-8-sig")
    table, expected = list(csv.DictReader(io.StringIO(text))), document(analysis)["rows"]
    assert [list(row) for row in table] == [list(row) for row in expected]
    assert float(table[1]["k_w_m2k"]) == expected[1]["k_w_m2k"]
    assert table[1]["time"] == expected[1]["time"] == "2025-03-24T14:00:01.000"
    assert (table[3]["time"], table[3]["k_w_m2k"]) == ("", "")
    assert table[0]["quality"] == '\'=HYPERLINK("a,b")'


def test_the_report_needs_no_other_file_and_keeps_text_as_text(run):
    title = "T2 (<script>alert</script>)"
    analysis = run([HEADER.replace("T2", title), f"0,{HANDBOOK_POINT}", "9,80,<b>\x1b,20,40,2,3"])
    page = text_summary.page(analysis, summarize(analysis))
    assert "&lt;script&gt;" in page
    assert not re.search(r"<script|<b>|src=|href=\"(?!#|data:)", page)
    assert "\x1b" not in summary_text(analysis)


@pytest.mark.parametrize(
    ("header", "site", "options", "message"),
    [
        (HEADER.replace("T1", "T1 (°F)"), EXCHANGER, {}, r'hot_in: the unit is "degC".* in °F'),
        (HEADER.replace("F1", "F1 [kg/h]"), EXCHANGER, {}, "hot_flow: .* is in kg/h"),
        (HEADER, EXCHANGER.replace('column = "T1"', 'topic = "a"'), {}, "hot_in: a log has no"),
        (HEADER, EXCHANGER.replace('"water"', '"wter"'), {}, r"site.toml: assets.hx: .*\"water\""),
        (HEADER, EXCHANGER, {"asset": "hx2"}, 'no asset "hx2"; did you mean "hx"'),
        (HEADER, EXCHANGER, {"cleanings": ["3 day"]}, "--cleaned: .* outside the log"),
        (HEADER, UNTIMED, {"cleanings": ["0 s"]}, "--cleaned: .* need a time"),
    ],
)
def test_a_site_that_does_not_fit_the_log_is_refused(run, header, site, options, message):
    with pytest.raises(InputError, match=message):
        run([header, f"0,{HANDBOOK_POINT}"], site, **options)


def gunt_site(hot_l_h, cold_l_h, parallel=False):
    site = EXCHANGER.replace('area = "6 m^2"', "")
    site = site.replace('column = "F1", unit = "kg/s"', f'value = "{hot_l_h} L/h"')
    site = site.replace('column = "F2", unit = "kg/s"', f'value = "{cold_l_h} L/h"')
    if parallel:
        return site.replace("counterflow", "parallel")
    return re.sub("T[12]", lambda name: "T2" if name[0] == "T1" else "T1", site)


# The files have no flow column. The duties are those that the rig itself logged, rounded.
@pytest.mark.parametrize(
    ("name", "site", "rows", "rig_duty_w"),
    [
        ("MW1-Plate-Counter-Current.csv", gunt_site(313, 350), 100, 3710),
        ("MW1_Shell_Counter_Current.csv", gunt_site(313, 350), 100, 2820),
        ("shell_counter.csv", gunt_site(313, 350), 100, 2820),
        ("shell_parallel.csv", gunt_site(313, 350, parallel=True), 100, 2600),
        ("plate_counter_extra.csv", gunt_site(313, 350), 50, 4740),
        ("plate_parallel_extra.csv", gunt_site(311, 350, parallel=True), 50, 4080),
    ],
    ids=lambda value: value if str(value).endswith(".csv") else "",
)
def test_the_gunt_files_are_read_as_they_are(run, reference_data, name, site, rows, rig_duty_w):
    summary = document(run(reference_data / "hx-gunt-cbe154" / name, site))["summary"]
    print(name, f"{summary['duty_w'] / rig_duty_w - 1:+.1%}")
    assert summary["rows"] == summary["ok_rows"] == rows
    assert abs(summary["duty_w"] - rig_duty_w) < 3 * summary["u_duty_w"]


def test_the_failed_gunt_sensor_is_named(run, reference_data):
    [log] = (reference_data / "hx-gunt-cbe154").glob("tubular*")
    analysis = run(log, gunt_site(200, 350))
    found = document(analysis)
    assert [row["ua_w_k"] for row in found["rows"]] == [None] * 51
    assert {problem["column"] for problem in found["summary"]["problems"]} - {None} == {"T2 (°C)"}
    assert 'hot_in: stuck (column "T2 (°C)")' in summary_text(analysis)


def test_the_notre_dame_points_fit_within_3_percent(run, reference_data):
    site = UNTIMED.replace("kg/s", "L/h")
    titles = ("H Inlet", "H Outlet", "C Inlet", "C Outlet", "Hot Flow", "Cold Flow")
    for short, title in zip(HEADER.split(",")[1:], titles, strict=True):
        site = site.replace(f'"{short}"', f'"{title}"')
    rows = document(run(reference_data / "hx-notredame-double-pipe/hx_extracted.csv", site))["rows"]
    misses = [row["ua_clean_w_k"] / row["ua_w_k"] - 1 for row in rows]
    print(f"{np.sqrt(np.mean(np.square(misses))):.2%}")
    assert len(misses) == 24
    assert np.sqrt(np.mean(np.square(misses))) < 0.03


def test_a_log_too_short_to_be_steady_still_shows_k_with_two_uncertainties(run):
    analysis = run([HEADER, *(f"{second},{HANDBOOK_POINT}" for second in range(3))])
    assert document(analysis)["rows"][-1]["u_k_w_m2k"] == pytest.approx(20, abs=0.2)
    text = text_summary.text(analysis, summarize(analysis))
    assert "No row is steady" in text and "1,205 ± 40" in text and "two standard" in text
