"""Exchangers that differ go through one call, and each gets the results that it would alone."""

import random

import numpy as np
import pytest

from heatward.journal.points import Points
from heatward.kinds.exchanger.model import ExchangerModel
from heatward.modelling.tables import Readings
from heatward.pipeline.compute import build_models
from heatward.sources.partition import Partition

OIL = """{{ fluid = "oil", properties = [
    {{ temperature = "10 degC", density = "880 kg/m^3", heat_capacity = "{} J/kg/K", \
       viscosity = "20 mPa*s", conductivity = "0.14 W/m/K" }},
    {{ temperature = "{} degC", density = "850 kg/m^3", heat_capacity = "2100 J/kg/K", \
       viscosity = "4 mPa*s", conductivity = "0.13 W/m/K" }}] }}"""


def mm(rng, low, high):
    return f'"{rng.uniform(low, high):.2f} mm"'


def tubes(rng, kind, side, shell, more=""):
    sizes = f"tube_diameter = {mm(rng, 16, 25)}, tube_wall = {mm(rng, 1, 2)}, "
    sizes += f"shell_diameter = {mm(rng, *shell)}, length = {mm(rng, 2000, 9000)}"
    return f'geometry = {{ type = "{kind}", tube_side = "{side}", {sizes}{more and ", "}{more} }}'


def bundle(rng, side, more=""):
    return tubes(rng, "shell-and-tube", side, (400, 500), f"tubes = {rng.randint(5, 150)}{more}")


def plates(rng):
    corrugation = rng.choice([f", wavelength = {mm(rng, 8, 12)}", ", enlargement = 1.25", ""])
    return (
        f'geometry = {{ type = "plate", plates = {rng.randint(8, 30)}, gap = {mm(rng, 2, 3)}, '
        f"width = {mm(rng, 80, 120)}, length = {mm(rng, 200, 400)}, plate_thickness = "
        f'{mm(rng, 0.4, 0.6)}, chevron_angle = "{rng.uniform(30, 65):.1f} deg"{corrugation} }}'
    )


def steam(rng):
    return f'{{ fluid = "steam", pressure = "{rng.uniform(1.5, 4):.2f} bar" }}'


# By sort: the keys of one exchanger, and its hot stream.
SORTS = {
    "area": lambda rng: (f'area = "{rng.uniform(1, 3):.2f} m^2"', None),
    "own oil": lambda rng: ("", OIL.format(rng.randint(1800, 2000), rng.choice([70, 75, 120]))),
    "annulus": lambda rng: (
        tubes(rng, "pipe-in-pipe", "hot", (32, 140), 'shell_correlation = "annulus"'),
        None,
    ),
    "coiled, off centre": lambda rng: (
        tubes(
            rng,
            *("pipe-in-pipe", "cold", (36, 40)),
            f"narrowest_gap = {mm(rng, 2, 5)}, coil_diameter = {mm(rng, 300, 500)}",
        ),
        None,
    ),
    "no baffles": lambda rng: (bundle(rng, "hot"), None),
    "baffles": lambda rng: (
        bundle(rng, "cold", f', baffles = {rng.randint(2, 9)}, tube_flow_area = "4 cm^2"'),
        None,
    ),
    "plates": lambda rng: (plates(rng), None),
    "steam on a bundle": lambda rng: (bundle(rng, "cold"), steam(rng)),
    "steam in tubes": lambda rng: (bundle(rng, "hot"), steam(rng)),
    "steam on plates": lambda rng: (plates(rng), steam(rng)),
}


def asset(plant, name, rng, sort):
    keys, hot = SORTS[sort](rng)
    own = '{{ channel = "n1.{}", scale = {}, offset = {}, accuracy = "{}" }}'
    inputs = {
        "cold_in": own.format("cold_in", 1, rng.gauss(0, 0.1), f"{rng.uniform(0.1, 1)} K"),
        "cold_flow": own.format("cold_flow", rng.gauss(1, 0.02), 0, f"{rng.uniform(1, 3)} %"),
        "hot_flow": f'{{ value = "{rng.uniform(23, 25)} L/min" }}',
    }
    if hot and "steam" in hot:
        inputs = inputs | dict.fromkeys(["hot_in", "hot_out", "hot_flow"])
    text = plant.asset(
        name, area=None, extra=f'{keys}\nfouling_limit = "{rng.random()} m^2*K/kW"', **inputs
    )
    coolant = rng.choice(["water", "ethylene glycol 30 %"])
    text = text.replace('cold = { fluid = "water" }', f'cold = {{ fluid = "{coolant}" }}')
    return text.replace('hot = { fluid = "water" }', f"hot = {hot}") if hot else text


@pytest.mark.parametrize("sorts", [*([sort] for sort in SORTS), list(SORTS)], ids=[*SORTS, "all"])
def test_each_sort_takes_one_call_and_each_exchanger_keeps_its_own_results(
    plant, write_site, desk, monkeypatch, sorts
):
    rng, each_sort = random.Random(1), 5 if len(sorts) == 1 else 2
    tables = (asset(plant, f"hx{n}", rng, sort) for n, sort in enumerate(sorts * each_sort))
    site = write_site("".join(tables))
    gateway, calls, evaluate = desk(site), [], ExchangerModel.evaluate
    monkeypatch.setattr(ExchangerModel, "evaluate", lambda *a: calls.append(a) or evaluate(*a))
    gateway.record(plant.samples(0, rows=30))
    assert len(calls) == len(sorts)

    partition, seen = Partition(site, None), set()
    for name, model in build_models(partition).items():
        feed = partition.feeds[name]
        time_ms, read = gateway.journal.readings("n1", list(feed.bindings), 0)
        values = feed.to_si(np.column_stack(list(read.values())))
        values |= {key: np.full(30, value) for key, value in feed.constants.items()}
        alone = Points.of(time_ms, model.evaluate(Readings(time_ms / 1000, values)))
        (stored,) = gateway.journal.blocks(name, 0, 2**60, slow=False)
        assert (stored.names, stored.words) == (alone.names, alone.words)
        np.testing.assert_allclose(stored.numbers, alone.numbers, rtol=3e-7)
        seen.add(stored.numbers.tobytes())
    assert len(seen) == len(site.assets)
    assert "own oil" in sorts or np.isfinite(gateway.column("k_w_m2k")).all()
