"""The exchanger model alone: the live gateway's many short runs, a long log, and a trend."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.figures import RUNS, heads, row, spread
from heatward.kinds import build
from heatward.kinds.exchanger.keys import ExchangerAsset
from heatward.modelling.tables import Incremental, Joinable, Model, Readings
from heatward.schema.files import validate

POINT = {
    "hot_in": 80,
    "hot_out": 50,
    "cold_in": 20,
    "cold_out": 40,
    "hot_flow": 0.4,
    "cold_flow": 0.6,
}
PIPES = {
    "type": "pipe-in-pipe",
    "tube_side": "hot",
    "tube_diameter": "25 mm",
    "tube_wall": "2 mm",
    "shell_diameter": "36 mm",
}


def exchanger(length_m: float = 12) -> Model:
    table = {
        "kind": "exchanger",
        "arrangement": "counterflow",
        "hot": {"fluid": "water"},
        "cold": {"fluid": "water"},
        "geometry": PIPES | {"length": f"{length_m} m"},
        "inputs": {n: {"column": n, "unit": "kg/s" if "flow" in n else "degC"} for n in POINT},
    }
    return build(validate(table, ExchangerAsset, Path("benchmark")))


def readings(runs: int, rows_each: int) -> Readings:
    rng, size = np.random.default_rng(1), runs * rows_each
    values = {name: mean * rng.normal(1, 0.001, size) for name, mean in POINT.items()}
    time_s = np.tile(1.8e9 + np.arange(rows_each), runs)
    return Readings(time_s, values, run=np.repeat(np.arange(runs), rows_each))


def live(model: Model, assets: int) -> Callable[[], object]:
    """One new row of each asset, after its history."""
    rows_each = int(model.history_s) + 1
    given = readings(assets, rows_each)
    new = np.arange(rows_each - 1, len(given), rows_each)
    return partial(model.evaluate, replace(given, member=np.arange(assets).repeat(rows_each)), new)


def trend_after_a_year(model: Model) -> Callable[[], object]:
    assert isinstance(model, Incremental)
    given = readings(1, 365 * 144)
    time_s = 1.8e9 + 600 * np.arange(len(given), dtype=float)
    means = model.evaluate(replace(given, time_s=time_s))
    return partial(model.trend_since, time_s, means, [], time_s[-1])


def cpu_ms(work: Callable[[], object]) -> float:
    start_s = time.process_time()
    work()
    return 1000 * (time.process_time() - start_s)


def main() -> None:
    model, designs = exchanger(), [exchanger(10 + number / 250) for number in range(1000)]
    assert isinstance(model, Joinable)
    heads("Exchangers with a geometry", "CPU time, ms")
    cases: dict[str, Callable[[], object]] = {
        "One new row of one exchanger": live(model, 1),
        "One new row each of 1,000 that are alike": live(model, 1000),
        "One new row each of 1,000 that all differ": live(model.joined(designs), 1000),
        "100,000 rows of a log": partial(model.evaluate, readings(1, 100_000)),
        "The trend after a year": trend_after_a_year(model),
    }
    for title, work in cases.items():
        work()
        row(title, spread((cpu_ms(work) for _ in range(RUNS)), ",.1f"))


if __name__ == "__main__":
    main()
