"""The journal's size, format and trends, and computing its results again."""

import json
import math
import sqlite3
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest

from heatward.errors import InputError, JobError
from heatward.influx.client import UnavailableError
from heatward.journal import database as journal_file
from heatward.journal import open_journal
from heatward.pipeline import trends
from heatward.pipeline.recompute import recompute
from heatward.pipeline.recorder import JournalFullError

SMALL = 'journal_limit = "1 MB"'
QUICK = 'clean_period = "2 h"'
DAY_MS = 86_400_000


def fouling(plant, resistance_m2k_w):
    """Outlet temperatures of the 2 m² exchanger under a fouling that depends on the time."""

    def change(t_ms):
        ntu = 1 / (1 / plant.ua_w_k + resistance_m2k_w(t_ms) / 2) / (plant.duty_w / 20)
        drop_k = 65 * ntu / (1 + ntu) * (20 / 65) / (20 / 45.225 / (1 + 20 / 45.225))
        read = plant.readings(t_ms)
        return {
            "hot_out": read["hot_out"] + 20 - drop_k,
            "cold_out": read["cold_out"] + 19.55 * (drop_k / 20 - 1),
        }

    return change


def feed(gateway, plant, seqs, **options):
    """Ten minutes in each message."""
    for seq in seqs:
        gateway.record(plant.samples(seq, rows=60, period_ms=10_000, **options))
        if seq % 12 == 11:
            gateway.finish_trends()
    gateway.finish_trends()


@pytest.mark.usefixtures("unsealed")
def test_the_journal_stays_under_its_limit_and_keeps_trips_and_trends(plant, write_site, desk):
    gateway = desk(write_site(plant.asset(extra=QUICK), header=SMALL))
    gateway.record(
        plant.event(1000, 1, "trip", {"code": "overheat"}),
        plant.event(1001, 2, "fog_cycle", {"verdict": "complete"}),
        plant.event(1002, 3, "boot", {}),
    )
    feed(gateway, plant, range(144))
    assert gateway.journal.used_bytes() < 1e6
    time_ms, _ = gateway.journal.results("hx1", [], 0)
    assert 1000 < len(time_ms) < 144 * 60 / 2
    assert list(time_ms) == list(gateway.journal.readings("n1", [], 0)[0])
    assert [event.kind for event in gateway.journal.events()] == ["fog_cycle", "trip"]
    assert len(gateway.journal.trend("hx1", ["fouling_m2k_w"])[0]) == 144


@pytest.mark.usefixtures("unsealed")
def test_what_influxdb_lacks_is_never_pruned_and_a_full_journal_takes_nothing(
    plant, write_site, desk, influxdb
):
    gateway = desk(write_site(plant.asset(), influxdb=influxdb, header=SMALL))
    influxdb.kill()
    stored = 0
    with pytest.raises(JournalFullError):
        for stored in range(1000):
            gateway.record(plant.samples(stored, rows=20))
    assert len(gateway.journal.readings("n1", [], 0)[0]) == 20 * stored > 0
    influxdb.start()
    for seq in range(stored, 4 * stored):
        gateway.deliver()
        gateway.record(plant.samples(seq, rows=20))
    gateway.deliver()
    assert influxdb.query("SELECT count(k_w_m2k) FROM exchanger")[0]["count"] == 80 * stored
    assert len(gateway.journal.readings("n1", [], 0)[0]) < 80 * stored


def test_three_days_without_influxdb_wait_deflated_and_arrive_whole(
    plant, write_site, desk, influxdb
):
    site = write_site(plant.asset(), influxdb=influxdb)
    gateway = desk(site)
    influxdb.kill()
    gateway.record(plant.samples(0, rows=60, period_ms=60_000))
    with pytest.raises(UnavailableError) as refusal:
        gateway.delivery.step()
    gateway.delivery.trouble = str(refusal.value)
    for hour in range(1, 72):
        gateway.record(plant.samples(hour, rows=60, period_ms=60_000))
    plain_bytes = sum(map(len, gateway.waiting_lines()))
    assert sum(len(row[3]) for row in gateway.table("outbox")) < plain_bytes / 2.5
    influxdb.start()
    gateway = desk(site)
    gateway.deliver()
    for field, measurement in ("k_w_m2k", "exchanger"), ("hot_in", "reading"):
        assert influxdb.query(f"SELECT count({field}) FROM {measurement}")[0]["count"] == 72 * 60
    assert gateway.table("outbox") == []


def test_a_failed_commit_leaves_no_trace_so_the_batch_can_come_again(plant, write_site, desk):
    clean, failing = (desk(write_site(plant.asset(), folder=name)) for name in ("a", "b"))
    batches = [[plant.samples(seq, rows=200)] for seq in range(3)]
    for batch in batches:
        clean.record(*batch)
        (pages,) = failing.db.execute("PRAGMA page_count").fetchone()
        failing.db.execute(f"PRAGMA max_page_count = {pages + 5}")
        with pytest.raises(sqlite3.OperationalError, match="full"):
            failing.record(*batch)
        failing.db.execute("PRAGMA max_page_count = 100000")
        failing.record(*batch)
    assert failing.table("results") == clean.table("results")


def test_an_older_journal_is_migrated_whole_or_not_at_all(plant, write_site, desk, monkeypatch):
    site = write_site(plant.asset())
    gateway = desk(site)
    gateway.record(plant.samples(0))
    released = journal_file.MIGRATIONS
    step = ["ALTER TABLE samples ADD COLUMN note TEXT DEFAULT 'migrated'"]

    monkeypatch.setattr(journal_file, "MIGRATIONS", [*released, step, ["DROP TABLE no_such"]])
    with pytest.raises(JobError):
        open_journal(site)
    assert gateway.db.execute("PRAGMA user_version").fetchone() == (len(released),)
    assert len(gateway.table("samples")[0]) == 6

    monkeypatch.setattr(journal_file, "MIGRATIONS", [*released, step])
    for _ in range(2):
        with open_journal(site) as journal:
            assert journal.latest("hx1").values["k_w_m2k"] > 0
    assert gateway.table("samples")[0][-1] == "migrated"

    monkeypatch.undo()
    with pytest.raises(InputError, match="upgrade heatward"):
        open_journal(site)


def test_a_file_that_is_no_journal_is_left_alone(plant, write_site):
    site = write_site(plant.asset())
    path = journal_file.journal_path(site, None)
    path.parent.mkdir()
    with closing(sqlite3.connect(path)) as other:
        other.execute("CREATE TABLE theirs (x)")
    for content in path.read_bytes(), b"some text, and more of it" * 100:
        path.write_bytes(content)
        with pytest.raises(InputError, match="move it away"):
            open_journal(site)
        assert path.read_bytes() == content


def test_the_trend_follows_the_fouling_and_a_cleaning_starts_it_anew(
    plant, write_site, desk, database
):
    gateway = desk(write_site(plant.asset(extra=QUICK), influxdb=database))
    rate = 2e-4 / DAY_MS  # it reaches the limit in a day
    feed(gateway, plant, range(72), change=fouling(plant, lambda t_ms: rate * t_ms))
    values = gateway.journal.latest("hx1").values
    assert values["fouling_m2k_w"] == pytest.approx(1e-4, rel=0.15)
    assert values["clean_in_s"] == pytest.approx(43_200, rel=0.25)
    assert values["heat_lost_w"] > 0
    gateway.deliver()
    assert database.query("SELECT alpha_method FROM exchanger WHERE alpha_method = ''") == []
    stored = database.query("SELECT last(fouling_m2k_w) FROM exchanger")[0]
    assert stored == {"time": plant.epoch_ms + DAY_MS // 2 - 1, "last": values["fouling_m2k_w"]}

    gateway.recorder.mark_cleaned("hx1", "ann", plant.epoch_ms + DAY_MS // 2)
    assert "fouling_m2k_w" not in gateway.journal.latest("hx1").values
    feed(gateway, plant, range(72, 90))
    assert abs(gateway.journal.latest("hx1").values["fouling_m2k_w"]) < 5e-6
    assert gateway.journal.commands()[0].by == "ann"


def test_a_period_that_was_due_at_a_crash_is_averaged_after_it(plant, write_site, desk):
    site = write_site(plant.asset())
    desk(site).record(plant.samples(0, rows=60, period_ms=10_000))
    gateway = desk(site)
    gateway.record()
    assert [row[1] for row in gateway.table("means")] == [plant.epoch_ms + 599_999]


def test_slow_fits_take_turns_and_one_that_was_put_off_outlives_a_crash(
    plant, write_site, desk, monkeypatch
):
    def slow_fit(self, asset, **_):
        fitted.append(asset)
        clock.now_s += 2

    clock, fitted = SimpleNamespace(now_s=0.0, monotonic=lambda: clock.now_s), []
    site = write_site("".join(plant.asset(f"hx{n}", extra=QUICK) for n in range(8)))
    with monkeypatch.context() as patched:
        patched.setattr(trends, "time", clock)
        patched.setattr(trends.Trends, "fit", slow_fit)
        gateway = desk(site)
        gateway.record(plant.samples(0, rows=60, period_ms=10_000))
        while clock.now_s < 100:
            with gateway.recorder.writing() as stages:
                stages.trends.work(stages.trends.ripe(2**60, quiet_s=0), 0.05)
            clock.now_s += 5
    assert fitted == [f"hx{n}" for n in range(5)]  # 5 s at once, and then 5 % of the time
    desk(site).finish_trends()
    assert [row[0] for row in gateway.table("trend")] == [f"hx{n}" for n in range(8)]


def test_recompute_corrects_both_stores_and_withdraws_what_is_no_longer_valid(
    plant, write_site, desk, database, heatward
):
    topic = '{{ topic = "t", key = "{}", unit = "degC", stale_after = "1 day" }}'
    wrong = plant.asset(extra=QUICK, cold_in=topic.format("room"))
    right = plant.asset(extra=QUICK, cold_in=topic.format("water"), area=None)
    gateway = desk(write_site(wrong, influxdb=database))
    gateway.record(plant.message("t", {"room": 16.0, "water": 15.0}, plant.epoch_ms - 1))
    feed(gateway, plant, range(20))
    gateway.deliver()
    count = "SELECT count(k_w_m2k) AS k, count(fouling_m2k_w) AS f, count(ua_w_k) FROM exchanger"
    assert [database.query(count)[0][key] for key in ("k", "f", "count")] == [1200, 20, 1200]

    site = write_site(right, influxdb=database)
    done = heatward("recompute", site.path, "--json")
    assert json.loads(done.stdout)["assets"]["hx1"]["rows"] == 1201, done.stderr
    assert [database.query(count)[0][key] or 0 for key in ("k", "f", "count")] == [0, 0, 1200]
    assert database.query("SELECT cold_in FROM input")[0]["cold_in"] == 15

    fresh = desk(write_site(right, folder="fresh"))
    fresh.record(plant.message("t", {"room": 16.0, "water": 15.0}, plant.epoch_ms - 1))
    feed(fresh, plant, range(20))
    for table in "results", "means", "trend":
        assert gateway.table(table) == fresh.table(table)


@pytest.mark.usefixtures("unsealed")
def test_recompute_corrects_the_trend_even_where_the_raw_data_is_pruned(plant, write_site, desk):
    misread = fouling(plant, lambda _: 0)
    swapped = {"hot_flow": '{ value = "12 L/min" }', "cold_flow": None}
    gateway = desk(write_site(plant.asset(extra=QUICK, **swapped), header=SMALL))
    feed(gateway, plant, range(100), change=misread)
    corrected = plant.asset(extra=QUICK, **swapped | {"hot_flow": '{ value = "24 L/min" }'})
    outcome = recompute(write_site(corrected, header=SMALL), None, lambda *_: None)
    assert outcome.assets["hx1"].whole_from_ms > plant.epoch_ms + 20 * 600_000
    _, trend = gateway.journal.trend("hx1", ["ua_clean_w_k", "fouling_m2k_w"])
    assert trend["ua_clean_w_k"] == pytest.approx([plant.ua_w_k] * 100, rel=0.02)
    assert np.abs(trend["fouling_m2k_w"]).max() < 1e-5
    _, redone = gateway.journal.results("hx1", ["ua_w_k"], outcome.assets["hx1"].whole_from_ms)
    assert len(redone["ua_w_k"]) > 1000
    assert redone["ua_w_k"] == pytest.approx(plant.ua_w_k, rel=0.02)


def test_recompute_without_influxdb_keeps_its_lines_for_the_gateway(
    plant, write_site, desk, influxdb
):
    desk(write_site(plant.asset())).record(plant.samples(0, rows=5))
    site = write_site(plant.asset(area="4 m^2"), influxdb=influxdb)
    influxdb.kill()
    outcome = recompute(site, None, lambda *_: None)
    assert outcome.backlog >= 5
    assert "no answer" in outcome.influxdb_trouble
    influxdb.start()
    desk(site).deliver()
    k_w_m2k = influxdb.query("SELECT mean(k_w_m2k) FROM exchanger")[0]["mean"]
    assert math.isclose(k_w_m2k, plant.ua_w_k / 4, rel_tol=0.01)
