"""How good the cleaning advice is, on histories from a plant that shares no code with it.

Usage: cleaning.py [first seed] [histories for each growth law] [clean histories]
"""

import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.cleaning_plant import LAWS, LIMIT_M2K_W, History, history
from heatward.kinds import build
from heatward.kinds.exchanger.keys import ExchangerAsset
from heatward.modelling.tables import Incremental, Readings
from heatward.schema.files import validate

DAY_S = 86_400
BOOKING_DAYS = 21


@dataclass(frozen=True)
class Outcome:
    """At the end of one history. Times are days ahead, and infinity is never."""

    law: str | None
    precise: bool
    true: float
    likely: float
    earliest: float
    latest: float
    fouling_held: bool
    false_cleaning: bool
    ever_dated: bool

    @property
    def dated(self) -> bool:
        return bool(np.isfinite(self.earliest))


def spec_of(made: History) -> ExchangerAsset:
    flow = {"unit": "kg/s", "accuracy": f"{100 * made.accuracy_of_flow} %"}
    temperature = {"unit": "degC", "accuracy": f"{made.accuracy_k} K"}
    table = {
        "kind": "exchanger",
        "arrangement": "counterflow",
        "area": f"{made.area_m2} m^2",
        "fouling_limit": f"{LIMIT_M2K_W} m^2*K/W",
        "hot": {"fluid": "water"},
        "cold": {"fluid": "water"},
        "inputs": {
            n: {"column": n} | (flow if "flow" in n else temperature) for n in made.readings
        },
    }
    return validate(table, ExchangerAsset, Path("site.toml"))


def judge(seed: int, law: str | None, days_left: float | None = None) -> Outcome:
    precise = seed % 2 == 0
    made = history(np.random.default_rng(seed), law, precise, days_left)
    time_s = 1.8e9 + DAY_S * made.days
    model = build(spec_of(made), float(time_s[1] - time_s[0]))
    assert isinstance(model, Incremental)
    results = model.evaluate(Readings(time_s, made.readings))
    # A clean exchanger is watched all along, and a fouling one is asked once.
    _, trend = model.trend_since(time_s, results, [], time_s[-1] if law else -np.inf)
    last = np.flatnonzero(np.isfinite(trend["fouling_m2k_w"]))[-1]
    likely, earliest, latest = (
        np.nan_to_num(trend[f"clean_in{end}_s"][last] / DAY_S, nan=np.inf)
        for end in ("", "_low", "_high")
    )
    error = abs(trend["fouling_m2k_w"][last] - made.fouling_m2k_w[last])
    return Outcome(
        *(law, precise, made.limit_on_day - made.days[last], likely, earliest, latest),
        fouling_held=bool(error < 2 * trend["u_fouling_m2k_w"][last]),
        false_cleaning=bool(np.isfinite(trend["cleaned_at_s"]).any()),
        ever_dated=bool(np.isfinite(trend["clean_in_low_s"]).any()),
    )


def line(title: str, outcomes: list[Outcome]) -> str:
    dated = [each for each in outcomes if each.dated]
    cells = (
        title,
        len(outcomes),
        len(dated),
        sum(each.earliest <= each.true <= each.latest for each in dated),
        sum(each.true < each.earliest for each in dated),
        sum(not np.isfinite(each.latest) for each in dated),
        f"{np.median([each.true for each in dated]):.0f}",
        f"{np.median([each.latest - each.earliest for each in dated]):.0f}",
        f"{np.median([abs(each.likely - each.true) for each in dated]):.1f}",
        sum(each.fouling_held for each in outcomes),
    )
    return "| " + " | ".join(map(str, cells)) + " |"


def booking(first_seed: int, laws: list[str | None]) -> None:
    """The same exchangers, asked when their cleaning has to be booked."""
    found = [judge(first_seed + at, law, BOOKING_DAYS) for at, law in enumerate(laws) if law]
    for title, precise in ("0.2 K and 1 %", True), ("0.5 K and 2 %", False):
        print(line(f"{title}, booking", [each for each in found if each.precise == precise]))
    print(line("all, booking", found))
    early = [each.true - each.earliest for each in found if each.dated]
    print(
        f"A cleaning on the earliest date is {np.median(early):.0f} days early (median), "
        f"and at worst {-min(early):.0f} days late."
    )


def main(first_seed: int = 700_000, each_law: int = 34, clean: int = 100) -> None:
    laws = [law for law in LAWS for _ in range(each_law)] + [None] * clean
    outcomes = [judge(first_seed + index, law) for index, law in enumerate(laws)]
    fouled = [each for each in outcomes if each.law]
    print(
        "| Growth | Histories | With an interval | Held the date | Too late | Open-ended "
        "| Days left | Width, days | Error, days | R_f held |"
    )
    for law in LAWS:
        print(line(law, [each for each in fouled if each.law == law]))
    print(line("0.2 K and 1 %", [each for each in fouled if each.precise]))
    print(line("0.5 K and 2 %", [each for each in fouled if not each.precise]))
    print(line("all", fouled))
    booking(first_seed, laws)
    unfouled = [each for each in outcomes if not each.law]
    print(
        f"Of {clean} clean histories, {sum(each.dated for each in unfouled)} end with a date, "
        f"{sum(each.ever_dated for each in unfouled)} had one at some time, and R_f ± 2 u holds 0 "
        f"in {sum(each.fouling_held for each in unfouled)}."
    )
    print(f"False cleanings: {sum(each.false_cleaning for each in outcomes)} of {len(outcomes)}.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
