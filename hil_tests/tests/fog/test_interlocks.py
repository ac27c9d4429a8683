"""Each protection is judged by the plant twice: as it is, and with it taken out of the firmware."""

import pytest

from heatward_hil import fog_campaign

START = (2, "button-held")
STALL = {"fault": "stall", "args": {"seconds": 1.5}}

NO_GUARD = """
from heatward_node.fogger.switchgear import Switchgear
Switchgear._check = lambda self, state: 0
"""
NO_PURGE = """
from heatward_node.fogger.cycle import Cycle
Cycle._try_again = lambda self, cause: self.enter(7) or self.enter(3)
"""
NO_LEAK_CHECK = """
from heatward_node.fogger.interlocks import Interlocks
Interlocks.leaking = False
"""
ALL_COUNTS = """
from heatward_node.fogger.record import Record
meter = Record.meter
Record.meter = lambda self, flow, dt_ms, counts: meter(self, flow, dt_ms, True)
"""
NO_DRY_CHECK = """
from heatward_node.fogger import cycle
cycle._DRY_MARGIN_K = -100
"""
NO_ARMING = """
from heatward_node.fogger import Fogger
command = Fogger.command
Fogger.command = lambda self, *args: setattr(self, "_armed_ms", 1) or command(self, *args)
"""
NO_MEMORY = """
from heatward_node.fogger import Fogger
Fogger._recover = lambda self: None
"""


def blind(sense):
    """From when solution flows, the control loop finds this switch well."""
    return f"""{NO_GUARD}
from heatward_node.fogger.inputs import Inputs
update = Inputs.update
def blinded(self, readings):
    update(self, readings)
    if bench.board.now_us > 76e6:
        self.{sense} = True
Inputs.update = blinded
"""


def ignore(timer):
    return f"""
from heatward_node.fogger.interlocks import Interlocks
lasts = Interlocks._lasts
Interlocks._lasts = lambda self, name, *args: name != "{timer}" and lasts(self, name, *args)
"""


PROTECTIONS = {
    "door": ([(80, "door")], "fog_with_door_open_s", 0.2, blind("door_closed")),
    "door in a stall": ([(80, STALL), (80.11, "door")], "fog_with_door_open_s", 0.2, NO_GUARD),
    "emergency stop": ([(80, "emergency-stop")], "cut_after_s", 0.2, blind("stop_released")),
    "flame": ([(80, "flame-out")], "solution_without_gas_s", 0.5, blind("flame_lit")),
    "air": ([(80, "air-lost")], "heat_without_air_s", 0.2, blind("air_flowing")),
    "purge": ([(80, "flame-out")], "fuel_without_purge", 0, NO_PURGE),
    "tank": ([(78, "tank-empty")], "cut_after_s", 1.5, ignore("empty")),
    "nozzle": ([(78, "nozzle-blocked")], "cut_after_s", 5, ignore("blocked")),
    "valve": ([(0, "valve-leak")], "sprayed_share", 0.03, NO_LEAK_CHECK),
    "overheat": ([(20, "heat-stuck")], "peak_temperature_c", 790, ignore("hot")),
}


@pytest.mark.parametrize("name", PROTECTIONS)
def test_plant_stays_within_its_limit_only_with_the_protection(play, name):
    steps, figure, limit, sabotage = PROTECTIONS[name]
    assert play(92, START, *steps).report[figure] <= limit
    unprotected = play(92, START, *steps, sabotage=sabotage).report[figure]
    assert unprotected is None or unprotected > limit  # None: never cut


def test_solution_outside_the_band_does_not_count(play, recipe):
    # The generator cannot get its fog this warm.
    start = (2, "button"), (5, {"command": "fog", "args": recipe | {"low_c": 51, "high_c": 56}})
    weak = {"band_low_c": 51, "band_high_c": 56, "power_w": 7500}
    outcome = play(150, *start, parameters=weak)
    assert outcome.report["sprayed_share"] > 1
    assert (outcome.trip, outcome.verdict) == ("out-of-band", "incomplete")
    assert outcome.report["dose_share"] < 0.02

    fooled = play(150, *start, parameters=weak, sabotage=ALL_COUNTS)
    assert "called complete" in fog_campaign.broken_rules(fooled)[0]


def test_a_reading_frozen_in_the_band_cannot_vouch_for_a_dose(play):
    steps = START, (80, {"fault": "frozen", "channel": "aerosol"}), (80, "heat-dead")
    strong = {"power_w": 11_500}  # low fire alone keeps the gas hot, but not the fog in its band
    outcome = play(160, *steps, parameters=strong)
    assert outcome.report["dose_share"] < 0.9
    assert (outcome.trip, outcome.verdict) == ("flush-failed", "aborted")

    fooled = play(160, *steps, parameters=strong, sabotage=NO_DRY_CHECK)
    assert "called complete" in fog_campaign.broken_rules(fooled)[0]


def test_a_remote_start_needs_someone_at_the_fogger(play, recipe):
    start = (3, {"command": "fog", "args": recipe})
    outcome = play(20, start)
    assert "not armed" in outcome.replies[0]["reason"]
    assert not any(any(row["outputs"].values()) for row in outcome.trace)

    fooled = play(20, start, sabotage=NO_ARMING)
    assert "nobody at the button" in fog_campaign.broken_rules(fooled)[0]


def test_a_cycle_is_not_forgotten_in_a_power_cut(play):
    steps = START, (30, "power-cut")
    assert fog_campaign.broken_rules(play(35, *steps)) == []
    assert "has no record" in fog_campaign.broken_rules(play(35, *steps, sabotage=NO_MEMORY))[0]


@pytest.mark.parametrize(
    ("channel", "code"), [("air", "air-switch-stuck"), ("flame", "false-flame")]
)
def test_a_bridged_proof_is_found_before_any_fuel(play, channel, code):
    outcome = play(25, START, (6, {"fault": "short", "channel": channel}))
    assert (outcome.trip, outcome.report["heat_starts"]) == (code, 0)


@pytest.mark.parametrize(
    ("at_s", "fault"),
    [
        (20, {"fault": "short", "channel": "flame"}),
        pytest.param(
            20,
            {"fault": "frozen", "channel": "gas", "args": {"value": 590}},
            marks=pytest.mark.long,
        ),
        (60, {"fault": "short", "channel": "flame"}),
    ],
    ids=["flame", "hot gas", "flame when safe"],
)
def test_a_space_is_not_safe_while_the_burner_seems_to_burn_on(play, at_s, fault):
    outcome = play(at_s + 630 if at_s < 21 else 65, START, (21, {"command": "stop"}), (at_s, fault))
    assert outcome.of_kind("fog_phase")[-1]["data"]["phase"] != "safe"
    assert outcome.trace[-1]["outputs"]["blower"] == (at_s < 21)


@pytest.mark.parametrize("fault", ["open", "missing", "frozen", "detached"])
def test_a_failed_gas_sensor_ends_the_heat_before_harm(play, fault):
    outcome = play(70, START, (25, {"fault": fault, "channel": "gas"}))
    assert outcome.trip == "fog-sensor-fault"
    assert outcome.report["sprayed_share"] == 0
    assert outcome.report["peak_temperature_c"] < 830
    assert not outcome.trace[-1]["outputs"]["fuel"]


@pytest.mark.parametrize("fault", ["noise", "reset"])
def test_a_moment_of_bad_readings_does_not_spoil_a_cycle(play, fault):
    outcome = play(135, START, (82, {"fault": fault, "channel": "gas"}))
    assert (outcome.trip, outcome.verdict) == (None, "complete")
