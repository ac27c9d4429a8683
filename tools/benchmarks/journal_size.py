"""The journal's bytes for a six-channel sample with its results, before and after sealing.

    python tools/benchmarks/journal_size.py [HOURS]

Each run has other random exchangers, whose loads vary. The sensors are noisy, and their values
are 32-bit floats with all their digits, which pack worse than a converter's steps would.
"""

import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from unittest.mock import patch

import numpy as np

from benchmarks.cleaning_plant import exchanger
from benchmarks.figures import RUNS, heads, row, spread
from benchmarks.fleet import Fleet, Sent, recording, sent, write_site
from heatward.journal.database import transaction, used_bytes
from heatward.journal.sealed.sealer import Sealer

EPOCH_MS = 1_760_000_400_000
NOISE_K, NOISE_OF_FLOW = 0.03, 0.005
ROUND_S = 600


def rounds(seed: int, nodes: int, hours: int, rows: int) -> Iterator[list[Sent]]:
    """Ten minutes of all nodes' messages at a time, with `rows` samples in a message."""
    rng, minutes = np.random.default_rng(seed), np.arange(60 * hours + 1.0)
    plants = [exchanger(rng, minutes / 1440, 2e-9 * minutes)[0] for _ in range(nodes)]
    for first_s in range(0, 3600 * hours, ROUND_S):
        seconds, messages = first_s + np.arange(ROUND_S), []
        for node, plant in enumerate(plants):
            time_ms = 1000 * seconds + rng.integers(0, 4, ROUND_S)
            read = {}
            for name, true in plant.items():
                value, noise = np.interp(seconds / 60, minutes, true), rng.normal(size=ROUND_S)
                if name.endswith("flow"):  # by volume
                    value, noise = value / 990, noise * NOISE_OF_FLOW * value / 990 / NOISE_K
                read[name] = (value + NOISE_K * noise).astype(np.float32)
            for at in range(0, ROUND_S, rows):
                body = {"boot": "0000000a", "seq": (first_s + at) // rows, "epoch": EPOCH_MS}
                values = {name: column[at : at + rows] for name, column in read.items()}
                messages.append(
                    sent(node, "samples", body | {"t": time_ms[at : at + rows], "values": values})
                )
        yield messages


def measure(seed: int, hours: int, rows: int, differ: bool) -> tuple[float, float, float]:
    """Bytes loose and sealed, and the CPU time of sealing in µs, all for one sample."""
    fleet = Fleet(4, EPOCH_MS, differ)
    samples = fleet.nodes * 3600 * hours
    with (
        tempfile.TemporaryDirectory() as folder,
        recording(write_site(Path(folder), fleet)) as (record, db),
    ):
        with patch.object(Sealer, "step", return_value=False):
            for messages in rounds(seed, fleet.nodes, hours, rows):
                record(messages)
        loose, start_s, sealer = used_bytes(db), time.process_time(), Sealer(db)
        with transaction(db):
            while sealer.step():
                pass
        cpu_s = time.process_time() - start_s
        query = "SELECT sum(pgsize) FROM dbstat WHERE name LIKE ?"
        sealed = 0.0
        for table, waiting in ("samples", rows), ("results", 1):
            (size,) = db.execute(query, (f"sealed_{table}%",)).fetchone()
            (left,) = db.execute(f"SELECT count(*) FROM {table}").fetchone()
            sealed += size / (samples - left * waiting)
    return loose / samples, sealed, 1e6 * cpu_s / samples


def main(hours: int = 2) -> None:
    heads("Exchangers", "Samples in a message", "Loose, bytes", "Sealed, bytes", "Sealing, µs")
    for title, rows, differ in (
        ("By area", 1, False),
        ("Of four sorts", 1, True),
        ("By area", 20, False),
    ):
        found = zip(*(measure(seed, hours, rows, differ) for seed in range(RUNS)), strict=True)
        row(title, rows, *map(spread, found))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
