"""Nodes at 1 Hz whose exchangers all differ: the delay to InfluxDB, and the gateway's cost.

    python tools/benchmarks/latency.py [NODES] [SECONDS] [RUNS]

Every node first sends 200 s of backlog, so that the models' history is full, and the
nodes' clocks are set so that a ten-minute period ends, and its trends fall due, early in the run.
The delay is that of ten samples a second, picked in turn from all nodes, until a query returns
their K. It includes up to 50 ms between queries, and the query. Sealing begins after 12 minutes.
"""

import sys
import threading
import time
from dataclasses import dataclass

import numpy as np
import psutil

from benchmarks.figures import RUNS, heads, row, spread
from benchmarks.fleet import (
    Fleet,
    Publisher,
    installation,
    wait_for_rows,
)
from heatward_hil.servers import InfluxDB

BACKLOG_S = 200
STAGES = 6
SLICES = 100  # of a second, in which the nodes take turns


class Probe:
    """Watches InfluxDB for the results of chosen samples."""

    def __init__(self, database: InfluxDB) -> None:
        self._database = database
        self.waiting: dict[tuple[str, int], float] = {}
        self.delays: list[tuple[float, float]] = []  # when it was sent, and how long it took
        self.done = False

    def run(self) -> None:
        while not self.done:
            time.sleep(0.05)
            # The oldest first, and one at a time: the queries must add little to the load.
            for asset, time_ms in list(self.waiting):
                where = f"asset = '{asset}' AND time = {time_ms}ms"
                if not self._database.query(f"SELECT k_w_m2k FROM exchanger WHERE {where}"):
                    break
                sent_s = self.waiting.pop((asset, time_ms))
                self.delays.append((sent_s, time.monotonic() - sent_s))


@dataclass
class Stage:
    """A stretch of a run."""

    delays_s: list[float]
    cpu_s: float
    written_bytes: int
    memory_bytes: int  # at its end


def send_live(
    fleet: Fleet, publisher: Publisher, probe: Probe, seconds: range, start_s: float
) -> None:
    """`start_s` is when second `BACKLOG_S` is due."""
    timed_every = max(1, fleet.nodes // 10)
    for second in seconds:
        for turn in range(SLICES):
            nodes = range(turn * fleet.nodes // SLICES, (turn + 1) * fleet.nodes // SLICES)
            offset_ms = 1000 * turn // SLICES
            time.sleep(max(0.0, start_s + second - BACKLOG_S + turn / SLICES - time.monotonic()))
            node_ms = second * 1000 + offset_ms
            messages = [fleet.samples(node, second, second, 1, offset_ms) for node in nodes]
            messages += [fleet.status(node, node_ms) for node in nodes if (node + second) % 5 == 0]
            for node in nodes:
                if (node + second) % timed_every == 0:
                    probe.waiting[f"hx{node}", fleet.epoch_ms + node_ms] = time.monotonic()
            publisher.send(publisher.packets(messages))


def run(nodes: int, stage_s: int) -> list[Stage]:
    # The period ends 10 s into the live data.
    epoch_ms = (round(time.time()) // 600 + 2) * 600_000 - (BACKLOG_S + 10) * 1000
    fleet = Fleet(nodes, epoch_ms, differ=True)
    with installation(fleet) as (_, process, database, publisher):
        gateway, probe = psutil.Process(process.pid), Probe(database)
        for seq in range(BACKLOG_S // 20):
            publisher.send(publisher.packets(fleet.messages(seq, 20)))
            wait_for_rows(database, 20 * nodes, epoch_ms + seq * 20_000)
        threading.Thread(target=probe.run, daemon=True).start()
        stages, start_s = [], time.monotonic()
        for first in range(BACKLOG_S, BACKLOG_S + STAGES * stage_s, stage_s):
            cpu_s, written = sum(gateway.cpu_times()[:2]), gateway.io_counters().write_bytes
            send_live(fleet, publisher, probe, range(first, first + stage_s), start_s)
            cpu_s = sum(gateway.cpu_times()[:2]) - cpu_s
            written = gateway.io_counters().write_bytes - written
            stages.append(Stage([], cpu_s, written, gateway.memory_info().rss))
        sent = (BACKLOG_S + STAGES * stage_s) * nodes
        if (stored := wait_for_rows(database, sent)) != sent:
            print(f"Only {stored:,} of {sent:,} rows were stored.")
        time.sleep(1)
        probe.done = True
    for sent_s, delay_s in probe.delays + [(at, np.inf) for at in probe.waiting.values()]:
        stages[min(int(sent_s - start_s) // stage_s, STAGES - 1)].delays_s.append(delay_s)
    return stages


def main(nodes: int = 1000, seconds: int = 90, runs: int = RUNS) -> None:
    stage_s = seconds // STAGES
    found = [run(nodes, stage_s) for _ in range(runs)]
    heads(
        *("Seconds", "Median, s", "99th percentile, s", "CPU, % of a core", "Memory, MB"),
        "Written, bytes a sample",
    )
    for first, stop in [*((at, at + 1) for at in range(STAGES)), (0, STAGES)]:
        parts, lasted_s = [stages[first:stop] for stages in found], (stop - first) * stage_s
        delays_s = [[each for stage in part for each in stage.delays_s] for part in parts]
        row(
            f"{first * stage_s} to {stop * stage_s}",
            spread((float(np.median(each)) for each in delays_s), ".2f"),
            spread((float(np.percentile(each, 99, method="higher")) for each in delays_s), ".2f"),
            spread(100 * sum(stage.cpu_s for stage in part) / lasted_s for part in parts),
            spread(part[-1].memory_bytes / 1e6 for part in parts),
            spread(sum(s.written_bytes for s in part) / lasted_s / nodes for part in parts),
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
