"""From the chips' registers to the database, with every part real but the board and the plant."""

import json
import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

from heatward_cli.stack import running_stack
from heatward_hil import runtime

DEMO = [sys.executable, "-m", "heatward_cli", "demo", "--port", "0"]
TOLERANCES = {
    "hx1": {
        "heat_flux_w_m2": 0.02,
        "k_w_m2k": 0.02,
        "alpha_hot_w_m2k": 0.15,
        "alpha_cold_w_m2k": 0.15,
    },
    "tube1": {"heat_flux_w_m2": 0.02, "alpha_w_m2k": 0.02},
}


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.2)
    return found


def test_results_read_back_from_influxdb_are_the_plants_truth(
    mosquitto_installed, influxdb_installed, micropython
):
    with running_stack(speed=4, scenarios=("demo-exchanger", "demo-heater")) as stack:
        assert (stack.runtime, stack.broker.name) == ("micropython", "mosquitto")
        for asset, tolerances in TOLERANCES.items():
            kind = stack.site.assets[asset].kind
            query = f"SELECT * FROM {kind} WHERE steady = true AND quality = 'ok'"
            wait_for(lambda query=query: len(stack.influxdb.query(query)) >= 15)
            rows, true = stack.influxdb.query(query), stack.true(asset)
            assert {(row["site"], row["asset"]) for row in rows} == {("demo", asset)}
            for name, tolerance in tolerances.items():
                last = [row[name] for row in rows[-5:]]
                assert last == pytest.approx(5 * [true[name]], rel=tolerance), (asset, name)


@pytest.mark.long
def test_without_servers_the_demo_runs_on_amqtt_and_the_journal():
    hidden = "from heatward_hil import servers; servers.find = lambda _: None"
    launch = f"{hidden}; from heatward_cli.main import main; main()"
    done = subprocess.run(
        [sys.executable, "-c", launch, "demo", "--port", "0", "--seconds", "20", "--json"],
        capture_output=True,
        text=True,
        check=True,
    )
    summary = json.loads(done.stdout)
    assert (summary["broker"], summary["store"]) == ("amqtt", "sqlite")
    assert summary["runtime"] == ("micropython" if runtime.micropython() else "cpython")
    assert "no Mosquitto here" in done.stderr
    tube = summary["assets"]["tube1"]
    for name, tolerance in TOLERANCES["tube1"].items():
        assert tube["measured"][name] == pytest.approx(tube["true"][name], rel=tolerance)
    for hx in summary["assets"]["hx1"], summary["assets"]["hx2"]:  # from a node, and from a PLC
        assert hx["measured"]["k_w_m2k"] == pytest.approx(hx["true"]["k_w_m2k"], rel=0.02)


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_the_demo_leaves_nothing_running(ending, tmp_path):
    if ending == signal.SIGKILL and sys.platform != "linux":
        pytest.skip("only Linux ends a server along with a parent that was killed")
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen(DEMO, stdout=subprocess.PIPE, text=True, env=environment) as demo:
        next(line for line in demo.stdout if line.startswith("Console"))
        children = psutil.Process(demo.pid).children(recursive=True)
        demo.send_signal(ending)
        demo.communicate()
    assert len(children) >= 5

    def alive(child):
        try:
            return child.is_running() and child.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    wait_for(lambda: not any(map(alive, children)))
    if ending == signal.SIGINT:
        assert demo.returncode == 0
        assert list(tmp_path.iterdir()) == []


def test_a_crisis_in_the_demo_reaches_a_webhook_once(micropython, webhook):
    with running_stack(scenarios=("demo-wire",), notify=webhook.url) as stack:
        wait_for(lambda: stack.measured("wire1").get("power_w", 0) > 1)
        started = time.monotonic()
        stack.faults["Boiling crisis"]()
        wait_for(lambda: webhook.messages)
        print(f"From the crisis to the webhook: {time.monotonic() - started:.1f} s")
        wait_for(lambda: stack.gateway.journal.events(kinds=["trip"]))
        time.sleep(3)  # three rounds, in which the trip's event could be told as well
    assert [message["title"] for message in webhook.messages] == ["demo: Node wire: Tripped"]
