"""What the heater does when it is told to, as the plant sees it."""

import json
import math

import numpy as np
import pytest
from scipy.optimize import curve_fit

from heatward_hil import campaign
from heatward_hil.runtime import simulate
from heatward_hil.scenario import Step, load


def command(at_s, name, **args):
    return Step.model_validate({"at": f"{at_s} s", "command": name, "args": args})


def fault(at_s, name, channel=None, **args):
    return Step.model_validate({"at": f"{at_s} s", "fault": name, "channel": channel, "args": args})


def run(name, seconds, *steps, parameters=None, **options):
    scenario = load(name).changed(parameters, duration_s=seconds, steps=steps, after_trip_s=None)
    outcome = simulate(scenario, **options)
    assert outcome.errors == []
    return outcome


def true(outcome, name, from_s=0, to_s=math.inf):
    return np.array([row["true"][name] for row in outcome.trace if from_s <= row["time_s"] < to_s])


def endings(outcome):
    programs = [event["data"] for event in outcome.of_kind("program")]
    return [data for data in programs if data["outcome"] != "started"]


def test_the_tclab_plant_is_the_fit_of_the_measured_step(reference_data):
    file = reference_data / "heater-tclab" / "step-test-data.csv"
    time_s, measured_c = np.loadtxt(file, delimiter=",", skiprows=1, usecols=(0, 1)).T

    def response(t, start_c, rise_k, slow_s, fast_s):
        lags = slow_s * np.exp(-t / slow_s) - fast_s * np.exp(-t / fast_s)
        return start_c + rise_k * (1 - lags / (slow_s - fast_s))

    fitted, _ = curve_fit(response, time_s, measured_c, (20, 30, 100, 10))
    plant = load("autotune-tclab").parameters
    gain = 1 / plant["loss_w_k"]
    ours = plant["ambient_c"], gain * 1.6, gain * plant["heat_capacity_j_k"], plant["element_lag_s"]
    assert ours == pytest.approx(fitted, rel=0.005)
    outcome = run("autotune-tclab", 800, command(1.5, "power", power_w=1.6), trace_s=10)
    expected_c = np.interp([row["time_s"] - 1.5 for row in outcome.trace], time_s, measured_c)
    assert np.std(true(outcome, "wall_c") - expected_c) < 0.3


@pytest.mark.long
def test_after_autotune_a_step_hardly_overshoots_and_beats_ziegler_nichols():
    overshoot_k, settling_s = campaign.step_response(0)
    assert overshoot_k < 0.5
    assert settling_s < campaign.step_response(0, "reaction curve")[1]


def test_autotune_finds_the_plant_and_its_model_protects_after_a_power_cut():
    outcome = run(
        "autotune-dead-time",
        720,
        command(1.5, "target", temperature_c=80),
        command(2, "autotune", temperature_c=80),
        fault(500, "power-cut"),
        command(510, "target", temperature_c=80),
        fault(620, "relay-stuck"),
    )
    assert "run autotune" in outcome.replies[0]["reason"]
    model = endings(outcome)[0]["model"]
    assert model["gain_k_w"] == pytest.approx(1 / 3, rel=0.05)
    assert model["time_constant_s"] == pytest.approx(1000 / 3, rel=0.05)
    assert model["dead_time_s"] + model["lag_s"] == pytest.approx(15 + 4 + 3, abs=1.5)
    assert outcome.boots == 2 and outcome.replies[-1]["ok"]
    assert outcome.trip == "runaway"
    assert outcome.report["peak_temperature_c"] < 160


@pytest.mark.parametrize(("start_c", "detached_s"), [(None, 1), (None, 60), (200, 5)])
def test_autotune_with_a_detached_sensor_stops_before_the_limit(start_c, detached_s):
    steps = fault(detached_s, "detached", "temperature"), command(2, "autotune", temperature_c=240)
    outcome = run("heater-dead-cold", 150, *steps, parameters={"start_c": start_c})
    assert outcome.trip == "no-heating"
    assert outcome.report["peak_temperature_c"] < 250
    assert [ending["outcome"] for ending in endings(outcome)] == ["aborted"]


@pytest.mark.parametrize(("name", "step_w_m2"), [("wire", 0.4 / 15.71e-6), ("tube", 150 / 37.7e-4)])
def test_the_boiling_curve_measures_the_critical_flux_and_the_heater_survives(name, step_w_m2):
    scenario = load(f"{name}-boiling-curve")
    outcome, plant = simulate(scenario, 3), scenario.draw(3)["params"]
    assert outcome.failures == []
    (ending,) = endings(outcome)
    assert ending["outcome"] == "completed"
    short_by = plant["critical_flux_w_m2"] - ending["critical_flux_w_m2"]
    assert -0.01 * plant["critical_flux_w_m2"] < short_by < 1.3 * step_w_m2
    flux, wall_c = (np.array(ending["curve"][key][-8:]) for key in ("heat_flux_w_m2", "wall_c"))
    superheat_k = wall_c - 100
    curve = plant["convection_w_m2k"] * superheat_k + (plant["nucleation"] * superheat_k) ** (
        10 / 3
    )
    assert curve == pytest.approx(flux, rel=0.03)
    assert len(json.dumps(ending)) < 8000


def test_the_flight_recorder_shows_the_rise_and_the_cut():
    trip = simulate(load("wire-crisis")).of_kind("trip")[0]["data"]
    recording = trip["recording"]
    at, series = recording["trip_index"], recording["series"]
    temperatures, powers = series["temperature_c"], series["power_w"]
    assert temperatures[0] == pytest.approx(113, abs=10)
    assert 245 < temperatures[at] < 290
    assert (temperatures[at] - temperatures[at - 4]) / (4e-6 * recording["period_us"]) > 30_000
    assert powers[at] > 40 and max(powers[at + 1 :]) < 0.1
    assert len(json.dumps(trip)) < 8000


def test_a_wire_is_reset_and_restarted_after_a_crisis_and_is_guarded_again():
    outcome = run(
        "demo-wire",
        7,
        command(1, "power", power_w=5),
        fault(2, "crisis", seconds=0.5),
        command(3, "power", power_w=5),
        command(3.2, "reset"),
        command(3.5, "power", power_w=5),
        fault(6, "crisis"),
    )
    assert [reply["ok"] for reply in outcome.replies] == [True, False, True, True]
    assert true(outcome, "power_w", 5.5, 6) == pytest.approx(5, rel=0.01)
    first, second = (event["data"] for event in outcome.of_kind("trip"))
    for trip in first, second:
        recording = trip["recording"]
        assert recording["series"]["temperature_c"][recording["trip_index"]] > 240
    assert outcome.report["peak_temperature_c"] < 400
    assert [ending["outcome"] for ending in endings(outcome)] == ["aborted", "aborted"]


def test_an_overheat_outlives_a_power_cut_and_clears_only_when_cool():
    outcome = run(
        "overheat",
        100,
        command(1.5, "power", power_w=200),
        command(25, "reset"),
        fault(26, "power-cut"),
        command(30, "power", power_w=200),
        command(90, "reset"),
        command(91, "power", power_w=200),
        trace_s=0.5,
    )
    _, hot, latched, cool, restart = outcome.replies
    assert "let it cool" in hot["reason"] and "tripped by overheat" in latched["reason"]
    assert cool["ok"] and restart["ok"]
    assert not true(outcome, "power_w", 25, 91).any() and true(outcome, "power_w", 92).any()


@pytest.mark.parametrize(
    ("name", "cause", "repair"),
    [
        ("emergency-stop", fault(3, "emergency-stop"), fault(12, "repair")),
        ("flow-lost", fault(3, "flow-lost"), fault(12, "repair")),
        ("level-low", fault(3, "level-low"), fault(12, "repair")),
        ("sensor-open", fault(3, "open", "temperature"), fault(12, "clear", "temperature")),
    ],
)
def test_a_reset_is_refused_until_the_cause_is_gone(name, cause, repair):
    steps = command(1.5, "power", power_w=50), cause, command(11, "reset"), repair
    outcome = run(name, 16, *steps, command(15, "reset"))
    assert [reply["ok"] for reply in outcome.replies] == [True, False, True]


def test_ramp_steps_and_wave_reach_the_plant_though_the_supply_is_a_fifth_weak():
    outcome = run(
        "tube-crisis",
        50,
        command(1.5, "ramp", from_w=1000, to_w=2000, seconds=10),
        command(
            12, "steps", steps=[{"power_w": 500, "seconds": 3}, {"power_w": 900, "seconds": 3}]
        ),
        command(20, "wave", mean_w=1000, amplitude_w=500, period_s=10, cycles=2),
        command(42, "power", power_w=700, seconds=3),
        parameters={"max_power_w": 4800},
        trace_s=0.1,
    )
    for at_s, watts in {6.5: 1490, 11: 1940, 14: 500, 17: 900, 19: 0, 32.6: 1500, 44: 700}.items():
        assert true(outcome, "power_w", at_s)[0] == pytest.approx(watts, rel=0.02)
    assert true(outcome, "power_w", 20, 40).mean() == pytest.approx(1000, rel=0.02)
    assert not true(outcome, "power_w", 45.5).any()
    assert [ending["outcome"] for ending in endings(outcome)] == ["completed"] * 4
    readings = next(row["readings"] for row in outcome.trace if row["time_s"] >= 44)
    assert readings["margin"] == pytest.approx(1 - 700 / 37.7e-4 / 1.185e6, abs=0.01)


def test_a_soak_is_timed_from_when_the_heater_arrives():
    segments = [{"to_c": 100, "hold_s": 30}, {"to_c": 130, "rate_k_s": 0.5}]
    outcome = run("ramp-and-soak", 200, command(1.5, "profile", segments=segments), trace_s=1)
    wall_c = true(outcome, "wall_c")
    assert 30 <= np.sum(abs(wall_c[:100] - 100) < 1) < 45
    assert np.polyfit(range(20), wall_c[105:125], 1)[0] == pytest.approx(0.5, rel=0.05)
    assert endings(outcome)[0]["outcome"] == "completed"


def test_pid_takes_over_from_constant_power_without_a_bump():
    steps = command(1.5, "power", power_w=2000), command(60, "target", temperature_c=53.95)
    outcome = run("demo-heater", 90, *steps)
    assert true(outcome, "power_w", 55) == pytest.approx(2000, rel=0.03)


def test_pid_stays_under_the_ceiling():
    def lower(config):
        config["heater"]["ceiling_w"] = 1000

    outcome = run("demo-heater", 40, command(1.5, "target", temperature_c=80), edit=lower,
                  parameters={"start_c": None})  # fmt: skip
    assert true(outcome, "power_w").max() == pytest.approx(1000, rel=0.03)


BAD_COMMANDS = [
    ("target", {}),
    ("target", {"temperature_c": 246}),
    ("target", {"temperature_c": "100"}),
    ("power", {"power_w": 201}),
    ("power", {"power_w": -1}),
    ("power", {"power_w": 100, "second": 5}),
    ("profile", {"segments": []}),
    ("profile", {"segments": [100]}),
    ("profile", {"segments": [{"to_c": 100, "rate_k_s": 0}]}),
    ("steps", {"steps": [{"power_w": 10}]}),
    ("wave", {"mean_w": 150, "amplitude_w": 100, "period_s": 10, "cycles": 2}),
    ("autotune", {"temperature_c": 25}),
    ("boiling_curve", {}),
    ("fog", {}),
]


def test_bad_commands_are_refused_and_nothing_heats():
    steps = [command(2 + n / 10, name, **args) for n, (name, args) in enumerate(BAD_COMMANDS)]
    outcome = run("ramp-and-soak", 6, *steps)
    assert [reply["ok"] for reply in outcome.replies] == [False] * len(BAD_COMMANDS)
    assert outcome.report["peak_temperature_c"] == 22


# Fails the run if a flash operation ever begins with the switch on.
WATCH_FLASH = """
from heatward_hil.rig.on_micropython import Flash
stall = Flash._stall
def watched(self, duration_us):
    if bench.board.outputs["switch"] and not bench.board.pins_changed:
        bench.board.errors.append("flash was written with the switch on")
    return stall(self, duration_us)
Flash._stall = watched
"""


def offline(name, seconds, start):
    def sample_fast(config):
        config["sample_ms"] = 100

    # Code takes no time on the virtual board, so nothing else moves the link against the slices.
    busy = fault(10, "stall", seconds=0.15).model_copy(update={"every_s": 1.3})
    return run(name, seconds, start, busy, edit=sample_fast, sabotage=WATCH_FLASH)


def test_an_offline_heater_files_its_backlog_between_slices_and_keeps_control(micropython):
    start = command(1.5, "target", temperature_c=60)
    short, long = offline("demo-heater", 5, start), offline("demo-heater", 120, start)
    assert long.erases >= short.erases + 5
    assert long.trip is None
    assert true(long, "wall_c", 30) == pytest.approx(60, abs=0.5)


def test_nothing_is_written_to_flash_while_a_wire_is_live(micropython):
    start = command(1, "power", power_w=5)
    assert offline("demo-wire", 40, start).erases == offline("demo-wire", 3, start).erases


def test_replacing_a_program_writes_no_flash_with_the_switch_on(micropython):
    steps = [command(2 + n, "power", power_w=4000 - n) for n in range(4)]
    outcome = run("demo-heater", 6, *steps, sabotage=WATCH_FLASH)
    assert len(endings(outcome)) == 3
