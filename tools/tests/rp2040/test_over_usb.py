"""The commands that use USB, against the emulated board's serial port on a pseudo-terminal."""

import json
import time
import types

import pytest
import typer
from mpremote import transport_serial

from heatward_cli import board_command, sim
from heatward_cli.board import usb
from heatward_cli.board.image import build_image
from heatward_hil import scenario
from heatward_hil.targets.remote import RemoteStage
from heatward_hil.targets.rp2040.serial_port import SerialBoard

pytestmark = [pytest.mark.timeout(1800), pytest.mark.long]

RIG = scenario.load("short-stalls")  # a block at 150 °C, with its switch on pin 2
CONFIG = RIG.site.node_config(RIG.node)
OWN_FILES = {"main.py": b"print('my own program')\n", "notes/data.txt": b"1 2 3\n"}
BROKEN_SENSOR = """
site = "rigs/block.toml"
duration = "6 s"
after_trip = "0.3 s"
plant = { kind = "block", parameters = { max_power = "200 W", heat_capacity = "100 J/K" } }
steps = [
    { at = "1.2 s", command = "target", args = { temperature_c = 150 } },
    { at = "2.2 s", fault = "open", channel = "temperature" },
]
expect = { trip = "sensor-fault", at_least = { wall_c = 22.3 }, at_most = { cut_after_s = 2.5 } }
"""


@pytest.fixture
def wiring(monkeypatch):
    """The board's pins. The emulator is slow, so time-outs go by the board's clock."""
    board = RemoteStage(RIG, 0, CONFIG, "test").board
    clock = types.SimpleNamespace(monotonic=lambda: board.now_us / 1e6, sleep=time.sleep)
    monkeypatch.setattr(transport_serial, "time", clock)
    monkeypatch.setattr(usb, "time", clock)
    monkeypatch.setattr(usb, "_SERIAL_TIMEOUT_S", 60)
    return board


def wait_for(condition):
    deadline = time.monotonic() + 600
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_a_scenario_runs_on_a_bare_board_and_leaves_its_pins_and_files(wiring, tmp_path, capsys):
    (tmp_path / "open.toml").write_text(BROKEN_SENSOR)
    with SerialBoard(wiring, OWN_FILES) as board:
        with pytest.raises(typer.Exit):
            sim.sim(str(tmp_path / "open.toml"), as_json=True, target=board.port)
        wait_for(lambda: board.emulator.boots == 2)
    report = json.loads(capsys.readouterr().out)
    assert (report["failures"], report["runtime"]) == ([], board.port)
    assert wiring.ever_driven == set()
    assert board.emulator.erases == 0
    assert board.files.keys() - OWN_FILES.keys() == {"boot.py", "radio.mpy"}  # the emulator's
    assert board.files.items() >= OWN_FILES.items()


def test_install_completes_a_board_and_its_self_test_reads_the_plant(wiring, capsys):
    image = build_image(CONFIG)
    # Copying is slow here, so all but these are in place.
    missing = {"node.json", "heatward_node/guard.mpy", "heatward_node/selftest.mpy"}
    before = {path: image[path] for path in image.keys() - missing} | OWN_FILES
    with SerialBoard(wiring, dict(sorted(before.items()))) as board:
        board_command.install(RIG.site.path, RIG.node, board.port)
        wait_for(lambda: board.emulator.boots == 2 and wiring.levels[2] == 0)
        board_command.test(RIG.site.path, RIG.node, board.port)
    assert board.files.items() >= image.items()
    assert board.files["main.py.before-heatward"] == OWN_FILES["main.py"]
    reading = next(line for line in capsys.readouterr().out.splitlines() if "°C" in line)
    assert float(reading.split()[2]) == pytest.approx(150, abs=0.5)
