import random

import pytest

# The board's own file system, on a disk in RAM that counts its erases.
LITTLEFS = """
import os, vfs
class Disk:
    erased = 0
    def __init__(self, blocks):
        self.blocks, self.data = blocks, bytearray(blocks * 4096)
    def readblocks(self, block, buffer, at=0):
        buffer[:] = memoryview(self.data)[block * 4096 + at : block * 4096 + at + len(buffer)]
    def writeblocks(self, block, buffer, at=0):
        self.data[block * 4096 + at : block * 4096 + at + len(buffer)] = buffer
    def ioctl(self, request, _):
        self.erased += request == 6
        return {4: self.blocks, 5: 4096}.get(request, 0)
disk = Disk(%d)
vfs.VfsLfs2.mkfs(disk, progsize=256)
vfs.mount(vfs.VfsLfs2(disk, progsize=256), "/flash")
os.chdir("/flash")
"""


def seconds(messages):
    """The times of the samples, after a check that each value is the one made for that time."""
    found = []
    for message in messages:
        for row, t in enumerate(message["t"] if "values" in message else ()):
            for name, column in message["values"].items():
                assert column[row] == pytest.approx(t / 1000 + int(name[1:]) / 8, rel=1e-6)
            found.append(t // 1000)
    return sorted(found)


def gaps(messages, what="samples"):
    return sum(message["data"][what] or 0 for message in messages if message.get("kind") == "gap")


def test_twenty_minutes_of_eight_channels_fit_in_ram_that_was_set_aside_at_boot(power_up):
    board = power_up()
    board.run("controller.flash_safe = False; before = heap(); sample(1200)")
    assert board.get("heap() - before") < 1000
    assert not list(board.flash.iterdir())
    assert seconds(board.drain()) == list(range(1, 1201))


@pytest.mark.parametrize("channels", [1, 8, 29])
def test_a_full_backlog_drops_the_oldest_samples_and_no_event_and_says_how_many(power_up, channels):
    board = power_up()
    board.run(f"controller.flash_safe = False; node.event('first', {{}}); sample(7000, {channels})")
    messages = board.drain()
    kept = seconds(messages)
    assert kept == list(range(kept[0], 7001))
    assert gaps(messages) == kept[0] - 1 > 0
    assert messages[0]["kind"] == "first"


def test_batches_of_any_size_confirmed_in_any_order_are_never_overwritten(micropython):
    micropython("""
import random
from heatward_node.link.ring import ROWS, SEQ, Ring
for seed in range(6):
    random.seed(seed)
    ring = Ring(lambda: now_ms + 1)
    seen, confirmed = {}, 0
    for now_ms in range(6000):
        ring.add(now_ms, {str(i): now_ms for i in range(1 + 5 * seed)})
        if random.random() < 0.2:
            ring.cut()
        if now_ms % 40 == 0:
            batches = list(ring.batches())
            assert sum(batch[ROWS] for batch in batches) == ring.closed_rows
            for batch in batches:
                content = hash(bytes(ring.data(batch)))
                assert seen.setdefault(batch[SEQ], content) == content
                if random.random() < (0.6 if now_ms > 5500 else 0.002):
                    confirmed += batch[ROWS]
                    ring.remove(batch)
    assert confirmed + ring.dropped_rows + ring.closed_rows + ring.open_rows == 6000
    assert ring.dropped_rows
""")


@pytest.mark.long
def test_five_hours_on_flash_and_every_event_survive_a_power_cut(power_up):
    board = power_up()
    board.run("link._backlog.epoch = 1_800_000_000_000; sample(19_250); report('last', {})")
    board.cut_power()

    board = power_up()
    assert board.get("link._backlog.waiting()") == 19_200
    messages = board.drain()
    [gap] = [message for message in messages if message.get("kind") == "gap"]
    assert (gap["boot"], gap["data"]["samples"]) == ("00000002", None)  # the last 50 were in RAM
    messages.remove(gap)
    assert seconds(messages) == list(range(1, 19_201))
    assert (messages[0]["kind"], messages[0]["t"]) == ("last", 19_250_000)
    assert {(m["boot"], m["now"], m["epoch"], m["before"]) for m in messages} == {
        ("00000001", None, 1_800_000_000_000, 19_250_001)
    }
    board.run("skip(5000)")
    assert not list((board.flash / "backlog").iterdir())


def test_a_batch_keeps_its_number_and_content_from_ram_through_flash_to_the_next_boot(power_up):
    board = power_up()
    board.run("sample(3)")
    sent = board.get("json.loads(b''.join(link._sender.next_message(clock.now_ms)[1]))")
    board.run("sample(200)")
    board.cut_power()
    _gap, again, *_ = power_up().drain()
    assert [again[key] for key in ("boot", "seq", "t")] == ["00000001", sent["seq"], sent["t"]]


def test_trips_go_first_then_events_then_live_samples_then_the_backlog(power_up):
    board = power_up()
    board.run("sample(450); node.event('program', {}); node.trip('overheat', 'hot')")
    board.run("link._sender.restart()")
    trip, event, live, old = board.drain(4)
    assert (trip["kind"], event["kind"]) == ("trip", "program")
    assert trip["t"] != event["t"]
    assert live["t"][-1] == 450_000 > old["t"][-1]


def test_events_wait_in_ram_while_flash_is_unsafe_and_are_written_when_it_is_safe(power_up):
    board = power_up()
    board.run("controller.flash_safe = False; node.event('program', {'n': 1}); skip(5000)")
    assert not list(board.flash.iterdir())
    board.run("controller.flash_safe = True; skip(500)")
    board.cut_power()
    assert [message["data"] for message in power_up().drain()] == [{"n": 1}]


def test_values_come_back_within_a_65000th_of_their_span_and_whole_numbers_exactly(power_up):
    board = power_up()
    rng = random.Random(1)
    for _ in range(40):
        centre, span = rng.uniform(-1, 1) * 10 ** rng.randint(-6, 6), 10 ** rng.uniform(-8, 6)
        noisy = [centre + span * rng.random() for _ in range(20)]
        whole = [rng.randint(-9999, 9999) for _ in range(20)]
        board.run(f"for a, b in zip({noisy}, {whole}): link.sample(0, dict(a=a, b=b, c=80.1))")
        values = board.drain()[0]["values"]
        seven_digits = max(map(abs, noisy)) * 6e-7
        assert values["a"] == pytest.approx(noisy, abs=span / 65_000 + seven_digits)
        assert (values["b"], values["c"]) == (whole, [80.1] * 20)


def test_faults_absent_values_and_new_channels_keep_their_places(power_up):
    board = power_up()
    board.run("""
rows = [{"a": 80.1}, {"a": "open", "b": -1e-5}, {"b": float("nan")}, {"a": 1e300}]
for t, row in enumerate(rows):
    link.sample(t, row)
node.event("trip", {"trace": [float("nan"), 0.1, float("inf")], "text": 'a"\\né'})
link._sender.restart()
""")
    event, later, first = board.drain()
    assert event["data"] == {"trace": [None, 0.1, None], "text": 'a"\né'}
    assert first["values"] == {"a": [80.1]}
    assert later["values"] == {"a": ["open", None, "not-finite"], "b": [-1e-5, "not-finite", None]}


def test_times_stay_exact_after_years_of_uptime(power_up):
    board = power_up()
    board.run("clock.now_ms = 1 << 37; sample(3, 1, 1 << 32); link._sender.restart()")
    times = sorted(t for message in board.drain() for t in message["t"])
    assert times == [(1 << 37) + (n << 32) for n in (1, 2, 3)]


def test_a_damaged_file_is_reported_and_holds_up_nothing(power_up):
    board = power_up()
    board.run("sample(640)")
    board.cut_power()
    files = sorted((board.flash / "backlog").glob("samples-*"))
    files[0].write_bytes(b"")
    files[2].write_bytes(files[2].read_bytes()[:-1] + b"\x01")

    board = power_up()
    messages = []
    for _ in range(3):
        messages += board.drain()
        board.run("skip(10_000)")
    assert seconds(messages) == [*range(161, 321), *range(481, 641)]
    assert gaps(messages, "files") == 2


def test_samples_cost_no_flash_while_the_gateway_keeps_up(power_up):
    board = power_up(heap="2M", before=LITTLEFS % 64)
    board.run("disk.erased = 0\nfor _ in range(1000): sample(1); drain()")
    assert board.get("disk.erased") == 0


def test_a_full_flash_gives_up_old_samples_for_events_and_keeps_room_for_the_latch(power_up):
    board = power_up(heap="2M", before=LITTLEFS % 64)
    board.run("disk.erased = 0; sample(9000)")
    assert board.get("disk.erased") < 2 * 9000 / 160
    board.run("for n in range(16): report('fog_cycle', {'n': n, 'x': 'x' * 7000}); skip(2000)")
    assert board.get("link._backlog.events") == []
    board.run("node.trip('overheat', 'hot')")
    assert "overheat" in board.get("open('state.json').read()")

    messages = board.drain()
    assert [m["data"]["n"] for m in messages if m.get("kind") == "fog_cycle"] == list(range(16))
    kept = seconds(messages)
    assert kept == list(range(kept[0], 9001))
    assert gaps(messages) == kept[0] - 1 > 0


def test_with_a_broken_flash_events_cannot_fill_the_heap_and_a_trip_is_still_kept(power_up):
    board = power_up()
    (board.flash / "backlog").write_text("not a folder")
    board.run("for n in range(2000): report('program', {'n': n})\nnode.trip('overheat', '')")
    messages = board.drain()
    assert messages[0]["kind"] == "trip"
    assert sum(m["kind"] == "program" for m in messages) + gaps(messages, "events") == 2000
