"""Neither `recompute`, nor pruning, nor a misdated reading takes away what cannot be replaced."""

import random
from base64 import b64encode

import pytest

from heatward.journal import backup
from heatward.journal.database import journal_path
from heatward.journal.sealed import messages as sealed
from heatward.journal.sealed import sealer
from heatward.pipeline.recompute import recompute, rehearse
from heatward.pipeline.recorder import now_ms

SMALL = 'journal_limit = "1 MB"'
QUICK = 'clean_period = "2 h"'
HOUR_MS = 3_600_000
MOVED_FLOW = '{ topic = "meter", key = "hot_flow", unit = "m^3/s", stale_after = "1 min" }'


def timed(plant, times_ms, topic="t", **more):
    return [
        plant.message(topic, plant.readings(at_ms) | {"ts": at_ms} | more, at_ms)
        for at_ms in times_ms
    ]


def every_20_s(plant, first, count):
    return [plant.epoch_ms + 20_000 * step for step in range(first, first + count)]


def quietly(job, site):
    return job(site, None, lambda *_: None).assets["hx1"]


@pytest.mark.parametrize(
    "moved",
    [
        {"topic": "new"},
        {"path": "v2.{}"},
        {"hot_flow": MOVED_FLOW},
        {"cold_out": '{ channel = "n1.cold_out" }'},
        {"cold_out": '{ column = "T4", unit = "degC" }'},
        {"wall": '{ topic = "added", unit = "degC" }'},
    ],
    ids=str,
)
def test_recompute_keeps_the_results_from_before_an_input_moved(
    plant, write_site, desk, database, moved
):
    gateway = desk(write_site(plant.on_topic(timed=True, extra=QUICK), influxdb=database))
    gateway.record(*timed(plant, every_20_s(plant, 0, 240)))
    gateway.finish_trends()
    gateway.deliver()

    def stored():
        tables = [gateway.table(name) for name in ("results", "means")]
        return tables, [database.query(f"SELECT * FROM {name}") for name in ("exchanger", "input")]

    before = stored()
    site = write_site(plant.on_topic(timed=True, extra=QUICK, **moved), influxdb=database)
    outcome = quietly(recompute, site)
    assert (outcome.rows_kept, outcome.rows_withdrawn) == (240, 0)
    assert stored() == before


def test_only_the_rows_with_todays_inputs_are_corrected_and_a_dry_run_says_so(
    plant, write_site, desk
):
    topics = ["t", "other", "t"]
    for lot, topic in enumerate(topics):
        gateway = desk(write_site(plant.on_topic(topic, timed=True)))
        gateway.record(*timed(plant, every_20_s(plant, 100 * lot, 100), topic))
    site = write_site(plant.on_topic(timed=True, area="4 m^2"))
    before = gateway.table("results")
    foretold = quietly(rehearse, site)
    assert gateway.table("results") == before
    assert not list(site.data_dir.glob("dry-run*"))
    assert (foretold.rows_changed, foretold.rows_kept, foretold.rows_withdrawn) == (200, 100, 0)
    assert quietly(recompute, site) == foretold
    areas_m2 = [4] * 100 + [2] * 100 + [4] * 100
    assert plant.ua_w_k / gateway.column("k_w_m2k") == pytest.approx(areas_m2, rel=0.02)


def test_a_shorter_stale_after_withdraws_the_rows_that_it_makes_stale(plant, write_site, desk):
    def site(stale_after):
        flow = MOVED_FLOW.replace("1 min", stale_after)
        return write_site(plant.on_topic(timed=True, hot_flow=flow))

    times_ms, gateway = every_20_s(plant, 0, 31), desk(site("10 min"))
    gateway.record(*timed(plant, times_ms), *timed(plant, times_ms[::10], "meter"))
    assert quietly(recompute, site("50 s")).rows_withdrawn == 21


def test_recompute_after_a_restore_leaves_what_only_influxdb_has(
    plant, write_site, desk, database, tmp_path
):
    def run(site, first):
        gateway = desk(site)
        gateway.record(*timed(plant, every_20_s(plant, first, 30)))
        gateway.deliver()
        return gateway

    tables = plant.on_topic(timed=True)
    first = run(write_site(tables, influxdb=database, folder="lost"), 0)
    copy = backup.back_up(first.journal.path, tmp_path)
    run(first.site, 30)
    site = write_site(tables, influxdb=database)
    backup.restore(copy, journal_path(site, None))
    run(site, 60)
    without_k = write_site(plant.on_topic(timed=True, area=""), influxdb=database)
    assert quietly(recompute, without_k).rows_withdrawn == 60
    for counted, count in {"k_w_m2k) FROM exchanger": 30, "hot_in) FROM input": 90}.items():
        assert database.query(f"SELECT count({counted}")[0]["count"] == count


@pytest.mark.usefixtures("unsealed")
def test_the_trend_of_pruned_data_outlives_a_move(plant, write_site, desk):
    for lot, node in enumerate(["n1", "n2"]):
        site = write_site(plant.asset(node=node, extra=QUICK), header=SMALL)
        gateway = desk(site)
        for seq in range(50 * lot, 50 * lot + 50):
            gateway.record(plant.samples(seq, rows=100, period_ms=6000, node=node))
            if seq % 10 == 9:
                gateway.finish_trends()
    outcome = quietly(recompute, site)
    assert outcome.whole_from_ms and not outcome.periods_dropped
    assert len(gateway.table("means")) == 100


def test_a_reading_dated_among_those_of_an_earlier_topic_takes_none_away(plant, write_site, desk):
    desk(write_site(plant.on_topic(timed=True))).record(*timed(plant, every_20_s(plant, 0, 50)))
    gateway = desk(write_site(plant.on_topic("new", timed=True)))
    gateway.record(*timed(plant, [plant.epoch_ms + 1], "new"))
    assert len(gateway.table("results")) == 51


@pytest.mark.parametrize("ahead_ms", [120_000, 6 * HOUR_MS, 20 * HOUR_MS, 9000 * HOUR_MS])
def test_a_reading_dated_ahead_is_not_the_latest(plant, write_site, desk, ahead_ms):
    gateway, at_ms = desk(write_site(plant.on_topic(timed=True))), now_ms()
    gateway.record(*timed(plant, [at_ms - 3000, at_ms + ahead_ms, at_ms - 2000, at_ms - 1000]))
    assert gateway.journal.latest("hx1").time_ms == at_ms - 1000


def test_a_whole_stream_that_is_ahead_has_its_last_row_as_the_latest(plant, write_site, desk):
    gateway = desk(write_site(plant.on_topic(timed=True)))
    times_ms = range(now_ms() - HOUR_MS, now_ms() + HOUR_MS, 60_000)
    gateway.record(*timed(plant, times_ms))
    assert gateway.journal.latest("hx1").time_ms == times_ms[-1]


@pytest.mark.parametrize("wrong_ms", [1_000_000_000_000, 4_000_000_000_000])
@pytest.mark.parametrize("seals", [False, True], ids=["loose", "sealed"])
def test_misdated_readings_neither_hold_up_pruning_nor_hasten_it(
    plant, write_site, desk, monkeypatch, wrong_ms, seals
):
    monkeypatch.setattr(sealer, "BLOCK_BYTES", 20_000)
    monkeypatch.setattr(sealer, "LOOSE_ROWS", 50 if seals else 10**6)
    note = random.Random(1).randbytes
    gateway = desk(write_site(plant.on_topic(timed=True), header=SMALL))
    for lot in range(40):
        times_ms = [*every_20_s(plant, 30 * lot, 30), wrong_ms + lot]
        notes = [b64encode(note(800)).decode() for _ in times_ms]  # they do not pack
        gateway.record(
            *(timed(plant, [t], note=n)[0] for t, n in zip(times_ms, notes, strict=True))
        )
    kept = [row[2] for row in gateway.table("samples")]
    kept += [row[0] for row in sealed.between(gateway.db, "topic:t", 0, 2**60)]
    raw_ms, results_ms = (
        {time_ms for time_ms in each if abs(time_ms - wrong_ms) > 1000}
        for each in (kept, gateway.journal.results("hx1", [], 0)[0].tolist())
    )
    assert bool(gateway.table("sealed_samples")) == seals
    assert 300 < len(raw_ms) < 1000
    assert len(raw_ms ^ results_ms) <= 10


@pytest.mark.usefixtures("unsealed")
def test_what_is_never_pruned_does_not_stop_the_intake(plant, write_site, desk, database):
    gateway = desk(write_site(plant.asset(), influxdb=database, header=SMALL))
    for first in range(0, 450, 50):
        program = {"name": "boiling_curve", "note": "x" * 3000}
        gateway.record(*(plant.event(first + n, n, "program", program) for n in range(50)))
        gateway.deliver()
    sizes = []
    for seq in range(500, 540):
        gateway.record(plant.samples(seq, rows=50))
        gateway.deliver()
        sizes.append(gateway.journal.used_bytes())
    assert gateway.recorder.overgrown
    assert len(gateway.journal.events(limit=1000)) == 450
    assert database.query("SELECT count(k_w_m2k) FROM exchanger")[0]["count"] == 2000
    assert gateway.journal.latest("hx1").values["steady"]
    assert sizes[-1] < sizes[20] + 50_000


def test_a_model_that_fails_in_a_recompute_leaves_the_stored_results(
    plant, write_site, desk, monkeypatch
):
    gateway = desk(write_site(plant.asset()))
    gateway.record(plant.samples(0, rows=20))
    before = gateway.table("results")
    monkeypatch.setattr("heatward.kinds.exchanger.model.ExchangerModel.evaluate", lambda *_: 1 / 0)
    assert quietly(recompute, gateway.site).rows_kept == 20
    assert gateway.table("results") == before


def test_a_trend_that_fails_leaves_the_stored_one(plant, write_site, desk, monkeypatch):
    gateway = desk(write_site(plant.asset(extra=QUICK)))
    for seq in range(20):
        gateway.record(plant.samples(seq, rows=60, period_ms=10_000))
    gateway.finish_trends()
    before = gateway.table("trend")
    monkeypatch.setattr(
        "heatward.kinds.exchanger.model.ExchangerModel.trend_since", lambda *_: 1 / 0
    )
    gateway.recorder.mark_cleaned("hx1", "ann", plant.epoch_ms)
    assert gateway.table("trend") == before != []
