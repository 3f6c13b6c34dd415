"""The built-in formats, a stranger's, and the faults that `check_format` finds."""

import json

import pytest

import smcore
from smcore.files.document import format_named
from smcore.files.load import example_text
from smcore.files.write import write_model
from smcore.testing.models import check_format
from smcore_plugins.formats.json import Json
from tests.support.server import serving

TREE = format_named("yaml").parse(example_text("pump"))
TEXT = json.dumps(TREE, indent=1)


@pytest.mark.parametrize("name", ["yaml", "json", "toml"])
def test_a_text_format_keeps_its_promises(name):
    check_format(name, format_named(name).dump(TREE))


def test_a_format_of_several_files_keeps_its_promises():
    check_format("prism", "ctmc\n0 1 0.5\n1 2 1/4\n2 0 3\n")


def own(**members):
    return type("Own", (Json,), {"name": "own", "suffixes": (".own",), **members})()


@pytest.mark.parametrize(
    ("broken", "fault"),
    [
        (own(suffixes=("own",)), "not a suffix"),
        (own(suffixes=(".json",)), "is another's"),
        (own(parse=lambda _, text: {}), "loading the example"),
        (own(parse=lambda _, text: json.loads(text)), "raised JSONDecodeError"),
        (own(line_of=lambda *_: 0), "lines count from 1"),
        (own(dump=lambda _, tree: json.dumps({**tree, "up": "worn"})), "differs in its up"),
    ],
)
def test_a_faulty_format_fails(broken, fault):
    with pytest.raises(AssertionError, match=fault):
        check_format(broken, TEXT)


def test_a_plugin_may_take_a_suffix_that_is_otherwise_refused(tmp_path):
    check_format(own(suffixes=(".xml",)), TEXT)
    with pytest.raises(smcore.InputError, match="Open-PSA"):
        smcore.load(tmp_path / "m.xml")


@pytest.mark.parametrize(("name", "what"), [("m.CSV.gz", "a table"), ("m.tra.gz", "an archive")])
def test_a_foreign_file_is_refused_by_its_suffix(name, what):
    with pytest.raises(smcore.InputError, match=what):
        smcore.load(name)


def test_an_unknown_suffix_is_yaml(tmp_path):
    write_model(path := tmp_path / "m.model", smcore.load(TREE))
    assert path.read_text("utf-8").startswith("kind: semi-markov\n")
    assert smcore.load(path).states == smcore.load(TREE).states


def test_an_option_reaches_only_its_own_format(cli):
    options = {"sample": smcore.Option(smcore.Takes.TEXT, "Which one.")}
    smcore.register(
        own(options=options, open=lambda _, p, sample: smcore.load(f"example:{sample}"))
    )
    try:
        assert cli("check m.own --sample bridge --json").json["kind"] == "components"
        assert "--sample is for a .own file" in cli("steady example:pump --sample bridge").err
        with pytest.raises(smcore.InputError, match="did you mean 'sample'"):
            smcore.load("m.own", simple="bridge")
    finally:
        smcore.unregister("own")


def test_the_service_stores_any_text_format(tmp_path):
    text = format_named("toml").dump(TREE)
    with serving(tmp_path / "s.db") as (_, client):

        def put(name, content):
            return client.put("/models/m", params={"format": name}, content=content)

        assert put("toml", text).status_code == 200
        assert client.get("/models/m", headers={"accept": "application/toml"}).text == text
        assert smcore.load(client.get("/models/m").json()).states == smcore.load(TREE).states
        found = client.post("/models/m/steady").json()["availability"]
        assert found == smcore.steady(TREE).availability
        assert "did you mean 'toml'" in put("tomm", text).json()["detail"]
        assert "only from files" in put("prism", "ctmc\n0 1 1\n").json()["detail"]
        assert put("toml", f"a = [{'1,' * 200_001}]").status_code == 413
