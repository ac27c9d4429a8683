"""A small site, a steady exchanger's messages, and the gateway with and without a broker."""

import json
import math
import random
import subprocess
import sys
import threading
from contextlib import ExitStack, closing
from pathlib import Path

import pytest
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from heatward.influx.client import Influx
from heatward.influx.delivery import Delivery
from heatward.journal import Journal, outbox
from heatward.journal.database import counter, journal_path, open_database
from heatward.journal.sealed.sealer import Sealer
from heatward.pipeline.compute import build_models
from heatward.pipeline.recorder import Recorder
from heatward.site import load_site
from heatward.sources.mqtt.bulk import Message
from heatward.sources.partition import Partition
from heatward_hil import servers

EPOCH_MS = 1_700_000_400_000  # the start of a ten-minute period
STEADY = {"hot_in": 80.0, "hot_out": 60.0, "cold_in": 15.0, "cold_out": 34.55}
FLOWS = {"hot_flow": 4e-4, "cold_flow": 4e-4}


class Plant:
    """Writes the site file's tables and the messages of exchangers with known results."""

    epoch_ms = EPOCH_MS
    # 0.4 L/s of water at about 75 °C gives up 20 K.
    duty_w = 4e-4 * 975 * 4190 * 20
    ua_w_k = duty_w / (0.45 / math.log(45.45 / 45))

    def asset(self, name="hx1", node="n1", area="2 m^2", extra="", **inputs):
        sources = {key: f'{{ channel = "{node}.{key}" }}' for key in STEADY | FLOWS} | inputs
        lines = "\n".join(f"{key} = {source}" for key, source in sources.items() if source)
        return f"""
            [assets.{name}]
            kind = "exchanger"
            arrangement = "counterflow"
            {f'area = "{area}"' if area else ""}
            hot = {{ fluid = "water" }}
            cold = {{ fluid = "water" }}
            {extra}
            [assets.{name}.inputs]
            {lines}
        """

    def on_topic(self, topic="t", path="{}", more="", timed=False, **inputs):
        """An exchanger that reads another device. `more` is added to each input."""
        rest = dict.fromkeys(STEADY, "degC") | dict.fromkeys(FLOWS, "m^3/s")
        more = more and f", {more}"
        sources = {
            key: f'{{ topic = "{topic}", key = "{path.format(key)}", unit = "{unit}"{more} }}'
            for key, unit in rest.items()
        }
        sources["time"] = timed and f'{{ topic = "{topic}", key = "ts" }}'
        return self.asset(**sources | inputs)

    def node(self, name="n1"):
        chips = [
            f'{key} = {{ sensor = "max31865", cs = {cs} }}'
            for key, cs in zip(STEADY, (17, 20, 21, 22), strict=True)
        ]
        meters = [
            f'{key} = {{ sensor = "pulse", pin = {pin}, k_factor = "330 / L" }}'
            for key, pin in zip(FLOWS, (6, 7), strict=True)
        ]
        head = f'[nodes.{name}]\nboard = "pico-w"\nspi = {{ sck = 18, mosi = 19, miso = 16 }}'
        return "\n".join([head, f"[nodes.{name}.channels]", *chips, *meters, ""])

    def readings(self, t_ms):
        noise = random.Random(t_ms)
        return {key: round(value + noise.gauss(0, 0.02), 3) for key, value in STEADY.items()} | {
            key: round(value * noise.gauss(1, 0.002), 8) for key, value in FLOWS.items()
        }

    def samples(self, seq, rows=1, node="n1", period_ms=1000, change=None, **fields):
        """Batch number `seq` of a node that has sent `rows` samples in each."""
        times = [(seq * rows + row) * period_ms for row in range(rows)]
        read = [self.readings(t) | (change(t) if change else {}) for t in times]
        values = {key: [row[key] for row in read] for key in read[0]}
        body = {"boot": "0000000a", "seq": seq, "now": times[-1], "epoch": EPOCH_MS, "t": times}
        body |= {"values": values} | fields
        return self.message(f"heatward/v1/test/{node}/samples", body, EPOCH_MS + times[-1] + 7)

    def event(self, seq, t_ms, kind, data, node="n1", **fields):
        body = {"boot": "0000000a", "seq": seq, "now": t_ms, "epoch": EPOCH_MS, "t": t_ms}
        body |= {"kind": kind, "data": data} | fields
        return self.message(f"heatward/v1/test/{node}/events", body, EPOCH_MS + t_ms + 7)

    def message(self, topic, payload, received_ms=EPOCH_MS, retained=False):
        payload = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
        return Message(topic, payload, retained, received_ms)


@pytest.fixture(scope="session")
def plant():
    return Plant()


@pytest.fixture
def write_site(tmp_path):
    def write(tables, mqtt=None, influxdb=None, folder="site", header="", bucket="heatward"):
        text = f'[site]\nname = "test"\n{header}\n[console]\nlisten = "127.0.0.1:0"\n'
        if mqtt:
            text += f'[mqtt]\nurl = "{mqtt.url}"\n'
        if influxdb:
            text += f'[influxdb]\nurl = "{influxdb.url}"\nbucket = "{bucket}"\n'
        path = tmp_path / folder / "site.toml"
        path.parent.mkdir(exist_ok=True)
        path.write_text(text + tables)
        return load_site(path)

    return write


class Desk:
    """The gateway without its broker and threads: a test hands it the batches."""

    def __init__(self, site, stack):
        self.site, partition = site, Partition(site, None)
        path = journal_path(site, None)
        self.db = stack.enter_context(closing(open_database(path)))
        self.journal = stack.enter_context(Journal(path))
        self.recorder = Recorder(self.db, partition, build_models(partition))
        self.delivery = None
        if site.influxdb:
            influx = stack.enter_context(closing(Influx(site.influxdb)))
            self.delivery = Delivery(self.db, influx, lambda: b"gateway,site=test format=1\n")

    def record(self, *messages):
        progress = self.delivery and self.delivery.progress(counter(self.db, "delivered"))
        return self.recorder.record(list(messages), progress)

    def deliver(self):
        while self.delivery.step():
            pass
        self.record()

    def waiting_lines(self):
        lines, at = [], 0
        while found := outbox.next_delivery(self.db, at):
            at, work = found
            lines += work.splitlines() if isinstance(work, bytes) else []
        return lines

    def finish_trends(self):
        with self.recorder.writing() as stages:
            stages.trends.work(stages.trends.ripe(2**60, quiet_s=0), math.inf)

    def table(self, name):
        return self.db.execute(f"SELECT * FROM {name} ORDER BY 1, 2").fetchall()

    def column(self, name, asset="hx1"):
        return self.journal.results(asset, [name], 0)[1][name]


@pytest.fixture
def unsealed(monkeypatch):
    """Nothing is sealed, so that a small journal fills soon."""
    monkeypatch.setattr(Sealer, "step", lambda _: False)


@pytest.fixture
def desk():
    with ExitStack() as stack:
        yield lambda site: Desk(site, stack)


@pytest.fixture(scope="session")
def shared_influxdb(influxdb_installed, tmp_path_factory):
    with servers.InfluxDB(tmp_path_factory.mktemp("influxdb")) as server:
        yield server


@pytest.fixture
def database(shared_influxdb):
    """An empty database on a server that the test must not stop."""
    shared_influxdb.query('DROP DATABASE "heatward"')
    shared_influxdb.query('CREATE DATABASE "heatward"')
    return shared_influxdb


class Device:
    """An MQTT client that publishes at QoS 1 and hears the gateway's confirmations."""

    def __init__(self, broker):
        self.heard = []
        ready = threading.Event()
        self.client = Client(CallbackAPIVersion.VERSION2)
        self.client.on_connect = lambda client, *_: client.subscribe("heatward/v1/+/+/confirm")
        self.client.on_subscribe = lambda *_: ready.set()
        self.client.on_message = lambda _, __, message: self.heard.append(message)
        self.client.connect("127.0.0.1", broker.port)
        self.client.loop_start()
        assert ready.wait(30)

    def send(self, *messages):
        for sent in [self.client.publish(m.topic, m.payload, 1, m.retained) for m in messages]:
            sent.wait_for_publish(30)

    def confirmed(self, node="n1"):
        ours = [each for each in self.heard if each.topic.split("/")[3] == node]
        return [seq for m in ours for seq in json.loads(json.loads(m.payload)["body"])["seqs"]]

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()


@pytest.fixture
def device():
    with ExitStack() as stack:
        yield lambda broker: stack.enter_context(closing(Device(broker)))


@pytest.fixture(scope="session")
def heatward():
    """Runs a command to its end."""

    def run(*arguments):
        command = [sys.executable, "-m", "heatward_cli", *map(str, arguments)]
        return subprocess.run(command, capture_output=True, text=True, timeout=120)

    return run


@pytest.fixture
def running():
    """Starts `heatward run`, and returns the process with its console's `url` and its `log`."""
    processes = []

    def start(site, *arguments):
        log = Path(site.path.parent, f"log-{len(processes)}.txt")
        with log.open("w") as errors:
            process = subprocess.Popen(
                [sys.executable, "-m", "heatward_cli", "run", site.path, *arguments],
                stdout=subprocess.PIPE,
                stderr=errors,
                text=True,
            )
        processes.append(process)
        first = process.stdout.readline()
        assert "Console: " in first, log.read_text()
        process.url, process.log = first.split()[-1].rstrip("/"), log
        return process

    yield start
    for process in processes:
        process.kill()
        process.communicate()
