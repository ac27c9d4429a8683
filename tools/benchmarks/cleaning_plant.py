"""Random exchangers, loads, deposits and sensors. Nothing here comes from heatward."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Random = np.random.Generator
LIMIT_M2K_W = 2e-4


def _asymptotic(x: Array, rng: Random) -> Array:
    return np.asarray(1 - (1 - 1 / rng.uniform(1.15, 2.5)) ** x)


def _s_curve(x: Array, rng: Random) -> Array:
    steepness, middle = rng.uniform(3, 6), rng.uniform(0.5, 0.9)
    return np.asarray(
        1 / (1 + np.exp(steepness * (middle - x))) - 1 / (1 + np.exp(steepness * middle))
    )


def _seasonal(x: Array, rng: Random) -> Array:
    """The rate swings by up to 40 %, over one to three times the time to the limit."""
    turn, phase = 2 * np.pi / rng.uniform(1, 3), rng.uniform(0, 2 * np.pi)
    return np.asarray(x + rng.uniform(0.2, 0.4) * (np.cos(phase) - np.cos(turn * x + phase)) / turn)


# The shape of a deposit over x, the time as a fraction of the time to the limit.
LAWS: dict[str, Callable[[Array, Random], Array]] = {
    "linear": lambda x, _: x,
    "asymptotic": _asymptotic,
    "square root": lambda x, _: np.sqrt(x),
    "delayed": lambda x, rng: np.maximum(x - rng.uniform(0.1, 0.35), 0),
    "S-curve": _s_curve,
    "seasonal": _seasonal,
}


@dataclass(frozen=True)
class History:
    days: Array
    readings: dict[str, Array]
    accuracy_k: float
    accuracy_of_flow: float
    area_m2: float
    fouling_m2k_w: Array
    limit_on_day: float


def history(rng: Random, law: str | None, precise: bool, days_left: float | None = None) -> History:
    """It ends `days_left` before the limit, or else after 45 to 80 % of the time to it.

    Without a law, it stays clean.
    """
    limit_on_day = rng.uniform(60, 200)
    end = limit_on_day * rng.uniform(0.45, 0.8)
    days = np.arange(
        0, end if days_left is None else limit_on_day - days_left, rng.choice([1, 2, 3]) / 24
    )
    fouling = np.zeros(len(days))
    if law:
        shape = LAWS[law](np.append(days / limit_on_day, 1.0), rng)
        fouling = LIMIT_M2K_W * shape[:-1] / shape[-1]
    true, area_m2 = exchanger(rng, days, fouling)
    if rng.random() < 1 / 3:
        del true["cold_flow"]
    accuracy_k, of_flow = (0.2, 0.01) if precise else (0.5, 0.02)
    readings = {}
    for name, values in true.items():
        # An error runs from anywhere within the accuracy to anywhere else, straight or curved.
        start, end = rng.uniform(-1, 1, 2)
        error = start + (end - start) * (days / days[-1]) ** rng.uniform(0.5, 2)
        noise = rng.normal(0, rng.uniform(0.05, 0.25), len(days)) + 0.05 * _wander(rng, days, 1)
        if name.endswith("flow"):
            readings[name] = values * (1 + of_flow * (error + noise))
        else:
            readings[name] = (values + accuracy_k * (error + noise)).round(2)
    return History(days, readings, accuracy_k, of_flow, area_m2, fouling, limit_on_day)


def _wander(rng: Random, days: Array, period_days: float) -> Array:
    """A smooth random signal with a standard deviation of about 1."""
    periods = period_days * np.exp(rng.uniform(-1, 1.5, 8))
    return np.asarray(np.sin(2 * np.pi * (days[:, None] / periods + rng.random(8))).sum(axis=1) / 2)


def exchanger(rng: Random, days: Array, fouling: Array) -> tuple[dict[str, Array], float]:
    """Water against water in counterflow, with the flow exponents of plates or of tubes."""
    season = np.sin(2 * np.pi * (days / 365 + rng.random()))
    hot_in = rng.uniform(55, 85) + 1.5 * _wander(rng, days, 3)
    cold_in = 16 + 6 * season + _wander(rng, days, 1)
    usual = np.array([3.0, 3 * rng.uniform(0.8, 1.8)])
    swing, period_days = rng.uniform(0.02, 0.18), rng.choice([0.5, 3, 12])
    flows = [flow * np.exp(swing * _wander(rng, days, period_days)) for flow in usual]
    alphas, exponents = rng.uniform(3000, 9000, 2), rng.uniform(0.62, 0.85, 2)
    wall = rng.uniform(3e-5, 1.2e-4)
    area_m2 = rng.uniform(0.8, 2.2) * 3 * 4180 * (wall + (1 / alphas).sum())
    hot_out, cold_out = hot_in, cold_in
    for _ in range(6):
        resistance, rates = wall + fouling, []
        for side, mean_c in enumerate([(hot_in + hot_out) / 2, (cold_in + cold_out) / 2]):
            viscosity = 10 ** (247.8 / (mean_c + 133.15) - 247.8 / 173.15)
            conductivity = (0.5595 + 0.00209 * mean_c - 9.3e-6 * mean_c**2) / 0.628
            reynolds = flows[side] / usual[side] / viscosity
            nusselt = reynolds ** exponents[side] * (viscosity / conductivity) ** 0.36
            resistance = resistance + 1 / (alphas[side] * nusselt * conductivity)
            rates.append(flows[side] * (4178.5 + 0.0092 * (mean_c - 36) ** 2))
        decay = np.exp(-area_m2 / resistance * (1 / rates[0] - 1 / rates[1]))
        duty = rates[0] * (hot_in - cold_in) * (1 - decay) / (1 - decay * rates[0] / rates[1])
        hot_out, cold_out = hot_in - duty / rates[0], cold_in + duty / rates[1]
    names = ("hot_in", "hot_out", "cold_in", "cold_out", "hot_flow", "cold_flow")
    return dict(zip(names, (hot_in, hot_out, cold_in, cold_out, *flows), strict=True)), area_m2
