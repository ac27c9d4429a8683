"""The built wheel works far from the checkout. It borrows only its dependencies from .venv."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
import typer

ROOT = Path(__file__).parents[2]


@pytest.mark.long
def test_the_wheel_carries_all_that_its_commands_need(tmp_path):
    def run(*command):
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    # This builds the sdist, and then the wheel from the sdist.
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, ROOT)
    run(sys.executable, "-m", "venv", "--without-pip", "home")
    python, heatward = tmp_path / "home/bin/python", tmp_path / "home/bin/heatward"
    (wheel,) = tmp_path.glob("*.whl")
    run(
        sys.executable, "-m", "pip", "--python", python, "install", "--no-deps", "--no-index", wheel
    )
    (packages,) = tmp_path.glob("home/lib/*/site-packages")
    (packages / "dependencies.pth").write_text(str(Path(typer.__file__).parents[1]))
    assert str(ROOT / "gateway") not in run(python, "-c", "import sys; print(sys.path)")

    uplot = packages / "heatward/console/static/uplot"
    assert "var uPlot" in (uplot / "uPlot.iife.js").read_text()
    assert ".uplot" in (uplot / "uPlot.min.css").read_text()
    licence = (uplot / "LICENSE").read_text()
    assert "Leon Sorokin" in licence and "Permission is hereby granted" in licence

    run(heatward, "init")
    run(heatward, "board", "build", "site.toml", "hx", "build")
    assert (tmp_path / "build/heatward_node/guard.mpy").exists()
    run(heatward, "deploy", "site.toml", "deployment")
    assert json.loads(run(heatward, "sim", "wire-crisis", "--json"))["passed"]
    logs = ROOT / "examples/logs"
    analysis = run(
        heatward, "analyze", logs / "cooler.csv", "--site", logs / "cooler.toml",
        "--report", "report.html", "--json",
    )  # fmt: skip
    assert any(row["k_w_m2k"] for row in json.loads(analysis)["rows"])
    demo = json.loads(run(heatward, "demo", "--port", "0", "--seconds", "20", "--json"))
    assert demo["assets"]["hx1"]["measured"]["k_w_m2k"] > 0
