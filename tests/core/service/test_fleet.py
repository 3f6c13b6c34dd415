"""The ranking, which is kept between requests, and what else an operator asks."""

import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from prometheus_client.parser import text_string_to_metric_families

import smcore
from smcore.app.service import board, replacement, store
from smcore.app.service.changes import adding
from smcore.app.service.entries import Sent
from smcore.app.service.fleet import Fleet
from smcore.app.service.loaded import Loaded
from smcore.files.load import example_text
from tests.support.server import LOG, log, put


def risk(rows, now):
    return smcore.forecast("example:pump", rows, now=now, within=48).failure_probability[0]


def test_the_ranking_follows_every_change(client):
    model, chance, logs = put(client), random.Random(1), {}
    for _ in range(25):
        name = chance.choice("abcde")
        if name in logs and chance.random() < 0.25:
            client.delete(f"{model}/units/{name}")
            del logs[name]
        else:
            own = logs.setdefault(name, [])
            at = (own[-1]["time"] if own else 0) + chance.randrange(5, 40)
            own += log((at, ["quiet", "vibration"][len(own) % 2]))
            client.post(f"{model}/units/{name}/signals", json=own[-1:])
        latest = max((own[-1]["time"] for own in logs.values()), default=0)
        for asked, now in ("latest", latest), (400, 400):
            rows = client.get(f"{model}/units?now={asked}&within=48").json()["units"]
            found = {row["unit"]: row["failure_probability"][0] for row in rows}
            assert found == pytest.approx({name: risk(own, now) for name, own in logs.items()})
            assert [*found.values()] == sorted(found.values(), reverse=True)


def test_search_silence_and_history(client):
    model = put(client)
    client.post(f"{model}/units/North 1/signals", json=LOG)
    client.post(f"{model}/units/south/signals", json=LOG[:3])

    def names(query):
        return [row["unit"] for row in client.get(f"{model}/units?{query}").json()["units"]]

    assert names("search=NORTH") == ["North 1"]
    assert (names("only=silent&silence=12d"), names("only=silent&silence=13d")) == (["south"], [])
    assert names("only=silent&silence=13d&now=600") == ["south"]
    states = client.get(f"{model}/units/south/history?now=latest").json()["states"]
    assert (states[0]["at"], states[-1]["at"]) == (0, 520)
    for point in states[1::30]:
        seen = [row for row in LOG[:3] if row["time"] <= point["at"]]
        whole = smcore.forecast("example:pump", seen, now=point["at"])
        assert point["current"] == pytest.approx(dict(whole.current))


@pytest.mark.parametrize(
    ("query", "cause"),
    [("whithin=48", "did you mean 'within'"), ("now=1&now=2", "two values"), ("only=x", "only")],
)
def test_a_doubtful_query_is_refused(on_sqlite, query, cause):
    model = put(on_sqlite)
    found = on_sqlite.get(f"{model}/units?{query}")
    assert (found.status_code, cause in found.text) == (422, True)
    assert on_sqlite.post(f"{model}/units/a/signals?{query}", json=LOG).status_code == 422


def test_metrics(client):
    model = put(client)
    for rows in LOG[:1], log((9, "stopped")):
        client.post(f"{model}/units/a/signals", json=rows)
    families = text_string_to_metric_families(client.get("/metrics").text)
    found = {(s.name, *s.labels.values()): s.value for each in families for s in each.samples}
    name, route = model.rpartition("/")[2], "/models/{model}/units/{unit}/signals"
    assert found["smcore_signals_total", name, "impossible"] == 1
    assert found["smcore_units", name] == found["smcore_flagged_units", name] == 1
    assert found["smcore_requests_total", "POST", route, "422"] >= 1
    assert found["smcore_requests_total", "PUT", "/models/{model}", "200"] >= 1
    assert found["smcore_database_up",] == 1


@pytest.fixture
def fleet(tmp_path):
    with store.opened(str(tmp_path / "s.db")) as opened:
        fleet = Fleet(opened, 30)
        for model in "ab":
            replacement.put(fleet, model, "yaml", example_text("pump"))
            fleet.change_one(model, adding("u", [Sent("quiet", 0)]))
        yield fleet


def test_signals_go_on_during_a_replacement_and_are_replayed(fleet, monkeypatch):
    text, step = example_text("pump").replace("mean: 400", "mean: 90"), Loaded.step
    replaying, sent, main = threading.Event(), threading.Event(), threading.current_thread()

    def slow(*arguments):
        if threading.current_thread() is not main:
            replaying.set()
            assert sent.wait(60)
        return step(*arguments)

    monkeypatch.setattr(Loaded, "step", slow)
    with ThreadPoolExecutor(1) as pool:
        replaced = pool.submit(replacement.put, fleet, "a", "yaml", text)
        assert replaying.wait(60)
        for model in "ba":
            assert fleet.change_one(model, adding("u", [Sent("vibration", 70)]))["added"] == 1
        sent.set()
        model = replaced.result()[0].follower.model
    ledger = fleet.ledger("a", "u")
    whole = smcore.forecast(model, log((0, "quiet"), (70, "vibration")))
    assert ledger.loaded.follower.forecast(ledger.cursor.state).current == whole.current


def test_a_group_commit_keeps_its_requests_apart(fleet):
    batches = [
        [Sent("vibration", 5, "x")],
        [Sent("quiet", 7), Sent("noise", 8)],
        [Sent("vibration", 5, "x"), Sent("quiet", 3)],
    ]
    first, second, third = fleet.change("a", [adding("u", each) for each in batches])
    assert (first["added"], "unknown signal" in str(second)) == (1, True)
    assert third == {"added": 1, "duplicates": 1, "signals": 3, "late": 1}


def test_a_dear_ranking_follows_the_latest_time_in_the_background(fleet, monkeypatch):
    monkeypatch.setattr(board, "_QUICK", 0)
    monkeypatch.setattr(board, "_REST", 0)
    boards = board.Boards(fleet)

    def page():
        with boards.of("a") as own:
            return own.page(board.Asked(now="latest", within="48"))

    page()
    fleet.change_one("a", adding("v", [Sent("quiet", 300)]))
    assert page()["now"] == {"number": 0}
    for _ in range(600):
        if (found := page())["now"] == {"number": 300}:
            break
        time.sleep(0.05)
    assert found["units"][0]["failure_probability"] == [pytest.approx(risk(LOG[:1], 300))]


def test_the_work_of_a_signal_does_not_grow_with_the_record(fleet):
    """It is counted in the steps that SQLite runs. The unit is flagged, and a signal is late."""

    def work(at):
        steps = []
        (connection,) = fleet.store.database._idle
        connection.set_progress_handler(lambda: steps.append(1), 10)
        for each in at, at - 1:
            fleet.change_one("a", adding("u", [Sent("quiet", each, str(each))]))
        return len(steps)

    def grow(times):
        fleet.change_one("a", adding("u", [Sent("quiet", at, str(at)) for at in times]))

    fleet.change("a", [adding("u", [Sent("stopped", 1)])])
    grow(range(2, 110))
    short = work(111)
    grow(range(112, 2010))
    assert work(2011) < 1.2 * short


def test_a_refusal_that_is_mended_within_one_commit_leaves_no_flag(fleet):
    stop = Sent("stopped", 530, "s")
    fleet.change("a", [adding("u", [stop]), adding("u", [Sent("vibration", 500), stop])])
    assert fleet.ledger("a", "u").unit.flags is None
