"""What was released keeps working: the public names, their options, and stored files.

Add to the lists and to tests/stored. Change nothing that is there.
"""

import importlib
import inspect
import json
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
import typer

import smcore
from smcore.app.cli.app import build
from smcore.app.service import store
from smcore.app.service.fleet import Fleet

STORED = Path(__file__).parents[1] / "stored"
PUBLIC = json.loads((STORED / "public.json").read_text())


@pytest.mark.parametrize(("module", "names"), PUBLIC["names"].items())
def test_names(module, names):
    found = importlib.import_module(module)
    assert set(names.split()) <= set(found.__all__)
    assert all(hasattr(found, name) for name in names.split())


@pytest.mark.parametrize(("function", "keywords"), PUBLIC["keywords"].items())
def test_keywords(function, keywords):
    assert set(keywords.split()) <= inspect.signature(getattr(smcore, function)).parameters.keys()


@pytest.mark.parametrize(("command", "flags"), PUBLIC["flags"].items())
def test_flags(command, flags):
    found = typer.main.get_command(build()).commands[command].params
    assert set(flags.split()) <= {flag for each in found for flag in each.opts}


@pytest.mark.parametrize("kind", ["semi-markov", "markov", "components", "cell", "hmm"])
def test_a_model_file_of_version_1(kind):
    """Each is up for 9 units of time on average, and then down for 1."""
    model = smcore.load(next(STORED.glob(f"{kind}-1.*")))
    answer = smcore.steady(model)
    assert (model.kind, answer.availability, answer.mean_up_time) == (
        kind,
        pytest.approx(0.9),
        pytest.approx(9),
    )


@pytest.mark.parametrize("version", [1, 2])
def test_a_database(version, tmp_path):
    with closing(sqlite3.connect(tmp_path / "s.db")) as db:
        db.executescript((STORED / f"database-{version}.sql").read_text())
    with store.opened(str(tmp_path / "s.db")) as opened:
        ledger = Fleet(opened, 30).ledger("pump", "p1")
    answer = ledger.loaded.follower.forecast(ledger.cursor.state, now=522)
    assert (ledger.unit.used, answer.current["cracked"]) == (4, pytest.approx(0.5704025865756307))


@pytest.mark.parametrize(
    ("saved_by", "first", "risk"),
    [("consolidated", "consolidation", 0.18521733), ("particles", "particle-filter", 0.16082733)],
)
def test_a_saved_filter_of_units_goes_on_by_its_own_method(saved_by, first, risk, monkeypatch):
    monkeypatch.setattr(
        "smcore_plugins.methods.ages.answers.Forecaster.life", lambda *_: (None, ())
    )
    state = json.loads((STORED / f"filter-1-{saved_by}.json").read_text())
    stream = smcore.Filter("example:group-reserve", state)
    stream.update(0, 21)
    found = stream.forecast(now=21.3, within=2, steps=0)
    assert found.route[0] == first
    assert found.failure_probability[0] == pytest.approx(risk, abs=found.error + 1e-8)


def test_a_saved_filter_of_version_1():
    stream = smcore.Filter("example:pump", json.loads((STORED / "filter-1.json").read_text()))
    assert stream.forecast(now=522).current["cracked"] == pytest.approx(0.5704025865756307)


def test_the_public_modules_need_no_import_of_their_own():
    code = "import smcore; smcore.laws.Weibull, smcore.models.Unit, smcore.questions.Sojourn"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
