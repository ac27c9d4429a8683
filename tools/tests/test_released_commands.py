"""Whatever was written against the released command line keeps working."""

import json
import lzma
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

RELEASED = Path(__file__).parent / "released"
SURFACE = json.loads((RELEASED / "commands.json").read_text())
ANALYZE = "analyze examples/logs/cooler.csv --site examples/logs/cooler.toml"
SITE_FILES = [
    path.relative_to(RELEASED).as_posix()
    for path in sorted(RELEASED.rglob("*.toml"))
    if "[site]" in path.read_text()
]


@pytest.fixture
def heatward(tmp_path, monkeypatch, command_line):
    """Runs a command line among copies of the released files, and returns what it printed."""
    shutil.copytree(RELEASED, tmp_path, dirs_exist_ok=True)
    log = tmp_path / "examples/logs/cooler.csv"
    log.write_bytes(lzma.decompress(log.with_suffix(".csv.xz").read_bytes()))
    monkeypatch.setenv("COLUMNS", "300")

    def run(line):
        done = command_line(*shlex.split(line))
        assert not done.returncode, done
        return re.sub(r"\x1b\[[\d;]*m", "", done.stdout)

    return run


def keys_of(value, path=""):
    """Every key with its type, as in "rows[].duty_w: number". A null has no type to keep."""
    if isinstance(value, dict):
        inside = (keys_of(item, f"{path}.{key}".lstrip(".")) for key, item in value.items())
    elif isinstance(value, list):
        inside = (keys_of(item, path + "[]") for item in value)
    elif value is None:
        return {path}
    else:
        return {path, f"{path}: {({bool: 'boolean', str: 'text'}).get(type(value), 'number')}"}
    return {path}.union(*inside)


@pytest.mark.parametrize("command", SURFACE["options"])
def test_a_command_keeps_its_options_and_choices(heatward, command):
    unwrapped = re.sub(r"(?<=\w-)\n +", "", heatward(f"{command} --help"))
    words = re.findall(r"[\w-]+", unwrapped)
    assert set(SURFACE["options"][command]) - set(words) == set()


def test_the_version_is_printed(heatward):
    assert re.fullmatch(r"heatward \d+\.\d+\S*\n", heatward("--version"))


@pytest.mark.parametrize("line", SURFACE["json"])
def test_json_keeps_its_keys_and_their_types(heatward, line):
    document = json.loads(heatward(f"{line} --json"))
    assert set(SURFACE["json"][line]) - keys_of(document) == set()
    for key, value in SURFACE["figures"].get(line, {}).items():
        assert document[key] == pytest.approx(value, rel=0.01), key


def test_the_demo_keeps_its_json_keys():
    command = [sys.executable, "-m", "heatward_cli", "demo", "--port", "0", "--seconds", "0"]
    document = json.loads(subprocess.check_output([*command, "--json"]))
    assert set(SURFACE["demo"]) - keys_of(document) == set()


def test_every_scenario_keeps_its_name(heatward):
    listed = json.loads(heatward("sim --json"))
    assert set(SURFACE["scenarios"]) - set(listed) == set()
    assert {type(listed[name]) for name in SURFACE["scenarios"]} == {str}


@pytest.mark.parametrize("site", SITE_FILES)
def test_a_site_file_passes_its_check_with_everything_in_it(heatward, site):
    printed = heatward(f"check {site}")
    text = Path(site).read_text()
    names = re.findall(r"^\[(?:nodes|assets|recipes)\.([\w-]+)\]", text, re.MULTILINE)
    channels = re.findall(r'^(\w+) = \{ sensor = "', text, re.MULTILINE)
    assert names
    assert {*names, *channels} - set(re.findall(r"[\w-]+", printed)) == set()


def test_analyze_writes_the_same_columns_and_results(heatward):
    options = '--asset cooler --dates day-first --cleaned "2025-03-20 00:00" --report report.html'
    heatward(f"{ANALYZE} {options} --csv rows.csv")
    header, *rows = Path("rows.csv").read_text(encoding="utf-8-sig").splitlines()
    assert set(SURFACE["csv_columns"]) - set(header.split(",")) == set()
    assert len(rows) == 672
    row = dict(zip(header.split(","), rows[100].split(","), strict=True))
    figures = {name: float(row[name]) for name in SURFACE["csv_row_100"]}
    assert figures == pytest.approx(SURFACE["csv_row_100"], rel=0.01)


@pytest.mark.parametrize("line", SURFACE["files"])
def test_a_command_writes_the_files_that_it_did(heatward, line):
    heatward(line)
    assert [name for name in SURFACE["files"][line] if not Path(name).is_file()] == []
