"""For the gateway's benchmarks: many nodes' messages, and a publisher that costs little."""

import itertools
import random
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Self

import orjson

from heatward.journal.database import Connection, journal_path, open_database
from heatward.pipeline.compute import build_models
from heatward.pipeline.recorder import Recorder, now_ms
from heatward.site import load_site
from heatward.sources.mqtt.bulk import Message
from heatward.sources.partition import Partition
from heatward_hil.servers import InfluxDB, Mosquitto

TEMPERATURES_C = {"hot_in": 80.0, "hot_out": 60.0, "cold_in": 15.0, "cold_out": 32.4}
FLOWS_M3_S = {"hot_flow": 4e-4, "cold_flow": 4.5e-4}
# No contestant may lose a message to the broker, or be held to its usual 20 in flight.
BROKER = "allow_anonymous true\nmax_queued_messages 0\nmax_inflight_messages 1000"

Sent = tuple[str, bytes]  # a topic and a payload
SPARE = {f"t{number}": 20.0 + number for number in range(14)}  # which makes 20 fields

_NODE = """
[nodes.n{number}]
board = "pico-w"
key = {{ file = "key" }}
spi = {{ sck = 18, mosi = 19, miso = 16 }}
channels.hot_in = {{ sensor = "max31865", cs = 17 }}
channels.hot_out = {{ sensor = "max31865", cs = 20 }}
channels.cold_in = {{ sensor = "max31865", cs = 21 }}
channels.cold_out = {{ sensor = "max31865", cs = 22 }}
channels.hot_flow = {{ sensor = "pulse", pin = 6, k_factor = "330 / L" }}
channels.cold_flow = {{ sensor = "pulse", pin = 7, k_factor = "330 / L" }}

[assets.hx{number}]
kind = "exchanger"
hot = {{ fluid = "water" }}
"""
_ALIKE = 'arrangement = "counterflow"\narea = "2 m^2"\ncold = { fluid = "water" }\n'


def _own_design(rng: random.Random) -> str:
    """One of four sorts of exchanger, with its own sizes and one of six coolants."""

    def mm(low: float, high: float) -> str:
        return f'"{rng.uniform(low, high):.2f} mm"'

    tubes = f'tube_side = "hot", tube_diameter = {mm(16, 25)}, tube_wall = {mm(1, 2)}'
    arrangement, size = rng.choice(
        [
            ("counterflow", f'area = "{rng.uniform(0.5, 3):.3f} m^2"'),
            (
                "counterflow",
                f'geometry = {{ type = "pipe-in-pipe", {tubes}, shell_diameter = {mm(32, 40)}, '
                f"length = {mm(6000, 12000)} }}",
            ),
            (
                "shell-and-tube",
                f'geometry = {{ type = "shell-and-tube", {tubes}, shell_diameter = {mm(150, 200)}, '
                f"length = {mm(800, 2000)}, tubes = {rng.randint(8, 20)}, tube_passes = 2, "
                f"baffles = {rng.randint(4, 12)} }}",
            ),
            (
                "plate",
                f'geometry = {{ type = "plate", plates = {rng.randint(8, 20)}, gap = {mm(2, 3)}, '
                f"width = {mm(80, 120)}, length = {mm(200, 400)}, plate_thickness = {mm(0.4, 0.6)},"
                f' chevron_angle = "{rng.uniform(30, 65):.1f} deg" }}',
            ),
        ]
    )
    coolant = rng.choice(["water", *(f"ethylene glycol {5 * n} %" for n in range(1, 6))])
    return f'arrangement = "{arrangement}"\n{size}\ncold = {{ fluid = "{coolant}" }}\n'


class Fleet:
    """Nodes that each watch an exchanger, and take a sample of 20 channels each second.

    If they `differ`, so do every exchanger's design and the corrections of its sensors.
    """

    def __init__(self, nodes: int, epoch_ms: int, differ: bool = False) -> None:
        self._differ = differ
        self.nodes = nodes
        self.epoch_ms = epoch_ms
        noise = random.Random(1)
        self._readings = [
            {k: round(v + noise.gauss(0, 0.02), 3) for k, v in (TEMPERATURES_C | SPARE).items()}
            | {k: round(v * noise.gauss(1, 0.002), 8) for k, v in FLOWS_M3_S.items()}
            for _ in range(1009)
        ]

    def tables(self) -> str:
        rng, tables = random.Random(2), []
        for number in range(self.nodes):
            tables += [_NODE.format(number=number), _own_design(rng) if self._differ else _ALIKE]
            for name in TEMPERATURES_C | FLOWS_M3_S:
                unit = "K" if name in TEMPERATURES_C else "%"
                own = f', scale = {rng.gauss(1, 0.001)}, accuracy = "{rng.uniform(0.3, 2)} {unit}"'
                channel = f'channel = "n{number}.{name}"'
                tables.append(f"inputs.{name} = {{ {channel}{own * self._differ} }}\n")
        return "".join(tables)

    def messages(self, seq: int, rows: int) -> list[Sent]:
        return [self.samples(node, seq, seq * rows, rows) for node in range(self.nodes)]

    def samples(self, node: int, seq: int, first_s: int, rows: int = 1, offset_ms: int = 0) -> Sent:
        seconds = range(first_s, first_s + rows)
        read = [self._readings[(second + 7 * node) % 1009] for second in seconds]
        times = [second * 1000 + offset_ms for second in seconds]
        body = {"boot": "0000000a", "seq": seq, "now": times[-1], "epoch": self.epoch_ms}
        values = {name: [row[name] for row in read] for name in read[0]}
        return sent(node, "samples", body | {"t": times, "values": values})

    def status(self, node: int, now_ms: int) -> Sent:
        body = {"boot": "0000000a", "now": now_ms, "online": True, "state": "idle", "faults": {}}
        gauges = {"heap_free": 90_000, "loop_ms": 4, "backlog": 0, "dropped": 0, "reconnects": 0}
        return sent(node, "status", body | gauges)


def sent(node: int, end: str, body: object) -> Sent:
    return f"heatward/v1/fleet/n{node}/{end}", orjson.dumps(body, option=orjson.OPT_SERIALIZE_NUMPY)


class Publisher:
    """Writes ready-made QoS 1 packets. paho would take much of the machine that is measured."""

    def __init__(self, port: int) -> None:
        self._ids = itertools.cycle(range(1, 65_536))
        self._socket = socket.create_connection(("127.0.0.1", port))
        self._socket.sendall(b"\x10\x0c\x00\x04MQTT\x04\x02\x00\x00\x00\x00")
        threading.Thread(target=self._discard_answers, daemon=True).start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._socket.close()

    def packets(self, messages: Iterable[Sent]) -> bytes:
        parts = []
        for topic, payload in messages:
            rest = len(topic).to_bytes(2) + topic.encode() + next(self._ids).to_bytes(2) + payload
            parts += [bytes([0x32, len(rest) % 128 + 128, len(rest) // 128]), rest]
        return b"".join(parts)

    def send(self, packets: bytes) -> None:
        self._socket.sendall(packets)

    def _discard_answers(self) -> None:
        with suppress(OSError):
            while self._socket.recv(1 << 20):
                threading.Event().wait(0.05)


def write_site(folder: Path, fleet: Fleet, services: str = "") -> Path:
    (folder / "key").write_text("benchmark")
    (folder / "site.toml").write_text(
        f'site.name = "fleet"\nconsole.listen = "127.0.0.1:0"\n{services}\n{fleet.tables()}'
    )
    return folder / "site.toml"


def gateway_command(folder: Path, fleet: Fleet, broker: Mosquitto, database: InfluxDB) -> list[str]:
    services = f"""mqtt.url = "{broker.url}"
        influxdb = {{ url = "{database.url}", bucket = "{database.database}" }}"""
    return [sys.executable, "-m", "heatward_cli", "run", str(write_site(folder, fleet, services))]


@contextmanager
def recording(site_file: Path) -> Iterator[tuple[Callable[[Iterable[Sent]], object], Connection]]:
    """The gateway's journal in this process: a function that records a batch, and the file."""
    site = load_site(site_file)
    partition = Partition(site, None)
    with closing(open_database(journal_path(site, None))) as db:
        recorder = Recorder(db, partition, build_models(partition))
        yield lambda batch: recorder.record([Message(*m, False, now_ms()) for m in batch]), db


@contextmanager
def installation(
    fleet: Fleet,
) -> Iterator[tuple[Path, subprocess.Popen[bytes], InfluxDB, Publisher]]:
    """A gateway that is ready, with its folder, its database and a way to its broker."""
    with (
        tempfile.TemporaryDirectory() as name,
        Mosquitto(Path(name, "broker"), BROKER) as broker,
        InfluxDB(Path(name, "database")) as database,
        running(gateway_command(Path(name), fleet, broker, database), Path(name)) as process,
        Publisher(broker.port) as publisher,
    ):
        while "Console" not in (log := Path(name, "log").read_text()):
            if process.poll() is not None:
                sys.exit(log)
            time.sleep(0.2)
        yield Path(name), process, database, publisher


def wait_for_rows(database: InfluxDB, rows: int, since_ms: int = 0, limit_s: float = 60) -> int:
    """Returns how many results InfluxDB has from that time on."""
    query = f"SELECT count(k_w_m2k) FROM exchanger WHERE time >= {since_ms}ms"
    deadline_s = time.monotonic() + limit_s
    while True:
        stored = sum(int(row["count"]) for row in database.query(query))
        if stored >= rows or time.monotonic() > deadline_s:
            return stored
        time.sleep(0.25)


@contextmanager
def running(command: list[str], folder: Path) -> Iterator[subprocess.Popen[bytes]]:
    """Its output goes to the file `log` in the folder."""
    with (folder / "log").open("wb") as log:
        process = subprocess.Popen(command, stdout=log, stderr=log)
    try:
        yield process
    finally:
        process.kill()
        process.wait()
