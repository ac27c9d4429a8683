"""Samples a second from broker to InfluxDB: heatward, Node-RED, the usual script, and the limit.

Each takes the same messages from the same Mosquitto into the same InfluxDB, and the clock stops
when a query counts every row. They take turns. Node-RED is installed from npm into a scratch
folder.

    python tools/benchmarks/throughput.py [RUNS]
"""

import json
import math
import shutil
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import psutil

from benchmarks.figures import RUNS, heads, row, spread
from benchmarks.fleet import (
    BROKER,
    Fleet,
    Publisher,
    Sent,
    gateway_command,
    recording,
    running,
    write_site,
)
from heatward.journal.outbox import next_delivery
from heatward_hil.servers import InfluxDB, Mosquitto, free_port

NODES = 100
BATCH_ROWS = 20  # the most that the firmware puts in a message
BATCHED = 100_000  # samples
LIMIT_S = 40
NODE_RED = ["node-red@4.1", "node-red-contrib-influxdb@0.7"]
NODE_RED_HOME = Path(tempfile.gettempdir(), "heatward-node-red")

# One point for each sample; 1,000 or more in a request, and the rest after 100 ms. If RESULTS has
# any, a second point has heatward's fields, whose numbers are made up at the least cost.
NODE_RED_FUNCTION = """
const held = context.get("held") || [];
if (msg.payload.t) {
    const {t, epoch, values} = msg.payload, tags = {node: msg.topic.split("/")[3]};
    t.forEach((time, row) => {
        const fields = {};
        for (const name in values) fields[name] = values[name][row];
        held.push({measurement: "reading", tags, fields, timestamp: epoch + time});
        if (!RESULTS.length) return;
        const made = {steady: true, quality: "ok"}, noise = fields.hot_in / 80;
        for (const [name, digits, unit] of RESULTS) made[name] = Math.round(digits * noise) / unit;
        held.push({measurement: "exchanger", tags, fields: made, timestamp: epoch + time});
    });
}
const due = held.length >= 1000 || (held.length && !msg.payload.t);
context.set("held", due ? [] : held);
return due ? {payload: held} : null;
"""


@dataclass
class Contestant:
    name: str
    command: Callable[[Path, Fleet, Mosquitto, InfluxDB], list[str]]
    counted: list[tuple[str, str]]  # measurement and field


@dataclass
class Result:
    sent: int
    stored: int
    seconds: float
    cpu_s: float
    database_cpu_s: float
    fields: int

    @property
    def rate(self) -> float:
        return self.stored / self.seconds


def usual_script(_: Path, __: Fleet, broker: Mosquitto, database: InfluxDB) -> list[str]:
    script = Path(__file__).with_name("usual_script.py")
    return [sys.executable, str(script), str(broker.port), database.url]


def public_paho(folder: Path, fleet: Fleet, broker: Mosquitto, database: InfluxDB) -> list[str]:
    program = """import heatward_cli.main, heatward.sources.mqtt.bulk as bulk
bulk.IN_BULK = False
heatward_cli.main.main()"""
    return [sys.executable, "-c", program, *gateway_command(folder, fleet, broker, database)[3:]]


def node_red(
    results: dict[str, float], folder: Path, _: Fleet, broker: Mosquitto, database: InfluxDB
) -> list[str]:
    units = {name: 10 ** (6 - math.floor(math.log10(value))) for name, value in results.items()}
    made = json.dumps([(name, results[name] * unit, unit) for name, unit in units.items()])
    flow = [
        {"id": "tab", "type": "tab"},
        {"id": "broker", "type": "mqtt-broker", "broker": "127.0.0.1", "port": broker.port},
        {"id": "db", "type": "influxdb", "hostname": "127.0.0.1", "port": database.port}
        | {"database": database.database, "protocol": "http", "influxdbVersion": "1.x"},
        {"id": "in", "z": "tab", "type": "mqtt in", "broker": "broker", "wires": [["batch"]]}
        | {"topic": "heatward/v1/+/+/samples", "qos": "1", "datatype": "json"},
        {"id": "tick", "z": "tab", "type": "inject", "repeat": "0.1", "wires": [["batch"]]}
        | {"payloadType": "date"},
        {
            "id": "batch",
            "z": "tab",
            "type": "function",
            "func": f"const RESULTS = {made};{NODE_RED_FUNCTION}",
        }
        | {"outputs": 1, "wires": [["out"]]},
        {"id": "out", "z": "tab", "type": "influxdb batch", "influxdb": "db", "precision": "ms"},
    ]
    (folder / "flows.json").write_text(json.dumps(flow))
    settings = {
        "uiHost": "127.0.0.1",
        "uiPort": free_port(),
        "httpAdminRoot": False,
        "httpNodeRoot": False,
        "telemetry": {"enabled": False},
        "flowFile": "flows.json",
        "nodesDir": str(NODE_RED_HOME / "node_modules" / "node-red-contrib-influxdb"),
    }
    (folder / "settings.js").write_text(f"module.exports = {json.dumps(settings)}")
    red = NODE_RED_HOME / "node_modules" / "node-red" / "red.js"
    return ["node", str(red), "--userDir", str(folder), "--settings", str(folder / "settings.js")]


def install_node_red() -> bool:
    if not (NODE_RED_HOME / "node_modules" / "node-red-contrib-influxdb").exists():
        if not shutil.which("npm"):
            return False
        options = ["--prefix", str(NODE_RED_HOME), "--no-audit", "--no-fund", "--silent"]
        subprocess.run(["npm", "install", *options, *NODE_RED], check=True, stdout=sys.stderr)
    return True


def load(rows: int, samples: int) -> tuple[Fleet, list[list[Sent]]]:
    """A round of messages to warm up with, and then rounds that hold so many samples."""
    fleet = Fleet(NODES, round(time.time()) * 1000 - 86_400_000)
    return fleet, [fleet.messages(seq, rows) for seq in range(1 + samples // NODES // rows)]


def empty(database: InfluxDB) -> None:
    database.query(f'DROP DATABASE "{database.database}"')
    database.query(f'CREATE DATABASE "{database.database}"')


def our_requests(samples: int) -> list[bytes]:
    """What heatward sends InfluxDB for the batches. The first is to warm up with."""
    fleet, rounds = load(BATCH_ROWS, samples)
    services = 'influxdb = { url = "http://127.0.0.1:1", bucket = "none" }'  # it is never asked
    requests, at = [], 0
    with (
        tempfile.TemporaryDirectory() as folder,
        recording(write_site(Path(folder), fleet, services)) as (record, db),
    ):
        for messages in rounds:
            record(messages)
            lines = b""
            while (found := next_delivery(db, at)) and isinstance(found[1], bytes):
                at, lines = found[0], lines + found[1]
            requests.append(lines)
    return requests


def results_in(request: bytes) -> dict[str, float]:
    line = next(line for line in request.decode().splitlines() if line.startswith("exchanger"))
    fields = (field.split("=") for field in line.split(" ")[1].split(","))
    return {name: float(text) for name, text in fields if text[0].isdigit()}


def limit(requests: list[bytes], writers: int, database: InfluxDB) -> Result:
    """InfluxDB has the whole machine, and gets ready-made requests."""

    def post(lines: bytes) -> None:
        url = f"{database.url}/write?db={database.database}&precision=ms"
        urllib.request.urlopen(url, lines).close()

    assert database.process
    empty(database)
    post(requests[0])
    server, samples = psutil.Process(database.process.pid), (len(requests) - 1) * NODES * BATCH_ROWS
    cpu_s, start_s = sum(server.cpu_times()[:2]), time.monotonic()
    with ThreadPoolExecutor(writers) as pool:
        list(pool.map(post, requests[1:]))
    seconds, cpu_s = time.monotonic() - start_s, sum(server.cpu_times()[:2]) - cpu_s
    return Result(samples, samples, seconds, 0, cpu_s, count_fields(database))


def count_fields(database: InfluxDB) -> int:
    """Of a sample; the trend's fields come only every ten minutes."""
    queries = (f"SELECT * FROM {name} LIMIT 1" for name in ("reading", "exchanger"))
    points = [point for query in queries for point in database.query(query)]
    tags = ("time", "site", "node", "asset")
    return sum(cell is not None for each in points for key, cell in each.items() if key not in tags)


def measure(
    contestant: Contestant, rows: int, samples: int, broker: Mosquitto, database: InfluxDB
) -> Result:
    def stored() -> int:
        answers = [
            database.query(f"SELECT count({field}) FROM {measurement}")
            for measurement, field in contestant.counted
        ]
        return min(answer[0]["count"] if answer else 0 for answer in answers)

    def cpu_s() -> list[float]:
        pids = [each.pid for each in (process, database.process) if each]
        return [sum(psutil.Process(pid).cpu_times()[:2]) for pid in pids]

    broker.stop()  # which ends the last contestant's session
    broker.start()
    empty(database)
    fleet, (first, *rounds) = load(rows, samples)
    with tempfile.TemporaryDirectory() as folder, Publisher(broker.port) as publisher:
        command = contestant.command(Path(folder), fleet, broker, database)
        with running(command, Path(folder)) as process:
            deadline_s = time.monotonic() + LIMIT_S
            while (before := stored()) < NODES * rows:  # until it is up, and warm
                if time.monotonic() > deadline_s or process.poll() is not None:
                    sys.exit(
                        f"{contestant.name} stores nothing:\n{Path(folder, 'log').read_text()}"
                    )
                publisher.send(publisher.packets(first))
                time.sleep(1)
            stream = b"".join(map(publisher.packets, rounds))
            cpu_before, start_s = cpu_s(), time.monotonic()
            publisher.send(stream)
            while (done := stored() - before) < samples:
                if (spent_s := time.monotonic() - start_s) > LIMIT_S:
                    break
                # Counting costs InfluxDB time, so it is rare until the end is near.
                left_s = spent_s * (samples - done) / max(done, 1)
                time.sleep(min(max(left_s / 2, 0.05), 1.0))
            seconds = time.monotonic() - start_s
            own_s, database_s = (b - a for a, b in zip(cpu_before, cpu_s(), strict=True))
    if done < samples:
        print(f"{contestant.name} stored only {done:,} of {samples:,} samples.")
    return Result(samples, done, seconds, own_s, database_s, count_fields(database))


def main(runs: int = RUNS) -> None:
    both = [("exchanger", "k_w_m2k"), ("reading", "hot_in")]
    requests = our_requests(BATCHED)
    ours = Contestant("heatward", gateway_command, both)
    script = Contestant("The usual script", usual_script, both[:1])
    red = Contestant("Node-RED, readings only", partial(node_red, {}), both[1:])
    same = Contestant("Node-RED, same fields", partial(node_red, results_in(requests[0])), both)
    turns = [(ours, 1, 60_000), (script, 1, 1_000), (ours, BATCH_ROWS, BATCHED)]
    turns += [(Contestant("heatward, by paho's public API", public_paho, both), 1, 20_000)]
    if install_node_red():
        turns += [(red, 1, 40_000), (same, 1, 20_000)]
        turns += [(red, BATCH_ROWS, BATCHED), (same, BATCH_ROWS, BATCHED // 2)]
    else:
        print("Node-RED is left out: npm is not installed.")
    found: dict[tuple[str, int], list[Result]] = defaultdict(list)
    with (
        tempfile.TemporaryDirectory() as folder,
        Mosquitto(Path(folder, "broker"), BROKER) as broker,
        InfluxDB(Path(folder, "database")) as database,
    ):
        for _ in range(runs):
            for each, rows, samples in turns:
                found[each.name, rows].append(measure(each, rows, samples, broker, database))
            for name, writers in ("one writer", 1), ("four writers", 4):
                result = limit(requests, writers, database)
                found[f"InfluxDB alone, {name}", BATCH_ROWS].append(result)
    heads(
        *(
            "Program",
            "Samples in a message",
            "Fields",
            "Samples a second",
            "heatward's rate over it",
        ),
        *("Its CPU time, µs a sample", "InfluxDB's, µs a sample"),
    )
    for (name, rows), results in sorted(found.items(), key=lambda item: item[0][1]):
        ratios = (a.rate / b.rate for a, b in zip(found[ours.name, rows], results, strict=True))
        row(
            *(name, rows, results[0].fields, spread(each.rate for each in results)),
            spread(ratios, ".2f"),
            spread(1e6 * each.cpu_s / each.stored for each in results),
            spread(1e6 * each.database_cpu_s / each.stored for each in results),
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
