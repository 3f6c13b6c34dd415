"""The built-in kinds, what a stranger's kind inherits, and the faults that `check_kind` finds."""

import dataclasses
from pathlib import Path

import pytest

import smcore
from smcore.files import ModelSchema, Number
from smcore.files.document import format_named
from smcore.files.load import example_text
from smcore.laws import Exponential
from smcore.models import SemiMarkov, StateModel, Transition
from smcore.testing.models import check_kind
from smcore.views import Table

EXAMPLE = {"kind": "blinker", "rate": 0.5}


@pytest.mark.parametrize(
    "name", ["pump", "group-reserve", "steps", "bridge", "cell-throughput", "printed-hmm"]
)
def test_a_built_in_kind_keeps_its_promises(name):
    example = format_named("yaml").parse(example_text(name))
    check_kind(example["kind"], example)


@pytest.mark.parametrize(
    ("command", "word"),
    [
        ("check example:pump", "cracked"),
        ("check example:cell-throughput", "cell"),
        ("consolidate example:group-reserve", "DD_failed"),
    ],
)
def test_a_model_is_drawn(cli, command, word):
    assert cli(f"{command} --plot m.svg").status == 0
    assert f"<!-- {word} -->" in Path("m.svg").read_text("utf-8")


class Blinker(SemiMarkov):
    kind = "blinker"


class BlinkerSchema(ModelSchema):
    rate: Number

    def build(self, **common):
        if not 0 < self.rate < 1e9:
            raise smcore.InputError("out of range", "rate")
        return self.model(Exponential(self.rate), **common)

    def model(self, law, **common):
        both = Transition("on", "off", law), Transition("off", "on", law)
        return Blinker(states=("on", "off"), transitions=both, **common)


def kind(schema=BlinkerSchema, **members):
    return type("Own", (smcore.Kind,), {"name": "blinker", "schema": schema, **members})()


def schema(**members):
    return type("Own", (BlinkerSchema,), {"__module__": __name__, **members})


@pytest.fixture
def shown(cli):
    def run(own, options=""):
        smcore.register(own)
        Path("m.yaml").write_text("kind: blinker\nrate: 1/2")
        return cli(f"check m.yaml {options}")

    yield run
    smcore.unregister("blinker")


def test_a_kind_inherits_a_summary_and_a_graph(shown):
    found = shown(kind(), "--json --plot m.svg").json
    assert found["transitions"][0] == {"source": "on", "target": "off", "label": "rate 0.5"}
    assert "details" not in found
    assert "<!-- rate 0.5 -->" in Path("m.svg").read_text("utf-8")


def test_a_model_with_only_a_kernel_is_summarised_from_it(shown):
    class Bare(StateModel):
        kind, kernel = "blinker", BlinkerSchema.model(None, Exponential(2)).kernel

    own = schema(model=lambda _, law, **common: Bare(states=("on", "off"), **common))
    found = shown(kind(own), "--json").json
    assert [(each["source"], each["target"]) for each in found["transitions"]] == [
        ("on", "off"),
        ("off", "on"),
    ]


def test_a_model_of_its_own_has_its_own_facts_and_tables(shown):
    @dataclasses.dataclass(frozen=True, kw_only=True)
    class Lamp(smcore.Model):
        kind = "blinker"
        select = contains = with_up = None

    own = kind(
        schema(model=lambda _, law, **common: Lamp(**common)),
        summary=lambda _, model: {"bulb_count": 3},
        tables=lambda _, model, layout: [Table([("Size", "big")]), Table([("red",)], ["colour"])],
    )
    assert shown(own, "--json").json["details"] == {"bulb_count": 3}
    assert "Size big Bulb count 3 colour" in " ".join(shown(own).out.split())
    assert "a blinker model cannot be drawn" in shown(own, "--plot m.png").err


def test_a_summary_words_its_notes_for_python(tmp_path):
    (path := tmp_path / "m.tra").write_text("0 1 2\n")
    assert "`time` sets it" in smcore.check(path).notes[0]


def test_a_sound_kind_passes_and_is_not_left_behind():
    check_kind(kind(spelling=lambda _, model: {"rate": 0.5}), EXAMPLE)
    with pytest.raises(smcore.InputError, match="unknown kind 'blinker'"):
        smcore.load(EXAMPLE)


def careless(self, **common):
    return self.model(Exponential(1 / self.rate), **common)


def lenient(cls, data, parameters):
    return BlinkerSchema.read({k: v for k, v in data.items() if k != "no_such_key"}, parameters)


@pytest.mark.parametrize(
    ("broken", "fault"),
    [
        (kind(schema(build=lambda self, **common: None)), "must return a model"),
        (kind(schema(build=lambda self, **_: self.model(Exponential(1)))), "no parameters"),
        (kind(schema(build=careless)), "refusing 0 at .'rate'. raised ZeroDivisionError"),
        (kind(schema(read=classmethod(lenient))), "unknown key must be refused"),
        (kind(schema(__annotations__={"rate": float})), "a parameter in place of the number"),
        (kind(summary=lambda _, model: {"odd": {1}}), "summary raised TypeError"),
        (kind(tables=lambda *_: [Table([(1,)], ["n"])]), "cells must be text"),
        (kind(plot=lambda *_: 1 / 0), "drawing the model"),
        (kind(spelling=lambda _, model: {"rate": 2}), "differs in its transitions"),
        (kind(spelling=lambda _, model: {"pace": 0.5}), "loading it again"),
    ],
)
def test_a_faulty_kind_fails(broken, fault):
    with pytest.raises(AssertionError, match=fault):
        check_kind(broken, EXAMPLE)
