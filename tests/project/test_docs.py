"""Run what the docs show, page by page, in one empty folder.

A block that opens with a comment naming a file is saved as that file. In a `console` block, each
line after `$ smcore …` must appear in the output, where `…` stands for anything. A `python` block
is run, and a `pycon` block is a doctest. Other tests and `.ci/run` run the `sh` blocks.
"""

import doctest
import os
import re
import shutil
import sys
from pathlib import Path

import pytest

import smcore
from tests.support.installed import run
from tests.support.server import serving

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```$", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


def run_console(cli, text):
    for session in re.split(r"^\$ ", text.replace("\\\n", " "), flags=re.MULTILINE)[1:]:
        command, *shown = session.splitlines()
        done = cli(command.removeprefix("smcore "))
        assert done.status == (2 if "error: " in session else 0), (command, done.err)
        printed = " ".join((done.out + done.err).split())
        for line in shown:
            pattern = ".*".join(re.escape(" ".join(part.split())) for part in line.split("…"))
            assert re.search(pattern, printed), (command, line, done.out)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(cli, page):
    names = {"__name__": __name__}
    assert page.read_text("utf-8").startswith("# ")
    for language, text in blocks(page):
        if named := re.match(r"# (\S+\.\w+)\n", text):
            Path(named[1]).write_text(text[named.end() :], "utf-8")
            if language == "yaml":
                smcore.load(named[1])
        elif language == "console":
            run_console(cli, text)
        elif language == "python":
            exec(text, names)
        elif language == "pycon":
            test = doctest.DocTestParser().get_doctest(text, names, page.name, None, 0)
            runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS)
            assert runner.run(test, clear_globs=False).failed == 0
            names.update(test.globs)
        else:
            assert language in {"sh", "text"}, f"a {language} block must name its file"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_lists_every_page():
    assert all(f"(docs/{page.name})" in PAGES[0].read_text("utf-8") for page in PAGES[1:])


@pytest.mark.skipif(not shutil.which("curl"), reason="curl is not installed")
def test_the_walk_through_of_the_service(tmp_path):
    script = "".join(text for kind, text in blocks(ROOT / "docs" / "service.md") if kind == "sh")
    own = {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}", "no_proxy": "*"}
    with serving(tmp_path / "smcore.db") as (_, client):
        script = script.replace("http://127.0.0.1:8000", str(client.base_url))
        printed = run("bash", "-ec", script, cwd=tmp_path, env=os.environ | own)
    assert '"units": [{"unit": "p1", "signals": 4, "failure_probability": [0.5128' in printed
    with serving(tmp_path / "backup.db") as (_, client):
        assert client.get("/models/pump/units").json()["total"] == 2


def test_the_first_page_names_a_command_and_a_key_for_each_question(cli):
    Path("log.csv").write_text("time,signal\n0,quiet\n520,vibration\n")
    page = (ROOT / "docs" / "index.md").read_text("utf-8")
    rows = re.findall(r"^\| (.+) \| \[?`(\w+ MODEL.*?)`.* \| (.+) \|$", page, re.MULTILINE)
    for word in "MTTF", "MTBF", "MTTR", "Reliability", "Availability", "PFDavg", "RUL":
        assert any(word in wanted for wanted, _, _ in rows)
    for _, command, keys in rows:
        line = command.replace("MODEL", "example:pump").replace("LOG", "log.csv")
        found = cli(f"{line} --json").json
        assert all(found[key] for key in re.findall(r"\w+", keys))
