"""Private Mosquitto and InfluxDB servers on loopback, for the demo, tests and benchmarks."""

import contextlib
import ctypes
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
import urllib.parse
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from json import load
from pathlib import Path
from typing import Any, Self

from heatward.errors import JobError

START_LIMIT_S = 60
# Linux signals a child when the *thread* that started it ends, so one lasting thread starts them.
_STARTER = ThreadPoolExecutor(max_workers=1)

_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def find(program: str) -> str | None:
    """Looks where `make test` unpacks the servers, then where systems install them."""
    folders = [Path(sys.prefix, "servers", "bin"), os.environ.get("PATH", ""), "/usr/sbin"]
    return shutil.which(program, path=os.pathsep.join(map(str, [*folders, "/usr/local/sbin"])))


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


def _end_with_parent() -> None:
    ctypes.CDLL(None).prctl(1, signal.SIGKILL)  # PR_SET_PDEATHSIG


class Server:
    """Starts on entering a `with` block. It keeps its port and folder through a restart."""

    name: str
    scheme = "mqtt"

    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.folder = folder
        self.port = free_port()
        self.url = f"{self.scheme}://127.0.0.1:{self.port}"
        self.log = folder / "server.log"
        self.process: subprocess.Popen[bytes] | None = None

    def __enter__(self) -> Self:
        try:
            self.start()
        except BaseException:
            self.kill()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def start(self) -> None:
        with self.log.open("ab") as log:
            self.process = process = _STARTER.submit(
                subprocess.Popen,
                self._command(),
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
                preexec_fn=_end_with_parent if sys.platform == "linux" else None,
            ).result()
        deadline = time.monotonic() + START_LIMIT_S
        while process.poll() is None and time.monotonic() < deadline:
            with contextlib.suppress(OSError):
                self._greet()
                return
            time.sleep(0.03)
        raise JobError(f"{self.name} did not start:\n{self.log.read_text()[-2000:]}")

    def stop(self) -> None:
        if self.process:
            self.process.terminate()
            with contextlib.suppress(subprocess.TimeoutExpired):
                self.process.wait(timeout=5)
        self.kill()

    def kill(self) -> None:
        if self.process:
            self.process.kill()
            self.process.wait()

    def _command(self) -> list[str]:
        raise NotImplementedError

    def _greet(self) -> None:
        socket.create_connection(("127.0.0.1", self.port), timeout=1).close()

    def _configure(self, text: str) -> str:
        path = self.folder / "server.conf"
        path.write_text(text)
        return str(path)


class Mosquitto(Server):
    """Without persistence. `settings` are the lines that follow its listener's."""

    name = "mosquitto"

    def __init__(self, folder: Path, settings: str = "allow_anonymous true") -> None:
        super().__init__(folder)
        self.settings = settings

    def _command(self) -> list[str]:
        # Started by root, it would become a user who can neither read the folder nor be tied to us.
        user = "user root\n" if os.geteuid() == 0 else ""
        text = f"{user}set_tcp_nodelay true\nlistener {self.port} 127.0.0.1\n{self.settings}\n"
        return [find(self.name) or self.name, "-c", self._configure(text)]


class Amqtt(Server):
    """The demo's fallback. It forgets sessions and never resends, so no test relies on it."""

    name = "amqtt"

    def _command(self) -> list[str]:
        text = (
            f"listeners: {{default: {{type: tcp, bind: '127.0.0.1:{self.port}'}}}}\n"
            "plugins: {amqtt.plugins.authentication.AnonymousAuthPlugin: {allow_anonymous: true}}\n"
        )
        launch = "from amqtt.scripts.broker_script import main; main()"
        return [sys.executable, "-c", launch, "-c", self._configure(text)]


class InfluxDB(Server):
    """InfluxDB 1.x, with one database ready."""

    name = "influxd"
    scheme = "http"
    database = "heatward"

    def query(self, influxql: str) -> list[dict[str, Any]]:
        """The rows of one statement, each with its series' tags; times are epoch ms."""
        form = urllib.parse.urlencode({"db": self.database, "epoch": "ms", "q": influxql})
        with _DIRECT.open(f"{self.url}/query", form.encode(), timeout=60) as response:
            result = load(response)["results"][0]
        if "error" in result:
            raise JobError(f"InfluxDB: {result['error']}")
        return [
            series.get("tags", {}) | dict(zip(series["columns"], values, strict=True))
            for series in result.get("series", [])
            for values in series.get("values", [])
        ]

    def _command(self) -> list[str]:
        text = f"""
            reporting-enabled = false
            reporting-disabled = true
            bind-address = "127.0.0.1:{free_port()}"
            meta = {{ dir = '{self.folder}/meta' }}
            data = {{ dir = '{self.folder}/data', wal-dir = '{self.folder}/wal' }}
            monitor = {{ store-enabled = false }}
            http = {{ bind-address = "127.0.0.1:{self.port}", log-enabled = false }}
        """
        return [find(self.name) or self.name, "-config", self._configure(text)]

    def _greet(self) -> None:
        self.query(f'CREATE DATABASE "{self.database}"')
