"""Results and models in a notebook."""

import base64
import dataclasses
import re
from pathlib import Path

import nbformat
import numpy as np
import pytest
from IPython.core.formatters import DisplayFormatter
from matplotlib._pylab_helpers import Gcf
from matplotlib.figure import Figure

import smcore

TOUR = Path(__file__).parents[3] / "docs" / "tour.ipynb"
LIVES = {"time": [3, 5, 8, 9, 12, 15], "status": [1, 1, 0, 1, 1, 1], "site": list("ababab")}
MARKUP = "<script>$x^$</script>"


def two_states(up="good", down="bad", **more):
    steps = [{"from": up, "to": down, "rate": 0.01}, {"from": down, "to": up, "rate": 0.5}]
    return {"kind": "semi-markov", "transitions": steps, "up": [up], "start": up, **more}


def words(html):
    return " ".join(re.sub("<[^>]*>", " ", html).split())


RESULTS = {
    "downtime": lambda: smcore.downtime(two_states(), over=10, at="1,2"),
    "train": lambda: smcore.train("example:printed-hmm", signals="2,1,0", iterations=1),
    "consolidate": lambda: smcore.consolidate(two_states()),
    "a group": lambda: smcore.fit(LIVES, layout="lives", law="exponential", by="site").groups["a"],
    "a method's part": lambda: smcore.compare(two_states(), at=1, methods="ode").results["ode"],
    "optimize": lambda: smcore.optimize("example:parallel-pair", vary="shape=1:1", maximize="mean"),
}


@pytest.mark.parametrize("make", RESULTS.values(), ids=RESULTS)
def test_a_result_has_a_line_a_page_a_frame_and_a_figure(make):
    """The tour has the other results."""
    found = make()
    assert re.fullmatch(rf"<\w+: .{{,180}}{found.guarantee}, error .{{,40}}>", repr(found))
    assert f"Guarantee: {found.guarantee}" in words(found._repr_html_())
    assert len(frame := found.to_frame())
    assert (frame.attrs["guarantee"], frame.attrs["error"]) == (found.guarantee, found.error)
    assert isinstance(figure := found.plot(), Figure)
    assert f"Guarantee: {found.guarantee}" in figure.get_supxlabel()


def test_a_frame_holds_the_figures_as_numbers():
    frame = smcore.sojourn(two_states(), at="10:30:10").to_frame()
    assert frame["survival"].to_numpy() == pytest.approx(np.exp(-0.01 * frame["time"]))
    values = smcore.steady(two_states()).to_frame().set_index("figure")["value"]
    assert (values.dtype, values["availability"]) == (float, pytest.approx(50 / 51))


def test_a_figure_is_shown_once():
    before = Gcf.get_num_fig_managers()
    shown, _ = DisplayFormatter().format(smcore.steady(two_states()).plot())
    assert {*shown} == {"text/plain", "image/png"}
    assert Gcf.get_num_fig_managers() == before


def test_warnings_and_caveats_are_in_every_form():
    found = smcore.sojourn("example:may-never-fail", at=1)
    (warning,) = found.warnings
    assert "never left" in words(found._repr_html_())
    assert "never left" in found.plot().get_supxlabel()
    assert found.to_frame().attrs["warnings"] == (warning,)
    assert "1 warning" in repr(found)
    rough = smcore.sojourn("example:loop", at=1, method="trajectory")
    assert rough.caveat in words(rough._repr_html_())
    assert rough.to_frame()["caveat"].tolist() == [rough.caveat]


def test_a_users_text_stays_text():
    model = smcore.load(two_states(up=MARKUP, name=MARKUP))
    for html in model._repr_html_(), smcore.steady(model)._repr_html_():
        assert "<script" not in html
        assert "&lt;script&gt;$x^$" in html
    (drawing,) = re.findall('base64,([^"]*)', model._repr_html_())
    assert b"<script" not in base64.b64decode(drawing)


def test_a_model_too_large_to_draw_is_shown_by_its_tables():
    ring = [{"from": f"s{k}", "to": f"s{(k + 1) % 50}", "rate": 1} for k in range(50)]
    model = smcore.load({"kind": "semi-markov", "transitions": ring})
    assert "50 states, 50 transitions" in words(model._repr_html_())
    assert "this model has 50" in model.plot().get_supxlabel()
    assert len(model.to_frame()) == 50


def test_a_strangers_answer_and_model_need_no_code_to_be_shown():
    @dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
    class Cost(smcore.Answer):
        total: float = smcore.figure("total cost")

    @dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
    class Ledger(smcore.Model):
        kind = "ledger"
        select = contains = with_up = None

    cost, ledger = Cost(total=12.5, error=0), Ledger(name="Books")
    assert "Total cost 12.5" in repr(cost)
    assert "Total cost 12.5" in words(cost._repr_html_())
    assert 12.5 in cost.to_frame()["value"].tolist()
    assert cost.plot().axes[0].patches[0].get_width() == 12.5
    assert repr(ledger) == "<ledger model 'Books'>"
    assert "Kind ledger" in words(ledger._repr_html_())
    assert ledger.to_frame().to_numpy().tolist() == [["Kind", "ledger"]]
    assert "ledger" in [text.get_text() for text in ledger.plot().axes[0].texts]


@pytest.mark.parametrize(
    ("ask", "options", "shown"),
    [
        ("sojourn", {"at": 1}, "MTTF 100 "),
        ("sojourn", {"at": 1, "in_": "down"}, "MTTR 2 "),
        ("sojourn", {"at": 1, "age": 5}, "Mean RUL 100 "),
        ("sojourn", {"at": 1, "exit": "bad"}, "Mean 100 "),
        ("steady", {}, "Mean up time 100 Mean down time, MTTR 2 MTBF, up plus down 102 "),
    ],
)
def test_the_fields_words_are_used_only_where_they_are_right(ask, options, shown):
    assert shown in words(getattr(smcore, ask)(two_states(), **options)._repr_html_())


def test_the_tour(tmp_path, monkeypatch):
    """Each cell ends with a line that displays."""
    monkeypatch.chdir(tmp_path)
    nbformat.validate(book := nbformat.read(TOUR, as_version=4))
    names = {}
    for cell in (each for each in book.cells if each.cell_type == "code"):
        *steps, last = cell.source.splitlines()
        exec("\n".join(steps), names)
        shown, _ = DisplayFormatter().format(eval(last, names))
        assert shown.keys() & {"text/html", "image/png"}, last
