"""Sealed blocks give back what was put in, and the journal reads alike with and without them."""

import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from heatward.errors import JobError
from heatward.journal import Journal
from heatward.journal.backup import first_fault
from heatward.journal.database import journal_path
from heatward.journal.salvage import salvage
from heatward.journal.sealed import columns, messages, results, sealer
from heatward.pipeline.recompute import recompute

seeded = settings(max_examples=60, derandomize=True, deadline=None, database=None)
PIECES = ["0", "7", "-", ".", "007", "1e-05", "-0.0", "80.125", "9" * 25, "0." + "3" * 20, '"t1":']
PIECES += ["%", "%b", " ", ",", "\0", "\xff", "1700000400000", "2026-12-24T09:05:00.010Z"]
GOLDEN_MESSAGES = [(n, n, n, b'{"t":[%d],"v":-%d.%d}' % (n, n * n, n * 37)) for n in range(4)]
GOLDEN_RESULTS = [
    (n, 7, np.float32([x, x * x, np.nan if n == 2 else x / 3]).tobytes(), "{}")
    for n, x in enumerate([80.1, 80.13, 80.07, 80.2, 80.11])
]
FORMAT_2 = [
    """
    789c24c6b10d80300c0440bf142868d8c13589bece2a882d100d628760921598c40bb00e1505cde9cc4e1f775d35cf5c
    26dd34f3a80e7a884cf42e3291de472692570b1580fc888894164c6002fb0f189ef73619ca2746060606184600460646
    06060626066656800c1416286c9820b0c06003600c0c0c51003b611d55
    """,
    """
    789c9a3469e224f6232ac6c60b9c18a040d651c159a4e1842b03030383cba13b87cfa51838cc9a79d571e2a2eadac953
    592731324c626498c4c030612aeb64060686c98c8c8c931910dcb3acf20c67592326f330714e008891011b6064606060
    646265606060666560656363600068518a83caf286eb0d8f1bbe342430a830303334046c008c8181210e00a92e2453
    """,
]


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(sealer, "BLOCK_ROWS", 64)
    monkeypatch.setattr(sealer, "BLOCK_BYTES", 8000)
    monkeypatch.setattr(sealer, "LOOSE_ROWS", 4)


def seal(gateway):
    with gateway.recorder.writing() as stages:
        while stages.sealer.step():
            pass


def loose(gateway, monkeypatch, *batches):
    with monkeypatch.context() as patched:
        patched.setattr(sealer.Sealer, "step", lambda _: False)
        for batch in batches:
            gateway.record(*batch)


def everything(journal):
    rows = [
        (time_ms, points.values(at))
        for points in journal.blocks("hx1", 0, 2**60, slow=False)
        for at, time_ms in enumerate(points.time_ms.tolist())
    ]
    time_ms, read = journal.readings("n1", ["hot_in", "cold_flow", "spare"], 0)
    return rows, time_ms.tolist(), {name: column.tobytes() for name, column in read.items()}


@seeded
@given(st.lists(st.lists(st.integers(-(2**63), 2**63 - 1), min_size=5, max_size=5), max_size=4))
def test_any_whole_numbers_come_back(table):
    table = np.array(table, np.int64).reshape(-1, 5)
    assert np.array_equal(columns.unpack(columns.pack(None, [table, table]))[1][1], table)


@seeded
@given(st.lists(st.lists(st.sampled_from(PIECES), max_size=8), min_size=1, max_size=12))
def test_any_message_comes_back_byte_for_byte(texts):
    kept = [(at, -at, 2**41, "".join(text).encode("latin-1")) for at, text in enumerate(texts * 2)]
    assert messages.unpack(messages.pack(kept)) == kept


@seeded
@given(
    st.lists(
        st.tuples(
            st.integers(0, 3),
            st.lists(st.floats(width=32), min_size=3, max_size=3).map(np.float32).map(bytes)
            | st.binary(min_size=12, max_size=12),
            st.sampled_from(["{}", '{"quality":"ok"}']),
        ),
        min_size=1,
        max_size=20,
    )
)
def test_any_results_come_back_bit_for_bit(drawn):
    rows = [(at, width, data[: 4 * width], words) for at, (width, data, words) in enumerate(drawn)]
    assert results.unpack(results.pack(rows)) == rows


def test_a_block_of_this_format_still_opens():
    """If this fails, users' journals no longer open: the change needs a new format."""
    message, result = (bytes.fromhex(text) for text in FORMAT_2)
    assert messages.unpack(message) == GOLDEN_MESSAGES
    assert results.unpack(result) == GOLDEN_RESULTS


def test_a_noisy_six_channel_sample_takes_under_50_bytes_with_its_results(plant, write_site, desk):
    gateway = desk(write_site(plant.asset()))
    gateway.record(*(plant.samples(seq) for seq in range(sealer.BLOCK_ROWS + sealer.LOOSE_ROWS)))
    seal(gateway)
    size = 0
    for table, body in ("samples", "body"), ("results", "body || preview"):
        query = f"SELECT sum(length(CAST({body} AS BLOB))) FROM sealed_{table}"
        sealed_rows = sealer.BLOCK_ROWS + sealer.LOOSE_ROWS - len(gateway.table(table))
        size += gateway.db.execute(query).fetchone()[0] / sealed_rows
    assert 25 < size < 50


def awkward_batches(plant):
    """Faults, a channel that comes and goes, a reboot that repeats times, and a late backlog."""

    def change(t_ms):
        return {"hot_in": "open"} if t_ms // 40_000 % 5 == 1 else {}

    def batch(seq):
        spare = {"spare": -0.01 * seq} if seq % 7 == 0 else {}
        return plant.samples(seq, rows=5, change=lambda t_ms: change(t_ms) | spare)

    order = [*range(40), *range(90, 160), *range(89, 39, -1)]
    again = plant.samples(20, rows=5, boot="0000000b", change=lambda _: {"hot_in": 81.0})
    return [[batch(seq) for seq in order[at : at + 20]] for at in range(0, 160, 20)] + [[again]]


def test_late_and_faulty_data_reads_the_same_whether_it_is_sealed_or_not(
    plant, write_site, desk, monkeypatch, small_blocks
):
    plain, sealed = (desk(write_site(plant.asset(), folder=name)) for name in "ab")
    loose(plain, monkeypatch, *awkward_batches(plant))
    for batch in awkward_batches(plant):
        sealed = desk(sealed.site)  # so that the history comes from the blocks
        sealed.record(*batch)
        seal(sealed)
    assert len(sealed.table("results")) < 70 and len(sealed.table("samples")) < 40
    assert everything(sealed.journal) == everything(plain.journal)
    for each in plain, sealed:
        each.finish_trends()
    assert sealed.journal.latest("hx1") == plain.journal.latest("hx1")
    for since_s, until_s, most in (0, 600, 50), (100, 163, 1000), (333, 333, 5), (900, 999, 5):
        span = plant.epoch_ms + 1000 * since_s, plant.epoch_ms + 1000 * until_s
        (a_ms, a), (b_ms, b) = (
            each.journal.results("hx1", ["k_w_m2k"], *span, most) for each in (plain, sealed)
        )
        assert (a_ms.tolist(), a["k_w_m2k"].tobytes()) == (b_ms.tolist(), b["k_w_m2k"].tobytes())


def test_a_long_chart_opens_only_the_blocks_at_its_ends(
    plant, write_site, desk, monkeypatch, small_blocks
):
    gateway = desk(write_site(plant.asset()))
    gateway.record(*(plant.samples(seq, rows=20) for seq in range(160)))
    seal(gateway)
    whole_ms, whole = gateway.journal.results("hx1", ["k_w_m2k"], 0)
    opened, unpack = [], results.unpack
    monkeypatch.setattr(results, "unpack", lambda body: opened.append(body) or unpack(body))
    time_ms, some = gateway.journal.results("hx1", ["k_w_m2k"], 0, most=30)
    assert len(time_ms) == 30 and len(opened) <= 2
    assert (time_ms[0], time_ms[-1]) == (whole_ms[0], whole_ms[-1])
    assert list(some["k_w_m2k"]) == list(whole["k_w_m2k"][np.isin(whole_ms, time_ms)])


def test_recompute_gives_the_same_from_sealed_data_and_may_read_keys_that_were_not_used(
    plant, write_site, desk, monkeypatch, small_blocks
):
    def message(second):
        read = plant.readings(second) | {"ts": plant.epoch_ms + 1000 * second}
        return plant.message("t", read | {"other": None if 100 < second < 150 else 14.5})

    other = '{ topic = "t", key = "other", unit = "degC" }'
    batch, found = [message(second) for second in [*range(300), *range(9000, 9100)]], []
    for folder in "plain", "sealed":
        gateway = desk(write_site(plant.on_topic(timed=True), folder=folder))
        with monkeypatch.context() as patched:
            if folder == "plain":
                patched.setattr(sealer.Sealer, "step", lambda _: False)
            gateway.record(*batch)
            seal(gateway)
            gateway.record(message(5))  # the broker sends one again
            unchanged = recompute(gateway.site, None, lambda *_: None).assets["hx1"]
            assert (unchanged.rows, unchanged.rows_changed) == (400, 0)
            site = write_site(plant.on_topic(timed=True, cold_in=other), folder=folder)
            found.append((recompute(site, None, lambda *_: None), everything(gateway.journal)))
    assert found[0] == found[1]
    assert found[1][0].assets["hx1"].rows_withdrawn == 49
    assert len(gateway.table("results")) < 70


def test_sealed_data_is_pruned_oldest_first_with_its_results_and_keeps_a_fog_phases_peak(
    plant, write_site, desk, monkeypatch
):
    monkeypatch.setattr(sealer, "BLOCK_ROWS", 512)
    monkeypatch.setattr(sealer, "BLOCK_BYTES", 40_000)
    monkeypatch.setattr(sealer, "LOOSE_ROWS", 4)
    monkeypatch.setattr("heatward.pipeline.recorder.Trends.work", lambda *_: None)
    gateway = desk(write_site(plant.asset(), header='journal_limit = "1 MB"'))
    gateway.record(plant.event(9999, 1, "fog_phase", {"phase": "fogging"}))

    def dose(t_ms):
        return {"delivered": 0.002 if t_ms == 5000 else 0.0}

    for first in range(0, 300, 10):
        gateway.record(*(plant.samples(first + n, rows=100, change=dose) for n in range(10)))
        seal(gateway)
        gateway.record()
    assert gateway.journal.used_bytes() < 1e6
    time_ms, _ = gateway.journal.results("hx1", [], 0)
    assert 10_000 < len(time_ms) < 29_000  # loose, 2,000 would fit
    assert list(time_ms) == list(gateway.journal.readings("n1", [], 0)[0])
    assert list(time_ms[::-1]) == list(range(time_ms[-1], time_ms[0] - 1, -1000))
    assert gateway.journal.events()[0].data["peak"] == 0.002


KILLED = """
import os, sys
from pathlib import Path
from heatward.journal.database import open_database, transaction
from heatward.journal.sealed import sealer

sealer.BLOCK_ROWS, sealer.BLOCK_BYTES, sealer.LOOSE_ROWS = 64, 8000, 4
for path in sorted(Path(sys.argv[1]).glob("*.sqlite")):
    if os.fork():
        os.wait()
        continue
    statements = iter(range(int(path.stem)))
    db = open_database(path)
    db.execute("PRAGMA cache_size = 1")  # so that half a step reaches the file
    db.set_trace_callback(lambda _: next(statements, None) is None and os.kill(os.getpid(), 9))
    work = sealer.Sealer(db)
    while True:
        with transaction(db):
            work.step()
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs fork")
def test_a_kill_at_any_point_of_the_sealing_loses_nothing(
    plant, write_site, desk, monkeypatch, tmp_path
):
    gateway = desk(write_site(plant.asset()))
    loose(gateway, monkeypatch, [plant.samples(seq, rows=5) for seq in range(30)])
    before, copies = everything(gateway.journal), tmp_path / "copies"
    copies.mkdir()
    for statements in range(4, 70, 2):
        gateway.db.execute("VACUUM INTO ?", (str(copies / f"{statements}.sqlite"),))
    subprocess.run([sys.executable, "-c", KILLED, copies], check=True)
    blocks = set()
    for path in copies.glob("*.sqlite"):
        with Journal(path) as journal:
            assert everything(journal) == before
            query = "SELECT (SELECT count(*) FROM sealed_samples), count(*) FROM sealed_results"
            blocks.add(journal.read(lambda db, query=query: db.execute(query).fetchone()))
    assert blocks == {(0, 0), (1, 0), (1, 1), (1, 2)}


def test_rows_that_a_block_would_not_give_back_stay_loose(
    plant, write_site, desk, monkeypatch, small_blocks, caplog
):
    pack = results.pack
    monkeypatch.setattr(results, "pack", lambda rows: pack(rows[1:]))
    gateway = desk(write_site(plant.asset()))
    for seq in range(2):
        gateway.record(plant.samples(seq, rows=100))
        seal(gateway)
    assert len(gateway.table("results")) == 200
    assert caplog.text.count("cannot seal the results of hx1") == 1


@pytest.mark.parametrize("table", ["sealed_samples", "sealed_results"])
def test_a_garbled_block_counts_as_damage_and_costs_only_its_own_rows(
    plant, write_site, desk, small_blocks, tmp_path, table
):
    gateway = desk(write_site(plant.asset()))
    gateway.record(*(plant.samples(seq) for seq in range(300)))
    seal(gateway)
    query = f"SELECT rowid, body, (last_ms - first_ms) / 1000 + 1 FROM {table} LIMIT 1 OFFSET 1"
    block, body, rows = gateway.db.execute(query).fetchone()
    assert first_fault(gateway.db) is None
    garbled = body[:-20] + bytes([body[-20] ^ 1]) + body[-19:]
    gateway.db.execute(f"UPDATE {table} SET body = ? WHERE rowid = ?", (garbled, block))
    assert "garbled" in first_fault(gateway.db)
    with pytest.raises(JobError, match="is damaged"):
        everything(gateway.journal)
    salvage(journal_path(gateway.site, None), tmp_path / "new.sqlite", ["hx1"])
    with Journal(tmp_path / "new.sqlite") as journal:
        assert sum(map(len, everything(journal)[:2])) == 600 - rows
