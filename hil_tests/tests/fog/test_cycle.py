import json

import pytest

from heatward.kinds.fogger.phases import PHASES
from heatward_node.fogger import phases

START = (2, "button-held")
RESET = {"command": "reset"}
STOP = {"command": "stop"}


def entered(outcome):
    return {event["data"]["phase"]: event["time_s"] for event in outcome.of_kind("fog_phase")}


def times_on(outcome, role, after_s=0):
    rows = (row for row in outcome.trace if row["time_s"] > after_s)
    return [row["time_s"] for row in rows if row["outputs"][role]]


@pytest.fixture(scope="module")
def whole(play):
    return play(135, START)


def test_node_and_gateway_number_the_phases_alike():
    assert phases.NAMES == PHASES


def test_a_cycle_passes_every_phase_in_about_two_minutes(whole):
    at = entered(whole)
    assert tuple(at) == PHASES[1:-1]
    assert at["fogging"] - at["warm-up"] > 59.99
    assert 100 < at["safe"] - at["warning"] < 135
    assert whole.verdict == "complete"


def test_outputs_start_and_stop_in_order(whole):
    on = {role: times_on(whole, role) for role in ("beacon", "blower", "fuel", "valve", "fan")}
    first = [on[role][0] for role in ("beacon", "blower", "fuel", "valve", "fan")]
    last = [on[role][-1] for role in ("valve", "fuel", "blower", "fan")]
    assert first == sorted(set(first))
    assert last == sorted(set(last))
    assert not any(whole.trace[-1]["outputs"].values())


@pytest.mark.long
def test_a_record_fits_one_message_whatever_happens(play, recipe):
    wordy = recipe | dict.fromkeys(("name", "product", "batch", "space"), "\N{SNOWMAN}" * 60)
    start = (2, "button"), (4, {"command": "fog", "args": wordy | {"area_m2": 12}})
    outcome = play(480, *start, (80, {"fault": "stall", "every": "11 s"}), (350, STOP))
    (record,) = (event["data"] for event in outcome.of_kind("fog_cycle"))
    assert record["more_interruptions"]
    assert len(json.dumps(record)) < 8000


def test_arming_allows_one_remote_start(play, recipe):
    fog = {"command": "fog", "args": recipe}
    outcome = play(12, (2, "button"), (4, fog), (5, fog), (6, STOP), (8, fog))
    assert [reply["ok"] for reply in outcome.replies] == [True, False, True, False]
    assert "not armed" in outcome.replies[-1]["reason"]
    assert (outcome.verdict, outcome.report["heat_starts"]) == ("aborted", 0)


@pytest.mark.parametrize(
    ("steps", "at_s"),
    [
        ([], 124),
        ([(4, "door"), (5, "repair")], 8),
        ([(4, "emergency-stop"), (5, "repair")], 8),
        ([(4, STOP)], 8),
        ([(4, "power-cut")], 9),
    ],
    ids=["time", "door", "emergency stop", "stop", "reboot"],
)
def test_arming_ends(play, recipe, steps, at_s):
    outcome = play(at_s + 5, (2, "button"), *steps, (at_s, {"command": "fog", "args": recipe}))
    assert "not armed" in outcome.replies[-1]["reason"]
    assert not times_on(outcome, "blower")


@pytest.mark.parametrize(("from_s", "until_s"), [(0, 4), (3, 16)], ids=["at boot", "stuck"])
def test_a_button_that_is_not_pressed_by_hand_starts_nothing(play, from_s, until_s):
    steps = [
        (at, {"fault": fault, "channel": "button"})
        for at, fault in ((from_s, "short"), (until_s, "clear"))
    ]
    assert not times_on(play(22, *steps), "beacon")


def test_a_stall_does_not_turn_short_presses_into_a_start(play):
    stall = {"fault": "stall", "args": {"seconds": 3.5}}
    outcome = play(12, (2, "button"), (2.15, stall), (5.5, "button"))
    assert not times_on(outcome, "blower")


@pytest.mark.parametrize(
    ("fault", "reason"), [("door", "the door is open"), ("tank-empty", "the tank is empty")]
)
def test_the_button_says_why_it_did_not_start(play, fault, reason):
    outcome = play(12, (1, fault), START)
    assert outcome.of_kind("refused")[0]["data"]["reason"] == reason
    assert not times_on(outcome, "beacon")


def test_bad_recipes_are_refused_and_leave_the_fogger_armed(play, recipe):
    changes = [
        {"area_m2": "1"},
        {"area_m2": 1e5},
        {"film_m": 1e-8},
        {"deposited_share": 0},
        {"flow_m3_s": 1},
        {"low_c": 60},
        {"contact_s": -1},
        {"product": "x" * 61},
        {"batch": None},
        {},
    ]
    steps = [(4, {"command": "fog", "args": recipe | change}) for change in changes]
    outcome = play(6, (2, "button"), *steps)
    assert [reply["ok"] for reply in outcome.replies] == [False] * 9 + [True]


def test_the_network_cannot_shorten_the_ventilation(play, recipe):
    fog = {"command": "fog", "args": recipe | {"ventilation_s": 0}}
    at = entered(play(45, (2, "button"), (4, fog), (20, STOP)))
    assert round(at["safe"] - at["ventilation"], 3) >= 5


@pytest.mark.parametrize(("phase", "dose_known"), [("fogging", False), ("contact", True)])
def test_after_a_power_cut_only_a_reset_leads_to_safe(play, whole, recipe, phase, dose_known):
    cut_s = round(entered(whole)[phase]) + 2
    again = (cut_s + 6, "power-cut")
    fog = (cut_s + 12, "button"), (cut_s + 14, {"command": "fog", "args": recipe})
    outcome = play(cut_s + 60, START, (cut_s, "power-cut"), again, *fog, (cut_s + 20, RESET))

    waiting = [row for row in outcome.trace if cut_s < row["time_s"] < cut_s + 20]
    assert not any(any(row["outputs"].values()) for row in waiting)
    (record,) = (event["data"] for event in outcome.of_kind("fog_cycle"))
    assert (record["verdict"], record["reason"]) == ("aborted", "power-cut")
    assert (record["delivered_m3"] is not None) == dose_known
    assert entered(outcome)["safe"] > cut_s + 25
    assert outcome.report["vented_s"] >= 5
    assert outcome.report["heat_starts"] == 1


def test_a_door_opened_in_the_contact_time_spoils_a_full_dose(play, whole):
    outcome = play(135, START, (entered(whole)["contact"] + 1, "door"))
    assert outcome.report["dose_share"] > 1
    assert (outcome.trip, outcome.verdict) == ("door-opened", "aborted")


def test_a_trip_is_reset_at_the_fogger_once_its_cause_is_gone(play):
    held = "button-held"
    outcome = play(62, START, (15, "door"), (30, held), (36, "repair"), (38, held), (45, held))
    assert "the door is open" in outcome.of_kind("refused")[0]["data"]["reason"]
    assert 41 < outcome.of_kind("reset")[0]["time_s"] < 42
    assert outcome.report["heat_starts"] == 2
