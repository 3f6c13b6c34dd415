import json
import os
from pathlib import Path

import pytest

import smcore
from smcore.files.arithmetic import number
from smcore.files.text import write_atomically
from tests.support.models import exponential, semi_markov, unit

YAML = """\
kind: semi-markov
parameters: {a: 2, b: a^2 - 1}
transitions:
  - {from: 00, to: no, rate: 1/b}
  - {from: no, to: 00, after: {law: weibull, shape: SHAPE, scale: a}}
up: [00]
"""
JSON = """\
{"kind": "semi-markov",
 "parameters": {"a": 2, "b": "a^2 - 1"},
 "transitions": [
\t{"from": "00", "to": "no", "rate": "1/b"},
\t{"from": "no", "to": "00", "after": {"law": "weibull", "shape": SHAPE, "scale": "a"}}],
 "up": ["00"]}
"""
TOML = """\
kind = "semi-markov"
parameters = {a = 2, b = "a^2 - 1"}
transitions = [
  {from = "00", to = "no", rate = "1/b"},
  {from = "no", to = "00", after = {law = "weibull", shape = SHAPE, scale = "a"}},
]
up = ["00"]
"""
SYNTAXES = [("m.yaml", YAML), ("m.json", JSON), ("m.toml", TOML)]


@pytest.mark.parametrize(("name", "text"), SYNTAXES)
def test_three_syntaxes_are_one_schema(cli, name, text):
    Path(name).write_text(text.replace("SHAPE", "1"))
    assert cli(f"steady {name} --json").json["probabilities"] == pytest.approx(
        {"00": 0.6, "no": 0.4}
    )
    assert cli(f"steady {name} --set a=3 --json").json["availability"] == pytest.approx(8 / 11)


@pytest.mark.parametrize(("name", "text"), SYNTAXES)
def test_a_fault_names_file_line_and_cause(cli, name, text):
    Path(name).write_text(text.replace("SHAPE", "-1"))
    done = cli(f"steady {name}")
    assert done.status == 2
    assert f"{name}, line 5, at transitions[2].after.shape: shape must be a positive" in done.err


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "the file is empty"),
        ("- 1", "a model is a mapping"),
        ("kind: [", "not valid YAML"),
        ("kind: semimarkov", "did you mean 'semi-markov'"),
        ("kind: markov\nkind: markov", "line 2: the key 'kind' is given twice"),
        ("kind: markov\nversion: 2", "reads version 1, not 2"),
        (YAML.replace("up:", "upp:"), "did you mean 'up'"),
        (YAML.replace("1/b", "1/c"), "unknown parameter 'c'"),
        (YAML.replace("a: 2", "a: b"), "may use only earlier ones"),
        ("a: " + "[" * 100 + "]" * 100, "nested more than"),
        ("kind: markov\nstates: [a, b]\nmatrix: [[-1, 2], [1, -1]]", "diagonal should be -2"),
        ("kind: markov\nstates: [a, b]\nmatrix: [[0.5, 0.4], [0, 1]]", "sums to 0.9"),
        ("kind: markov\nstates: [a, b]\nmatrix: [[0, 1]]", "2 states, but 1 rows"),
    ],
)
def test_bad_files(cli, text, cause):
    Path("m.yaml").write_text(text)
    done = cli("check m.yaml")
    assert done.status == 2
    assert done.err.startswith("error: m.yaml")
    assert cause in done.err


def test_aliases_cannot_blow_up(cli):
    lines = ["a0: &a0 [1, 1]"] + [f"a{k}: &a{k} [*a{k - 1}, *a{k - 1}]" for k in range(1, 40)]
    Path("m.yaml").write_text("\n".join(lines))
    assert "aliases stand for more than" in cli("check m.yaml").err


@pytest.mark.parametrize(
    "text", ["__import__('os')", "(1).real", "[1]", "9**9**9", "1/0", "1 if 1 else 2", "nan", "2 h"]
)
def test_arithmetic_is_only_arithmetic(text):
    with pytest.raises(smcore.InputError):
        number(text)


def test_arithmetic():
    assert number("lambda * sqrt(007 + 2) - 2^-1", {"lambda": 2}) == 5.5


def test_a_loaded_model_does_not_follow_its_mapping():
    spelt = {**unit({"law": "exponential", "mean": "m"}, 1), "parameters": {"m": 3}}
    model = smcore.load(spelt)
    spelt["transitions"].clear()
    assert smcore.steady(model, set={"m": 9}).availability == pytest.approx(0.9)


@pytest.mark.parametrize(
    ("steps", "cause"),
    [
        ([("a", "b", 1, 1), ("a", "c", exponential(1))], "this one has none"),
        ([("a", "b", 0.3), ("a", "c", "t")], "tie at the fixed time 0.3"),
        ([("a", "b", "t"), ("a", "c", "t")], "race on the same clock"),
        ([("a", "b", 0), ("b", "a", 0)], "time never passes"),
    ],
)
def test_models_without_a_meaning(steps, cause):
    with pytest.raises(smcore.InputError, match=cause):
        smcore.load(semi_markov(*steps, up="a", clocks={"t": "0.1 + 0.2"}))


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    file = tmp_path / "result.json"
    write_atomically(file, json.dumps(1))

    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(os, "fsync", interrupt)
    with pytest.raises(KeyboardInterrupt):
        write_atomically(file, json.dumps(2))
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("result.json", "1")]
