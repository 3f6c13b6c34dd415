"""Write a model as a file that loads again: YAML, or JSON or TOML if its name says so."""

from __future__ import annotations

import io
import json
from collections.abc import Mapping
from functools import singledispatch
from itertools import compress
from pathlib import Path
from typing import Any

from smcore.files.load import FORMAT_VERSION
from smcore.files.text import write_atomically
from smcore.models import HiddenMarkov, Model, SemiMarkov, Transition


@singledispatch
def spelling(model: Model) -> dict[str, Any]:
    """The model as the mapping that `load` reads."""
    raise TypeError(f"a {model.kind} model is not written")


def _heading(model: Model) -> dict[str, Any]:
    labels = {key: value for key in ("name", "time_unit") if (value := getattr(model, key))}
    return {"kind": model.kind, "version": FORMAT_VERSION, **labels}


def _weights(values: Mapping[str, float]) -> str | dict[str, float]:
    return next(iter(values)) if len(values) == 1 else {k: float(v) for k, v in values.items()}


@spelling.register
def _semi_markov(model: SemiMarkov) -> dict[str, Any]:
    def transition(each: Transition) -> dict[str, Any]:
        chance = {} if each.probability is None else {"probability": float(each.probability)}
        time = {"clock": each.clock} if each.clock else {"after": each.law.spec()}
        return {"from": each.source, "to": _weights(dict(each.targets)), **chance, **time}

    known = {end for each in model.transitions for end in (each.source, *dict(each.targets))}
    up = zip(model.states, model.labels.get("up", ()), strict=False)
    keys = {
        "clocks": {each.clock: each.law.spec() for each in model.transitions if each.clock},
        "transitions": [transition(each) for each in model.transitions],
        "up": [state for state, works in up if works and state in known],
        "start": model.start and _weights(model.start),
        "rewards": {state: float(gain) for state, gain in model.rewards.items() if state in known},
        "signals": {state: _weights(own) for state, own in model.signals.items() if state in known},
    }
    return _heading(model) | {key: value for key, value in keys.items() if value}


@spelling.register
def _hidden(model: HiddenMarkov) -> dict[str, Any]:
    states = model.states
    up = {"up": list(compress(states, model.labels["up"]))} if "up" in model.labels else {}
    rewards = {"rewards": dict(model.rewards)} if model.rewards else {}
    return _heading(model) | {
        "states": list(states),
        "start": _weights(model.initial),
        "matrix": model.rows,
        "signals": model.shown,
        **up,
        **rewards,
    }


def write_model(path: Path, model: Model) -> None:
    tree = json.loads(json.dumps(spelling(model)))  # Plain floats, and nothing shared.
    if path.suffix.lower() == ".json":
        text = json.dumps(tree, indent=2, ensure_ascii=False) + "\n"
    elif path.suffix.lower() == ".toml":
        import tomli_w

        text = tomli_w.dumps(tree)
    else:
        from ruamel.yaml import YAML

        stream, yaml = io.StringIO(), YAML(typ="safe")
        yaml.width, yaml.representer.sort_base_mapping_type_on_output = 100, False
        yaml.dump(tree, stream)
        text = stream.getvalue()
    write_atomically(path, text)
