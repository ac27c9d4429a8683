"""Time and memory of `heatward analyze` on long logs, start-up included.

python tools/benchmarks/log_analysis.py [RUNS]
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import orjson

from benchmarks.figures import RUNS, heads, row, spread

SITE = Path(__file__).parents[2] / "examples/logs/cooler.toml"
MILLION = 1_000_000
ROWS_AT_ONCE, ROWS_A_LOAD = 216_000, 2160


def write_log(path: Path, rows: int, german: bool = False) -> None:
    """An exchanger at 10 s a row. It is cleaned twice a year, and its flows change every 6 h."""
    rng = np.random.default_rng(1)
    with path.open("w") as file:
        file.write("Time,T1,T2,T3,T4,F1,F2\n".replace(",", ";" if german else ","))
        for first in range(0, rows, ROWS_AT_ONCE):
            at = np.arange(first, min(first + ROWS_AT_ONCE, rows))
            loads = rng.uniform(0.6, 1.4, (2, ROWS_AT_ONCE // ROWS_A_LOAD))
            hot, cold = loads[:, (at - first) // ROWS_A_LOAD]
            ua = 6 / (hot**-0.8 / 3500 + cold**-0.8 / 3000 + 1e-4 + 1.5e-10 * (at % 1_600_000))
            hot_rate, cold_rate = 8140 * hot, 12_530 * cold
            decay = np.exp(ua * (1 / cold_rate - 1 / hot_rate))
            duty = 64 * hot_rate * (1 - decay) / (1 - decay * hot_rate / cold_rate)
            ends = np.broadcast_arrays(80, 80 - duty / hot_rate, 16, 16 + duty / cold_rate)
            flows = np.array([7200 * hot, 10_800 * cold]) * rng.normal(1, 0.002, (2, len(at)))
            table = np.vstack([(ends + rng.normal(0, 0.03, (4, len(at)))).round(2), flows.round(1)])
            cells = orjson.dumps(table.T.copy(), option=orjson.OPT_SERIALIZE_NUMPY)[2:-2].decode()
            stamps = (np.datetime64("2022-01-01T00:00:00") + 10 * at).astype(str).tolist()
            lines, joint = cells.split("],["), ","
            if german:
                stamps = [f"{s[8:10]}.{s[5:7]}.{s[:4]} {s[11:]}" for s in stamps]
                lines, joint = [line.replace(",", ";").replace(".", ",") for line in lines], ";"
            file.writelines(f"{a}{joint}{b}\n" for a, b in zip(stamps, lines, strict=True))


def analyze(log: Path, *options: str) -> tuple[float, float]:
    """The seconds that it takes, and its peak memory in MB."""
    command = [sys.executable, "-m", "heatward_cli", "analyze", str(log), f"--site={SITE}"]
    started_s = time.perf_counter()
    child = subprocess.Popen([*command, *options], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"heatward analyze failed on {log}")
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return time.perf_counter() - started_s, peak_bytes / 1e6


def main(runs: int = RUNS) -> None:
    heads("Rows", "Log", "Output", "Time, s", "Peak memory, MB")
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "log.csv")
        write_log(log, 100)
        analyze(log)  # fills the cache of fluid properties
        files = [["--csv", os.devnull], ["--report", os.devnull]]
        cases: list[tuple[int, bool, list[list[str]]]] = [
            (MILLION, False, [[], *files]),
            (MILLION, True, [[]]),
            (3 * MILLION, False, [[]]),
            (10 * MILLION, False, [[]]),
        ]
        for rows, german, outputs in cases:
            write_log(log, rows, german)
            for options in outputs:
                seconds, peaks = zip(*(analyze(log, *options) for _ in range(runs)), strict=True)
                sort = "31.12.2025, decimal commas" if german else "ISO dates"
                row(f"{rows:,}", sort, (options or ["summary"])[0], spread(seconds), spread(peaks))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
