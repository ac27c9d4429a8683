"""The real parts that tests share. A missing one skips its tests, and fails them in CI."""

import json
import os
import subprocess
import sys
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest

from heatward_cli.main import main  # first, so that NumPy keeps to one thread, as in the command
from heatward_hil import runtime, servers
from heatward_hil.rig.on_cpython import add_micropython_names

ROOT = Path(__file__).parent
WITH_DOCTESTS = ("gateway/heatward", "dashboards/heatward_dashboards", "tools/heatward_cli")

add_micropython_names()


def pytest_ignore_collect(collection_path):
    """Finding doctests imports each module, and the others need a board or start to run."""
    is_module = collection_path.suffix == ".py" and not collection_path.name.startswith("test_")
    if is_module and not any(collection_path.is_relative_to(ROOT / at) for at in WITH_DOCTESTS):
        return True
    return None


def need(found, what):
    if not found:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"{what} is not installed")
    return found


@pytest.fixture(scope="session")
def mosquitto_installed():
    need(servers.find("mosquitto"), "Mosquitto")


@pytest.fixture(scope="session")
def influxdb_installed():
    need(servers.find("influxd"), "InfluxDB")


@pytest.fixture
def mosquitto(mosquitto_installed, tmp_path):
    with servers.Mosquitto(tmp_path / "mosquitto") as server:
        yield server


@pytest.fixture
def influxdb(influxdb_installed, tmp_path):
    with servers.InfluxDB(tmp_path / "influxdb") as server:
        yield server


@pytest.fixture(scope="session")
def chromium():
    found = map(servers.find, ["chromium", "chromium-browser", "google-chrome"])
    return need(next(filter(None, found), None), "Chromium")


@pytest.fixture(scope="session")
def reference_data():
    folder = os.environ.get("HEATWARD_REFERENCE_DATA")
    return Path(folder) if folder else pytest.skip("HEATWARD_REFERENCE_DATA is not set")


@pytest.fixture(scope="session")
def until():
    def wait(condition, limit_s=90):
        deadline = time.monotonic() + limit_s
        while not (found := condition()):
            assert time.monotonic() < deadline, "it never happened"
            time.sleep(0.05)
        return found

    return wait


@pytest.fixture
def command_line(tmp_path, monkeypatch, capsys):
    """Runs `heatward` in `tmp_path`, and in this process, which spares a second of imports."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["heatward", *map(str, arguments)])
        status = 0
        try:
            main()
        except SystemExit as ending:
            status = ending.code or 0
        return subprocess.CompletedProcess(arguments, status, *capsys.readouterr())

    return run


@pytest.fixture
def micropython(tmp_path):
    """Runs source text in real MicroPython, with the firmware and the rig on its path."""
    command = need(runtime.micropython(), "MicroPython")

    def run(source, heap="4M"):
        script = tmp_path / "script.py"
        script.write_text(source)
        done = subprocess.run(
            [*command, "-X", f"heapsize={heap}", script],
            env=os.environ | {"MICROPYPATH": f".frozen:{ROOT / 'firmware'}:{ROOT / 'hil_tests'}"},
            cwd=tmp_path,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return run


class Webhook(ThreadingHTTPServer):
    """A notification service on loopback. It echoes its address, as some real ones do."""

    secret = "s3cr3t-path"

    def __init__(self):
        self.messages, self.refused, self.status = [], 0, 200
        self.answering = threading.Event()
        self.answering.set()
        hook = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                status = hook.status
                hook.answering.wait(30)
                if status == 200:
                    hook.messages.append(body)
                hook.refused += status != 200
                self.send_response(status)
                self.end_headers()
                self.wfile.write(self.path.encode())

            def log_message(self, *_):
                pass

        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"json://127.0.0.1:{self.server_port}/{self.secret}"
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def lines(self, text=""):
        every = [line for message in self.messages for line in message["message"].splitlines()]
        return [line for line in every if text in line]

    def __exit__(self, *_):
        self.answering.set()
        self.shutdown()
        self.server_close()


@pytest.fixture
def webhook(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with Webhook() as server:
        yield server
