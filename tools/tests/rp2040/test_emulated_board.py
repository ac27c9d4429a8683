"""The compiled firmware on an emulated RP2040. Every time here is emulated time."""

import itertools

import pytest

from benchmarks import rp2040
from benchmarks.rp2040 import command, fault
from heatward.kinds.heater import safety
from heatward_cli.board.image import build_image
from heatward_hil import scenario
from heatward_hil.scenario import Expect
from heatward_hil.targets.rp2040.run import EmulatedRun

pytestmark = pytest.mark.timeout(1800)

CRISIS_TO_PIN_S = 0.0005
GUARD_CPU_FRACTION = 0.25
LATE_WHILE_LIVE_S = 0.1
LATE_AFTER_TRIP_S = 0.3
SPARE_HEAP_BYTES = 50_000  # TLS, which this build lacks, takes about 31 kB of it


def assert_heap_has_room(outcome):
    timing = outcome.timing
    assert timing["heap_bytes"] == pytest.approx(205_000, abs=500)  # a Pico W's
    assert 50_000 < timing["heap_used_bytes"] < timing["heap_bytes"] - SPARE_HEAP_BYTES
    assert timing["heap_largest_free_bytes"] > 17_000  # TLS takes 16 kB in one piece


@pytest.mark.long
def test_a_wire_stays_heated_and_guarded_through_an_outage_and_its_catch_up():
    run = EmulatedRun(rp2040.outage(), 0, build_image)
    outcome = run.play()
    assert (outcome.failures, outcome.boots) == ([], 1)
    assert all(row["true"]["power_w"] > 3 for row in outcome.trace if row["time_s"] > 1)
    assert run.gateway.status["reconnects"] == 1
    taken_us = sorted(run.gateway.samples_us)
    assert taken_us[-1] - taken_us[0] > 30e6
    assert max(later - at for at, later in itertools.pairwise(taken_us)) < 1.3e6
    assert outcome.timing["late_while_live_s"] <= LATE_WHILE_LIVE_S
    assert outcome.timing["crisis_trials"] > 2500
    assert outcome.timing["crisis_to_pin_s"] <= CRISIS_TO_PIN_S
    assert outcome.timing["guard_cpu_fraction"] < GUARD_CPU_FRACTION
    assert outcome.timing["guard_longest_s"] <= safety.GUARD_INTERRUPT_S
    assert_heap_has_room(outcome)


def test_a_crisis_is_cut_in_time_and_its_trip_hardly_holds_up_the_loop():
    outcome = rp2040.emulate(rp2040.crisis())
    assert outcome.failures == []
    assert outcome.report["cut_after_s"] <= CRISIS_TO_PIN_S + 50e-6  # the switch's own delay
    assert outcome.timing["crisis_to_pin_s"] <= CRISIS_TO_PIN_S
    assert outcome.timing["late_after_trip_s"] < LATE_AFTER_TRIP_S
    assert max(filter(None, outcome.events[-1]["data"]["recording"]["series"]["power_w"])) > 30


@pytest.mark.long
def test_the_safety_case_counts_the_interrupt_of_a_flow_meter():
    run = EmulatedRun(rp2040.metered(), 0, build_image)
    timing = run.play().timing
    assert run.gateway.readings["flow"] == pytest.approx(1e-4, rel=0.02)
    assert timing["pulse_longest_s"] <= safety.PULSE_INTERRUPT_S
    assert timing["guard_longest_s"] <= safety.GUARD_INTERRUPT_S


@pytest.mark.long
def test_a_slow_guard_and_a_stalled_loop_show_in_the_figures():
    stall = fault(0.6, "stall", seconds=0.25)
    loaded = rp2040.wire_example(rp2040.HEAT, stall, duration_s=1, expect=Expect())
    run = EmulatedRun(loaded, 0, lambda config: build_image(config | {"guard_hz": 1000}))
    timing = run.play().timing
    assert 0.002 < timing["crisis_to_pin_s"] < 0.0022  # two ticks, and the interrupt
    assert 0.15 < timing["late_while_live_s"] < 0.25


@pytest.mark.long
def test_a_trip_outlives_a_power_cut_that_follows_it_closely():
    steps = (
        command(1.0, "power", power_w=2000),
        fault(2.0, "emergency-stop"),
        fault(2.5, "power-cut", seconds=0.1),
        fault(2.7, "repair"),
        command(5.0, "power", power_w=2000),
    )
    expect = Expect(trip=("emergency-stop",), refusals=True, at_most={"cut_after_s": 0.3})
    loaded = scenario.load("emergency-stop")
    outcome = rp2040.emulate(
        loaded.changed(steps=steps, duration_s=6, after_trip_s=None, expect=expect)
    )
    assert (outcome.failures, outcome.boots) == ([], 2)
    assert [reply["ok"] for reply in outcome.replies] == [True, False]
    assert outcome.replies[1]["reason"].startswith("tripped by emergency-stop")
    assert not any(row["outputs"]["switch"] for row in outcome.trace if row["time_s"] > 2.3)


@pytest.mark.long
def test_a_fog_generator_purges_and_lights_with_no_late_step_while_fuel_flows():
    run = EmulatedRun(rp2040.fog_start(30), 0, build_image)
    outcome = run.play()
    assert outcome.failures == []
    assert outcome.trace[-1]["outputs"]["fuel"]
    pairs = itertools.pairwise(run.timing.steps)
    gaps_s = [(b.began_us - a.began_us) / 1e6 for a, b in pairs if "fuel" in a.live | b.live]
    assert max(gaps_s) <= safety.CONTROL_PERIOD_S + LATE_WHILE_LIVE_S
    # Before that, steps save the record to flash, which the blower's longer lease must outlast.
    blowing = ["blower" in step.live for step in run.timing.steps]
    assert blowing == sorted(blowing)
    assert_heap_has_room(outcome)


def test_eight_channels_and_a_heater_fit_the_heap():
    outcome = rp2040.emulate(rp2040.steady("eight-channels", 5))
    assert outcome.failures == []
    assert_heap_has_room(outcome)
