"""Both engines against enumeration of every path, and the traps that other tools fall into."""

import itertools
import json
import math
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import smcore
from smcore_plugins.methods.forward_backward import tiers
from tests.support.models import law

ENGINES = pytest.mark.parametrize("method", ["sparse", "uncompiled", "hmmlearn"], indirect=True)


@pytest.fixture(autouse=True)
def compiled(monkeypatch):
    monkeypatch.setattr(tiers, "_WORTH_COMPILING", -1)


@pytest.fixture
def method(request, compiled, monkeypatch):
    if request.param != "uncompiled":
        return request.param
    monkeypatch.setattr(tiers, "_WORTH_COMPILING", math.inf)
    return "sparse"


def hmm(matrix, *signals, start=None, **keys):
    states = [f"s{k}" for k in range(len(signals))]
    start = dict(zip(states, start, strict=True)) if start is not None else "s0"
    shown = dict(zip(states, signals, strict=True))
    return {
        "kind": "hmm",
        "states": states,
        "start": start,
        "matrix": matrix,
        "signals": shown,
    } | keys


def random_case(seed, kind, size=3):
    rng = np.random.default_rng(seed)
    matrix = (
        rng.random((size, size)) * (rng.random((size, size)) < 0.7)
        + np.eye(size, k=1)
        + 0.1 * np.eye(size)
    )
    matrix /= matrix.sum(axis=1, keepdims=True)
    means, start = rng.uniform(0.5, 3, size), rng.dirichlet(np.ones(size))
    signals = rng.integers(0, 3, 6) + (rng.random(6) if kind == "normal" else 0.0)
    if kind == "symbols":
        table = rng.dirichlet(np.ones(3), size)
        shown, chances = [dict(enumerate(row)) for row in table], table.T[signals.astype(int)]
    elif kind == "poisson":
        shown = [law(kind, mean=mean) for mean in means]
        chances = stats.poisson(means).pmf(signals[:, None])
    else:
        shown = [law(kind, mean=mean, std=mean / 2) for mean in means]
        chances = stats.norm(means, means / 2).pdf(signals[:, None])
    signals[2], chances[2] = np.nan, 1
    return hmm(matrix, *shown, start=start, up=["s0", "s1"]), signals, chances


def every_path(model, chances):
    paths = np.array(list(itertools.product(range(3), repeat=len(chances))))
    weights = np.array(list(model["start"].values()))[paths[:, 0]]
    weights *= model["matrix"][paths[:, :-1], paths[:, 1:]].prod(axis=1)
    return paths, weights * chances[range(len(chances)), paths].prod(axis=1)


@ENGINES
@pytest.mark.parametrize("kind", ["symbols", "poisson", "normal"])
@pytest.mark.parametrize("seed", range(3))
def test_against_every_path(seed, kind, method):
    model, signals, chances = random_case(seed, kind)
    answer = smcore.forecast(model, signals, history=True, steps=2, within=[0, 1], method=method)
    paths, weights = every_path(model, chances)
    smoothed = np.array([np.bincount(column, weights) for column in paths.T]) / weights.sum()
    assert answer.likelihood == pytest.approx(weights.sum(), rel=1e-12)
    assert answer.smoothed == pytest.approx(smoothed, abs=answer.error + 1e-14)
    assert answer.path.tolist() == [f"s{k}" for k in paths[weights.argmax()]]
    for count in range(1, 7):
        early, own = every_path(model, chances[:count])
        assert answer.filtered[count - 1] == pytest.approx(
            np.bincount(early[:, -1], own) / own.sum()
        )
    now, matrix = smoothed[-1], model["matrix"]
    assert list(answer.next_state[1].values()) == pytest.approx(now @ matrix @ matrix)
    assert answer.failure_probability == pytest.approx([now[2], now[2] + now[:2] @ matrix[:2, 2]])

    counts = np.zeros((3, 3))
    np.add.at(counts, (paths[:, :-1], paths[:, 1:]), weights[:, None])
    trained = smcore.train(model, signals, iterations=1, method=method)
    assert trained.trained.matrix.toarray() == pytest.approx(counts / counts.sum(1, keepdims=True))
    assert ((trained.trained.matrix.toarray() == 0) == (matrix == 0)).all()
    if kind != "symbols":
        seen = np.delete(smoothed, 2, axis=0)
        means = np.delete(signals, 2) @ seen / seen.sum(axis=0)
        assert [each["mean"] for each in trained.signals.values()] == pytest.approx(means)


@pytest.mark.parametrize("kind", ["symbols", "poisson", "normal"])
@pytest.mark.parametrize("size", [4, 20])
def test_the_engines_agree_on_many_units(kind, size):
    model = random_case(1, kind, size)[0]
    units = [np.random.default_rng(k).integers(0, 3, 30 * k + 1) for k in range(4)]
    found = smcore.compare(model, question="forecast", file=units, history=True)
    assert {"sparse", "hmmlearn"} <= found.results.keys()
    assert not found.conflicts
    assert found.results["sparse"].units["3"].current == smcore.forecast(model, units[2]).current
    ours, theirs = (
        smcore.train(model, units, iterations=3, method=m) for m in ("sparse", "hmmlearn")
    )
    assert ours.log_likelihoods == pytest.approx(theirs.log_likelihoods, rel=1e-10)
    assert (np.diff(ours.log_likelihoods) > 0).all()


@ENGINES
@pytest.mark.parametrize("command", [smcore.forecast, smcore.train])
@pytest.mark.parametrize(
    ("signals", "cause"),
    [
        ([2, 1, 2, 0], r"position 4: the signal '0' is impossible.*possible signals: '1'$"),
        ([1], r"position 1: .*possible signals: '2'$"),
        ([[2, 1], [2, None, 1]], r"unit '2', position 3: .*possible signals: '2', '0'$"),
        ([2, 1, 7], "position 3: unknown signal '7'"),
        (np.array([2, 1, 5]), "position 3: unknown signal '5'"),
        (["2", "01"], "position 2: unknown signal '01'"),
    ],
)
def test_what_cannot_be_is_refused(signals, cause, command, method):
    with pytest.raises(smcore.InputError, match=cause):
        command("example:printed-hmm", signals, method=method)


@ENGINES
def test_a_state_far_behind_is_not_lost(method):
    """Two regimes that never mix. The evidence against the second passes 1e-900, then turns."""
    model = hmm(np.eye(2), {"x": 0.9, "y": 0.1}, {"x": 0.1, "y": 0.9}, start=[0.5, 0.5])
    signals = ["x"] * 1000 + ["y"] * 1001
    answer = smcore.forecast(model, signals, history=True, method=method)
    assert answer.current["s1"] == pytest.approx(0.9, abs=answer.error)
    assert answer.smoothed[999] == pytest.approx([0.1, 0.9], abs=answer.error)
    assert answer.log_likelihood == pytest.approx(1000 * math.log(0.09) + math.log(0.5))
    assert smcore.train(model, signals, iterations=1, method=method).start["s1"] == pytest.approx(
        0.9
    )


@ENGINES
def test_a_tiny_probability_is_not_floored(method):
    model = hmm([[1, 1e-30], [1, 1e-40]], {"x": 1, "y": 1e-30}, {"x": 0.5, "y": 0.5})
    answer = smcore.forecast(model, signals="x,x", method=method)
    assert answer.current["s1"] == pytest.approx(5e-31, rel=1e-12, abs=0)
    assert smcore.forecast(model, signals="x,y", method=method).likelihood == pytest.approx(
        1.5e-30, rel=1e-12, abs=0
    )


def test_ten_million_signals():
    model = hmm([[0.5, 0.5], [0.5, 0.5]], {0: 0.25, 1: 0.75}, {0: 0.75, 1: 0.25}, start=[0.5, 0.5])
    answer = smcore.forecast(model, np.arange(10_000_000, dtype=np.int32) % 2)
    assert answer.log_likelihood == pytest.approx(1e7 * math.log(0.5), rel=1e-12)
    assert answer.current["s0"] == pytest.approx(0.75)


@ENGINES
def test_converged_means_converged(method):
    counts = np.random.default_rng(0).poisson(np.repeat([9, 25, 9, 17], 30))
    short, long = (
        smcore.train("example:earthquakes", counts, iterations=n, method=method) for n in (2, 999)
    )
    assert (short.converged, short.iterations, long.converged) == (False, 2, True)
    assert long.log_likelihood == pytest.approx(
        smcore.forecast(long.trained, counts).log_likelihood
    )


@pytest.mark.parametrize("file", ["t.yaml", "t.json", "t.toml"])
@pytest.mark.parametrize("model", ["printed-hmm", "group-reserve", "earthquakes"])
def test_a_trained_model_loads_again(cli, model, file):
    signals = "--signals 2,1,0,1,2,1,0 --json"
    trained = cli(f"train example:{model} {signals} --iterations 2 -o {file} --plot p.png").json
    assert cli(f"forecast {file} {signals}").json["log_likelihood"] == pytest.approx(
        trained["log_likelihood"]
    )


@pytest.mark.parametrize("kind", ["symbols", "poisson", "normal"])
def test_to_and_from_hmmlearn(kind):
    model, signals = random_case(0, kind)[0], np.array([0, 2, 1, 1, 2])
    theirs, log = smcore.to_hmmlearn(model), smcore.forecast(model, signals).log_likelihood
    assert theirs.score(signals[:, None]) == pytest.approx(log)
    assert smcore.forecast(smcore.from_hmmlearn(theirs), signals).log_likelihood == pytest.approx(
        log
    )


def test_components_convert_with_their_counts_as_codes():
    theirs = smcore.to_hmmlearn("example:group-reserve")
    assert math.exp(theirs.score([[2], [1], [0], [1], [2], [1], [0]])) == pytest.approx(
        0.0031, abs=5e-5
    )


@pytest.mark.parametrize("kind", ["symbols", "poisson", "normal"])
def test_a_filter_that_is_saved_and_resumed(kind):
    model, signals, _ = random_case(2, kind)
    state = None
    for signal in signals:
        stream = smcore.Filter(model, json.loads(json.dumps(state, allow_nan=False)))
        stream.update(signal)
        with pytest.raises(smcore.InputError, match="'nonsense'"):
            stream.update("nonsense")
        state = stream.state
    found, whole = stream.forecast(steps=2), smcore.forecast(model, signals, steps=2)
    assert found.log_likelihood == pytest.approx(whole.log_likelihood)
    assert found.next_signal[1] == pytest.approx(whole.next_signal[1])
    with pytest.raises(smcore.InputError, match="other states"):
        smcore.Filter("example:printed-hmm", state)


def test_running_clocks_are_reported_by_the_users_states():
    names = ["working", "on_reserve", "starved", "storage_failed"]
    model = smcore.load("example:cell-storage")
    model = model.origin.document.tree | {"signals": dict(zip(names, "abcc", strict=True))}
    answer = smcore.forecast(model, signals="a,b", history=True)
    assert answer.route == ("consolidation", "consolidated-hmm", "sparse")
    starves = smcore.sojourn(model, in_="on_reserve", start="on_reserve").exits["starved"]
    assert answer.next_state[0]["starved"] == pytest.approx(starves)


@pytest.mark.parametrize("rows", ["2\n1\n0\n1", "2\n" + "1\n2\n" * 3000])
def test_outputs(cli, rows):
    Path("s.csv").write_text(f"signal\n{rows}\n")
    done = cli("forecast example:printed-hmm s.csv --plot p.png --csv o.csv")
    assert max(map(len, done.out.splitlines())) <= 80
    assert Path("p.png").stat().st_size > 5000
    assert ",smoothed,1.0,11,1.0\n" in Path("o.csv").read_text()
