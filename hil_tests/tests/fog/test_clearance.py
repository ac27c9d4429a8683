"""Whether the space is clear is judged by the plant's own air."""

import pytest

from heatward_hil import scenario
from heatward_hil.gas_campaign import FAULTS, LIMIT_PPM, released_at_ppm
from heatward_hil.runtime import simulate
from heatward_hil.scenario import Step
from heatward_node.fogger.clearance import Clearance

WORKING = ("sound", "slow", "over its range", "saturated")
BY_TIME = "from heatward_node.fogger.clearance import Clearance\nClearance.clear = True"


def step(at_s, fault, channel=None, **args):
    keys = {"at": f"{at_s} s", "fault": fault, "channel": channel, "args": args}
    return Step.model_validate(keys)


def command(at_s, name, args=None):
    return Step.model_validate({"at": f"{at_s} s", "command": name, "args": args or {}})


START, WEAK = step(2, "button-held"), step(3, "fan-weak")
REBOOT = (step(112, "power-cut"), step(117, "button-held"))


class Trusting(Clearance):
    """Believes any reading under the limit."""

    clear = property(lambda self: self._under_ms > 10_000)


class BelievesItsPeak(Clearance):
    _most = property(lambda _: 0, lambda *_: None)


class CreditsTheFanWithEveryFall(Clearance):
    _still = property(lambda _: 0, lambda *_: None)


@pytest.fixture(scope="module")
def play():
    """The fan starts at 110 s, and the recipe's time is over at 140 s."""
    case = scenario.load("fog-weak-fan")

    def run(seconds, *steps, parameters=None, **options):
        changed = case.changed(parameters, steps=steps, duration_s=seconds)
        outcome = simulate(changed, trace_s=1, **options)
        assert not outcome.errors
        return outcome

    run.recipe = case.site.recipes["box"].command_args("box")
    return run


def phases(outcome):
    return [event["data"]["phase"] for event in outcome.of_kind("fog_phase")]


@pytest.mark.parametrize("fault", FAULTS)
def test_no_sensor_fault_ends_the_keep_out_early(fault):
    found = [released_at_ppm(fault, seed) for seed in range(3)]
    assert all(ppm < LIMIT_PPM for ppm in found if ppm is not None)
    if fault in WORKING:
        assert None not in found


@pytest.mark.parametrize(
    "fault", ["stuck at zero", "poisoned before the cycle", "zero drifts", "dead after a reboot"]
)
def test_those_faults_would_fool_a_plain_threshold(fault):
    assert any((released_at_ppm(fault, seed, Trusting) or 0) > LIMIT_PPM for seed in range(3))


@pytest.mark.parametrize(
    ("fault", "seeds", "without"),
    [
        ("poisoned before the cycle, without min_peak", (14, 54), BelievesItsPeak),
        ("poisoned slowly, with a weak fan", (14, 58), CreditsTheFanWithEveryFall),
    ],
)
def test_a_weakened_sensor_is_covered_only_by_the_time_that_the_fan_needs(fault, seeds, without):
    for seed in seeds:
        assert released_at_ppm(fault, seed) < LIMIT_PPM < released_at_ppm(fault, seed, without)


def test_by_time_alone_a_weak_fan_would_let_people_into_the_gas(play):
    """The scenario fog-weak-fan is the same run with the protection in."""
    assert play(145, START, WEAK, sabotage=BY_TIME).report["fan_stopped_at_ppm"] > 10 * LIMIT_PPM


def test_a_sensor_that_dies_in_a_power_cut_cannot_clear_the_space(play):
    outcome = play(165, START, *REBOOT, step(112.5, "frozen", "vapour", value=0))
    assert "safe" not in phases(outcome)
    assert outcome.trace[-1]["outputs"]["fan"] == outcome.trace[-1]["outputs"]["beacon"] == 1
    assert outcome.of_kind("trip")[-1]["data"]["code"] == "not-cleared"


def test_after_a_reboot_a_sound_sensor_still_clears_the_space(play):
    outcome = play(240, START, *REBOOT)
    assert phases(outcome)[-1] == "safe"
    lit = [row for row in outcome.trace if row["outputs"]["beacon"]]
    assert lit[-1]["true"]["concentration_ppm"] < LIMIT_PPM


def test_only_the_stop_and_the_button_together_give_up_on_a_failed_sensor(play):
    tries = (command(145, "reset"), command(145.5, "stop"), step(146, "button-held"))
    both = (step(152, "emergency-stop"), step(156, "button-held"))
    again = (step(163, "repair"), command(164, "reset"), step(165, "button"))
    outcome = play(168, START, step(115, "open", "vapour"), *tries, *both, *again)
    assert "has not cleared" in outcome.replies[0]["reason"]
    ended = outcome.of_kind("fog_phase")[-1]
    assert (ended["data"]["phase"], ended["time_s"] > 159) == ("idle", True)
    gas = outcome.of_kind("fog_cycle")[0]["data"]["clearance"]
    assert (gas["doubt"], gas["last"], gas["partial"]) == ("no-reading", None, True)
    assert outcome.replies[-1]["ok"]
    assert "gas sensor is faulty" in outcome.of_kind("refused")[-1]["data"]["reason"]


def test_the_record_gives_the_plants_own_figures_and_the_network_cannot_raise_the_limit(play):
    args = play.recipe | {"clearance": 5e-6, "min_peak": 8e-6, "dose_ml_m3": 17.0, "space_m3": 3}
    returns = step(272, "offset", "vapour", by=2e-6)
    steps = (step(2, "button"), command(4, "fog", args), returns)
    outcome = play(287, *steps, parameters={"space_m3": 3})
    (cycle,) = outcome.of_kind("fog_cycle")
    record, report = cycle["data"], outcome.report
    assert (record["delivered_m3"], record["film_m"]) == (pytest.approx(51e-6, rel=0.02), None)
    assert record["climate"]["humidity"][0] == pytest.approx(0.5, abs=0.01)
    assert record["climate"]["space_c"][0] == pytest.approx(20, abs=0.5)
    gas = record["clearance"]
    assert (gas["limit"], gas["partial"]) == (pytest.approx(1e-6), False)
    assert gas["peak"] * 1e6 == pytest.approx(report["peak_ppm"], rel=0.15)  # the sensor lags
    assert gas["exposure_s"] * 1e6 == pytest.approx(report["exposure_ppm_s"], rel=0.03)
    assert gas["last"] * 1e6 == pytest.approx(report["fan_stopped_at_ppm"], abs=0.1)
    assert phases(outcome)[-4:] == ["safe", "unsafe", "cool-down", "ventilation"]
