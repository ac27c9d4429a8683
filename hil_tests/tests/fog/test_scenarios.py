import pytest

from heatward.kinds import explain
from heatward_hil import fog_campaign, scenario
from heatward_hil.runtime import simulate

SCENARIOS = [name for name in scenario.built_in() if name.startswith("fog-")]
# Most faults of the others are in test_interlocks.py too, in shorter runs.
USUAL = {"fog-cycle", "fog-electric", "fog-weak-fan", "fog-gas-sensor-stuck", "fog-no-ignition"}


def long(*cases):
    return [pytest.param(case, marks=pytest.mark.long) for case in cases]


@pytest.mark.parametrize(
    "name", [*sorted(USUAL), *long(*sorted({*SCENARIOS, "demo-fogger"} - USUAL))]
)
def test_scenario_meets_its_expectations(name):
    outcome = simulate(scenario.load(name), seed=1)
    assert outcome.failures == []
    if outcome.trip:
        assert explain(outcome.trip) != explain("no such trip")


@pytest.mark.parametrize("pump_share", [0.8, *long(1.2)])
def test_true_dose_is_within_3_percent_with_the_pump_20_percent_off(pump_share):
    case = scenario.load("fog-cycle")
    case = case.changed({"pump_m3_s": case.parameters["pump_m3_s"] * pump_share})
    outcome = simulate(case)
    assert outcome.verdict == "complete"
    assert outcome.report["dose_share"] == pytest.approx(1, abs=0.03)

    late = [row for row in outcome.trace if 200 < row["time_s"] < 350]
    gained_m3 = late[-1]["true"]["delivered_m3"] - late[0]["true"]["delivered_m3"]
    flow_l_h = gained_m3 / (late[-1]["time_s"] - late[0]["time_s"]) * 3.6e6
    assert flow_l_h == pytest.approx(18, rel=0.02)
    assert all(abs(row["true"]["aerosol_c"] - 48) < 1 for row in late)


# In 205 a stall drops an electric heater's contactor.
@pytest.mark.parametrize("seed", [0, 205, *long(*range(1, 6))])
def test_random_commands_faults_and_reboots_break_no_rule(seed):
    assert fog_campaign.broken_rules(fog_campaign.run(seed)) == []
