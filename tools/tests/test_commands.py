"""init, check and sim, as a user calls them."""

import json
import shutil
import subprocess
import sys

import pytest

from heatward_cli.init import Example
from heatward_hil.scenario import BUILT_IN


@pytest.fixture
def heatward(tmp_path):
    def run(*arguments):
        command = [sys.executable, "-m", "heatward_cli", *arguments]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    return run


@pytest.mark.parametrize("example", list(Example))
def test_every_starting_file_passes_its_check(command_line, example):
    assert command_line("init", "--example", example).returncode == 0
    checked = command_line("check", "site.toml")
    assert (checked.returncode, checked.stderr) == (0, "")


def test_init_overwrites_nothing(heatward, tmp_path):
    (tmp_path / "site.toml").write_text("mine")
    assert heatward("init").returncode == 2
    assert (tmp_path / "site.toml").read_text() == "mine"


def test_help_loads_nothing_heavy():
    program = (
        "import sys; from heatward_cli.main import main; main();"
        "assert not {'numpy', 'pydantic', 'typer'} & set(sys.modules)"
    )
    assert b"demo" in subprocess.check_output([sys.executable, "-c", program, "--help"])


def test_sim_reports_what_the_plant_saw_and_plots_it(heatward, tmp_path):
    done = heatward("sim", "wire-crisis", "--seed", "3", "--json", "--plot", "run.html")
    summary = json.loads(done.stdout)
    assert (done.returncode, summary["passed"]) == (0, True)
    assert summary["trip"]
    assert summary["cut_after_s"] <= 1e-3
    assert 100 < summary["peak_temperature_c"] < 400
    assert "flight recorder" in (tmp_path / "run.html").read_text()


@pytest.mark.parametrize(
    ("old", "new", "status", "message"),
    [
        ("", "", 0, "Passed."),
        ("[probes]", '[expect]\ntrip = "overheat"\n[probes]', 1, "the trip was none, not overheat"),
        ('"exchanger"', '"exchangr"', 2, 'plant.kind: "exchangr" is unknown; did you mean'),
        ("[probes]", '[plant.parameters]\nlength = "2 kg"\n[probes]', 2, "a length is needed"),
        ("[probes]", '[[steps]]\nfault = "fowling"\n[probes]', 2, "steps.1.fault"),
        ("hot_in = {", 'hot_in = { signal = "lava",', 2, 'the plant has no "lava"'),
    ],
)
def test_a_users_own_scenario(heatward, tmp_path, old, new, status, message):
    shutil.copytree(BUILT_IN / "rigs", tmp_path / "rigs")
    text = (BUILT_IN / "demo/demo-exchanger.toml").read_text()
    (tmp_path / "mine.toml").write_text(text.replace(old, new))
    done = heatward("sim", "mine.toml")
    assert done.returncode == status
    assert message in done.stdout + done.stderr
    assert "Traceback" not in done.stderr
