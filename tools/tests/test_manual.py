"""The manual is run. `console` blocks are executed, `sh` blocks parsed, and TOML blocks loaded."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

from heatward.site import load_site
from heatward_cli.main import COMMANDS, load_command

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def commands(page, language):
    for block in blocks(page, language):
        for line in block.replace("\\\n", " ").splitlines():
            if found := re.match(r"(?:\$ )?(?:\.venv/bin/)?heatward ([^|>&]*)", line):
                yield shlex.split(found[1], comments=True)


@each_page
def test_commands_that_need_nothing_else_succeed(page, tmp_path, command_line):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    for arguments in commands(page, "console"):
        done = command_line(*arguments)
        assert done.returncode == 0, (arguments, done.stderr)


@each_page
def test_commands_that_need_a_board_or_a_server_parse(page):
    for name, *arguments in commands(page, "sh"):
        assert name in COMMANDS
        command = load_command(name)
        if hasattr(command, "commands"):
            command = command.commands[arguments.pop(0)]
        command.make_context(name, arguments)


@each_page
def test_toml_is_a_valid_site_file_or_an_excerpt_of_a_tested_file(page, tmp_path):
    folders = "examples", "hil_tests", "dashboards"
    tested = [path.read_text() for folder in folders for path in (ROOT / folder).rglob("*.toml")]
    for block in blocks(page, "toml"):
        if block.startswith("[site]"):
            (tmp_path / "site.toml").write_text(block)
            load_site(tmp_path / "site.toml")
        else:
            assert any(block in text for text in tested), block


@each_page
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]


def test_the_readme_lists_every_page():
    paths = [page.relative_to(ROOT).as_posix() for page in PAGES[1:]]
    assert [path for path in paths if f"({path})" not in PAGES[0].read_text()] == []


def test_the_architecture_page_names_files_that_exist():
    named, package = [], None
    for line in (ROOT / "docs/architecture.md").read_text().splitlines():
        if line.startswith("## "):
            package = (found := re.search(r"`(.*)`", line)) and ROOT / found[1]
        elif package and line.count("|") == 3:
            folder = package
            for name in re.findall(r"`([^`]+)`", line.split("|")[2]):
                named.append(package / name if "/" in name else folder / name)
                folder = named[-1].parent
    assert len(named) > 100
    assert [path for path in named if not path.exists()] == []
