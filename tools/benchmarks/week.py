"""The gateway's memory and journal over a simulated week, with a real broker and InfluxDB.

    python tools/benchmarks/week.py [NODES] [RUNS]

The nodes sample six channels at 1 Hz, and send as fast as the gateway takes it.
"""

import sys
import time

import psutil

from benchmarks.figures import RUNS, heads, row, spread
from benchmarks.fleet import (
    Fleet,
    installation,
    wait_for_rows,
)
from benchmarks.journal_size import EPOCH_MS, ROUND_S, rounds
from heatward.journal import Journal

DAYS, DAY_S = 7, 86_400
AHEAD_S = 3600


def run(seed: int, nodes: int) -> tuple[list[float], float]:
    """The memory at the end of each day, and the whole journal's bytes for a sample."""
    fleet, memory = Fleet(nodes, EPOCH_MS), []
    with installation(fleet) as (folder, process, database, publisher):
        for number, messages in enumerate(rounds(seed, nodes, 24 * DAYS, 20), 1):
            publisher.send(publisher.packets(messages))
            if (sent_s := number * ROUND_S) % AHEAD_S == 0:
                wait_for_rows(database, 1, EPOCH_MS + 1000 * (sent_s - AHEAD_S))
            if sent_s % DAY_S == 0:
                memory.append(psutil.Process(process.pid).memory_info().rss / 1e6)
        samples = nodes * DAYS * DAY_S
        if (stored := wait_for_rows(database, samples)) != samples:
            print(f"Only {stored:,} of {samples:,} rows were stored.")
        with Journal(next(folder.rglob("journal.sqlite"))) as journal:
            sizes = [float("inf"), journal.used_bytes()]
            while sizes[-1] < sizes[-2]:  # until the sealing has caught up
                time.sleep(3)
                sizes.append(journal.used_bytes())
    return memory, sizes[-1] / samples


def main(nodes: int = 1, runs: int = RUNS) -> None:
    memory, sizes = zip(*(run(seed, nodes) for seed in range(runs)), strict=True)
    heads("Day", "Memory, MB")
    for day, found in enumerate(zip(*memory, strict=True), 1):
        row(day, spread(found))
    print(f"\nThe whole journal then has {spread(sizes)} bytes for each sample.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
