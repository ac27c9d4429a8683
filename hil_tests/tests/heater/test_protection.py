"""The short seeded campaign. Every verdict is the plant's; tools/benchmarks has the long one."""

import dataclasses
import statistics

import pytest

from heatward.kinds import trips as node_advice
from heatward.kinds.heater import trips as advice
from heatward_hil import campaign
from heatward_hil.runtime import simulate
from heatward_hil.scenario import load

# The safety case needs a sensor on the heater, and its true lag.
UNSTATED = ("tuned-lag", "tank-boils-dry", "sensor-half-out")


@pytest.mark.parametrize("name", campaign.FAULTS)
def test_the_fault_is_caught_before_it_does_harm(name):
    scenario = load(name)
    outcome = simulate(scenario, 1)
    assert outcome.failures == []
    node = scenario.site.nodes[scenario.node]
    limit_c = node.heater.damage_temperature_c if name in UNSTATED else node.safety_case().peak_c
    assert outcome.report["peak_temperature_c"] < limit_c
    assert outcome.trip in {None, *advice.ADVICE, *node_advice.ADVICE}


@pytest.mark.parametrize("seed", [2, 3, 4])
@pytest.mark.parametrize("name", ["wire-crisis", "wire-crisis-reconnecting"])
def test_a_wire_in_crisis_is_off_within_a_millisecond(name, seed):
    report = simulate(load(name), seed).report
    assert report["cut_after_s"] <= 0.001
    assert 240 < report["peak_temperature_c"] < 400


def test_the_crisis_really_comes_while_the_program_stands_still():
    outcome = simulate(load("wire-crisis-reconnecting"), 1, trace_s=0.01)
    stalled_s = next(fault["time_s"] for fault in outcome.faults if fault["fault"] == "stall")
    hottest = max(outcome.trace, key=lambda row: row["true"]["wall_c"])
    assert stalled_s < hottest["time_s"] < outcome.of_kind("trip")[0]["time_s"] - 1


def test_the_fast_guard_also_works_on_cpython():
    assert simulate(load("wire-crisis"), 1, cpython=True).failures == []


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.long] * bool(at % 3))
        for at, name in enumerate(campaign.HEALTHY)
    ],
)
def test_a_healthy_run_is_left_alone(name):
    assert simulate(load(name), 1).failures == []


@pytest.mark.parametrize(("rig", "seconds"), [("boiling wire", 20), ("boiling tube", 200)])
def test_random_programs_and_interference_do_not_trip(rig, seconds):
    outcome = campaign.work(campaign.DUTIES[rig], 1, seconds)
    assert outcome.failures == []
    assert outcome.report["peak_temperature_c"] > 108


def without(module, target, stand_in="lambda *_: None"):
    return f"import heatward_node.{module} as m\nm.{target} = {stand_in}\n"


def setting(table="", **keys):
    return f"""
import heatward_node.heater.controller as controller
def start(self, config, node, plain=controller.Heater.__init__):
    config{table}.update({keys!r})
    plain(self, config, node)
controller.Heater.__init__ = start
"""


NO_MODEL_CHECK = without("heater.model_check", "ModelCheck.check")
NO_JUMP = setting("['crisis']", jump_k=1e9)
NO_WATCHDOG = """
import machine
machine.WDT.__init__ = lambda self, timeout: setattr(bench.board, "watchdog_us", 1 << 50)
"""
NO_LEASES = """
from heatward_node.guard import Output
init = Output.__init__
Output.__init__ = lambda self, *args: init(self, *(args[:-1] + (1 << 28,)))
"""
# The scenario; what is taken out; what stands behind it, and is out of both runs; and the
# temperature that the plant passes only without it. None: the harm is that the power stays on.
REMOVALS = {
    "fast guard": ("wire-crisis", without("guard", "Guard.watch"), "", 1768),
    "wall jump": ("tube-crisis", NO_JUMP, "", 220),
    "dry-out": ("tube-dryout", setting("['crisis']", swing_k=1e9), NO_JUMP, 220),
    "absolute limit": ("overheat", setting(max_temperature_c=1e4), "", 300),
    "rate limit": ("rate-limit", setting(max_rate_k_s=None), NO_MODEL_CHECK, 250),
    "model check, upwards": ("relay-stuck", NO_MODEL_CHECK, "", 250),
    "model check, downwards": ("sensor-detached", NO_MODEL_CHECK, "", 300),
    "lost noise": ("sensor-frozen", without("heater.thermometer", "_FROZEN_S", "1e9"), "", 160),
    "stillness": (
        "sensor-frozen-quiet",
        without("heater.stillness", "Stillness.unmoved"),
        "",
        185,
    ),
    "second sensor": ("sensors-disagree", setting(second_sensor=None), "", 164),
    "meters": ("supply-runaway", without("heater.drive", "Drive._compare"), "", None),
    "flow": ("flow-lost", setting(flow=None), "", None),
    "level": ("level-low", setting(level=None), NO_JUMP, 220),
    "emergency stop": ("emergency-stop", setting(emergency_stop=None), "", None),
    "leases": ("firmware-hang", NO_LEASES, NO_WATCHDOG, 200),
    "check on the guard": (
        "guard-dead",
        without("guard", "Guard.advanced", "lambda _: True"),
        "",
        200,
    ),
}


@pytest.mark.parametrize("protection", REMOVALS)
def test_without_the_protection_the_plant_suffers(protection):
    name, removal, backstop, harm_c = REMOVALS[protection]
    scenario = load(name)
    scenario = scenario.changed(duration_s=min(scenario.file.duration_s * 2, 600))
    kept = simulate(scenario, sabotage=backstop).report
    removed = simulate(scenario, sabotage=backstop + removal)
    assert removed.errors == []
    if harm_c is None:
        cut_s = removed.report["cut_after_s"]
        assert kept["cut_after_s"] is not None
        assert cut_s is None or cut_s > 2 * kept["cut_after_s"]
    else:
        assert kept["peak_temperature_c"] < harm_c <= removed.report["peak_temperature_c"]


def test_without_the_contactor_a_stuck_relay_cooks_the_block():
    def no_contactor(config):
        del config["outputs"]["contactor"]
        config["heater"]["contactor"] = False

    outcome = simulate(
        load("relay-stuck").changed(duration_s=300, after_trip_s=None), edit=no_contactor
    )
    assert outcome.trip == "runaway"
    assert outcome.report["peak_temperature_c"] > 300


def test_without_the_ceiling_a_command_brings_the_crisis():
    step = load("wire-crisis")
    capped = simulate(dataclasses.replace(step, site=load("demo-wire").site))
    assert capped.replies[-1]["reason"].startswith("power_w must be from 0 to 5.49")
    assert capped.report["peak_temperature_c"] < 150
    assert simulate(step).report["peak_temperature_c"] > 250


@pytest.mark.long
def test_runaways_are_caught_in_half_the_time_of_the_usual_rule_and_where_it_is_blind():
    seen = [campaign.race(load(name), 1) for name in ("heater-dead", "sensor-detached")]
    assert statistics.median(race.ours_s / race.rule_s for race in seen) <= 0.5
    blind = campaign.race(load("heater-dead-ramp"), 1)
    assert blind.ours_s < 45
    assert blind.rule_s is None


def test_the_usual_rule_has_its_published_timing():
    dead = [(second, 200.0, 22.0) for second in range(60)]
    assert campaign.debt_rule(dead) == 21
    dropped = [(second, 200.0, 200.0 if second <= 10 else 185.0) for second in range(60)]
    assert campaign.debt_rule(dropped) == 10 + 12
