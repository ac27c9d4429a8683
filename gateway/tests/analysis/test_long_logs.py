"""A long log goes through in blocks. Here the blocks are small, so that a short log is long."""

import errno
import json
import re
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import heatward
from heatward.analysis import blocks, export, text_summary
from heatward.errors import JobError
from heatward.sources.logs import scratch

EXAMPLES = Path(__file__).parents[3] / "examples/logs"
SITE = EXAMPLES / "cooler.toml"
ROWS, CLEANED_AT, STEP_S = 6000, 3500, 600


def cooler(rows=ROWS, step_s=STEP_S):
    """It fouls, is cleaned, and changes its flows. Some readings and some times are missing."""
    rng, at = np.random.default_rng(1), np.arange(rows)
    hot, cold = np.repeat(rng.uniform(0.6, 1.4, (2, rows // 37 + 1)), 37, axis=1)[:, :rows]
    fouling = 4e-8 * (at - CLEANED_AT * (at >= CLEANED_AT)) * step_s / STEP_S
    ua = 6 / (hot**-0.8 / 3500 + cold**-0.8 / 3000 + 1e-4 + fouling)
    hot_rate, cold_rate = 8140 * hot, 12_530 * cold
    decay = np.exp(ua * (1 / cold_rate - 1 / hot_rate))
    duty = 64 * hot_rate * (1 - decay) / (1 - decay * hot_rate / cold_rate)
    ends = np.broadcast_arrays(80, 80 - duty / hot_rate, 16, 16 + duty / cold_rate)
    log = dict(zip(["T1", "T2", "T3", "T4"], ends + rng.normal(0, 0.03, (4, rows)), strict=True))
    log |= {"F1": 7200 * hot, "F2": 10_800 * cold, "Time": 1.7e9 + step_s * at}
    log["T2"][250:262] = log["Time"][[0, 511, 512]] = np.nan
    log["T4"][1000:1040] = log["T4"][1000]
    return log


def everything(log, site=SITE):
    result = heatward.analyze(log, site=site)
    return json.loads(b"".join(export.as_json(result.analysis, result.digest, lambda _: None)))


def assert_alike(a, b):
    """Sums differ in their last digits, by where they are cut."""
    if a == b:
        return
    if isinstance(a, dict):
        assert a.keys() == b.keys()
        a, b = list(a.values()), list(b.values())
    if isinstance(a, list):
        for pair in zip(a, b, strict=True):
            assert_alike(*pair)
    else:
        assert isinstance(a, float) and a == pytest.approx(b, rel=1e-9)


@pytest.mark.parametrize("most", [blocks.MOST_TREND_ROWS, 400], ids=["whole", "in groups"])
@pytest.mark.parametrize("order", [1, -1], ids=["oldest first", "newest first"])
def test_results_do_not_depend_on_the_block_size(monkeypatch, most, order):
    monkeypatch.setattr(blocks, "MOST_TREND_ROWS", most)
    log = {name: column[::order] for name, column in cooler(1500, step_s=10).items()}
    in_one = everything(log)
    assert {"time: missing", "hot_out: missing"} < {
        p["quality"] for p in in_one["summary"]["problems"]
    }
    monkeypatch.setattr(scratch, "SMALL_BYTES", 1000)
    for rows in 32, 512:
        monkeypatch.setattr(blocks, "BLOCK_ROWS", rows)
        assert_alike(everything(log), in_one)


@pytest.mark.parametrize(("name", "rows"), [("cooler", 256), ("vessel", 8)])
def test_nor_do_they_for_the_examples(monkeypatch, name, rows):
    log, site = EXAMPLES / f"{name}.csv", EXAMPLES / f"{name}.toml"
    in_one = everything(log, site)
    assert len(in_one["rows"]) > 2 * rows
    monkeypatch.setattr(blocks, "BLOCK_ROWS", rows)
    assert_alike(everything(log, site), in_one)


def test_a_trend_from_one_row_in_eight_gives_the_same_advice_and_no_row_a_wrong_alpha(monkeypatch):
    log = cooler()
    whole = heatward.analyze(log, site=SITE)
    monkeypatch.setattr(blocks, "MOST_TREND_ROWS", ROWS // 8)
    monkeypatch.setattr(blocks, "BLOCK_ROWS", 1024)
    long = heatward.analyze(log, site=SITE)
    assert len(long.analysis.history.results["quality"]) == ROWS // 8
    a, b = whole.summary, long.summary
    for key in "rows", "ok_rows", "steady_rows", "problems", "k_w_m2k":
        assert b[key] == (pytest.approx(a[key]) if key == "k_w_m2k" else a[key])
    assert b["fouling"]["time_s"] == log["Time"][-1]
    assert b["fouling"]["fouling_m2k_w"] == pytest.approx(4e-8 * (ROWS - CLEANED_AT), rel=0.05)
    assert b["fouling"]["clean_in_s"] == pytest.approx(a["fouling"]["clean_in_s"], rel=0.05)
    (cleaning,) = b["fouling"]["cleanings"]
    assert cleaning["time_s"] == pytest.approx(log["Time"][CLEANED_AT], abs=8 * STEP_S)
    assert np.nansum(long.columns["run_start"]) == 1
    ratio = long.columns["alpha_hot_w_m2k"] / whole.columns["alpha_hot_w_m2k"]
    assert np.isfinite(ratio).mean() > 0.8
    assert np.nanmax(np.abs(ratio - 1)) < 0.1
    assert "one row in 8" in repr(long)


@pytest.mark.parametrize("order", [1, -1], ids=["oldest first", "newest first"])
def test_a_long_log_of_a_vessel_has_the_true_start_of_each_batch(monkeypatch, order):
    time_s, rng = np.arange(0.0, 14_400, 2)[::order], np.random.default_rng(0)
    heated_s = np.clip(time_s % 7200 - 1000, 0, 1500) * (time_s % 7200 < 5000)
    log = {
        "Time": 1.7e9 + time_s,
        "Batch": 120.2 - 100.2 * np.exp(-heated_s / 1800) + rng.normal(0, 0.02, len(time_s)),
        "Steam": np.where(heated_s % 1500, 2.0, 1.01),
    }
    whole = heatward.analyze(log, site=EXAMPLES / "vessel.toml")
    monkeypatch.setattr(blocks, "MOST_TREND_ROWS", len(time_s) // 60)
    monkeypatch.setattr(blocks, "BLOCK_ROWS", 512)
    long = heatward.analyze(log, site=EXAMPLES / "vessel.toml")
    batch = re.compile(r"^ +(\S+ \S+ UTC) +(\S+) to .* (\S+)$", re.MULTILINE)
    listed = batch.findall(repr(long))
    assert listed == batch.findall(repr(whole))
    assert [float(start_c) for _, start_c, _ in listed] == pytest.approx([20, 20], abs=0.15)
    shared = [np.isfinite(r.columns["batch_ua_w_k"]).sum() for r in (whole, long)]
    assert shared[1] > 0.95 * shared[0]


def test_the_report_of_a_long_log_keeps_a_peak_that_lasts_one_row(monkeypatch):
    monkeypatch.setattr(blocks, "MOST_TREND_ROWS", 100)
    log = cooler(1500, step_s=10)
    log["T1"][701] = 140
    result = heatward.analyze(log, site=SITE)
    assert np.nanmax(result.analysis.history.results["hot_in_c"]) < 81
    assert ">140</text>" in text_summary.page(result.analysis, result.digest)


def test_memory_grows_by_a_few_numbers_a_row_and_not_by_its_results(monkeypatch, tmp_path):
    monkeypatch.setattr(blocks, "MOST_TREND_ROWS", 500)
    monkeypatch.setattr(blocks, "BLOCK_ROWS", 1024)
    monkeypatch.setattr(scratch, "SMALL_BYTES", 1000)
    peaks = []
    for rows in 2000, 4000, 20_000:  # the first warms the caches up
        log = cooler(rows, step_s=1)
        table = np.column_stack(list(log.values()))
        np.savetxt(tmp_path / "log.csv", table, "%.2f", ",", header=",".join(log), comments="")
        tracemalloc.start()
        heatward.analyze(tmp_path / "log.csv", site=SITE)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert (peaks[2] - peaks[1]) / 16_000 < 40  # a row's results take 700 bytes


def test_a_full_disk_gets_one_message(monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(scratch, "SMALL_BYTES", 1000)
    monkeypatch.setattr("tempfile.TemporaryFile", full)
    with pytest.raises(JobError, match=r"No space left.*TMPDIR"):
        heatward.analyze(cooler(1500), site=SITE)
