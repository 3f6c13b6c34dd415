"""What a design review would look for in a plot."""

import itertools

import numpy as np
import pytest

import smcore


def legend(axes):
    return [text.get_text().strip("\N{ZERO WIDTH SPACE}") for text in axes.get_legend().texts]


def test_a_rare_failure_is_not_a_flat_line():
    found = smcore.sojourn("example:rare-failure", at="1,100,1e4")
    axes = found.plot().axes[0]
    assert (axes.get_yscale(), legend(axes)) == ("log", ["unreliability"])
    assert axes.get_ylim()[0] < found.cdf.min() < found.cdf.max() < axes.get_ylim()[1] < 1e-12


def test_a_chance_below_its_error_is_not_drawn():
    axes = smcore.transient("example:rare-failure", at="1,10").plot().axes[1]
    assert axes.get_yscale() == "log"
    assert [np.isnan(line.get_ydata()).all() for line in axes.lines] == [False] * 3 + [True]
    assert legend(axes)[3].startswith("0 (below ")


def test_a_density_is_smooth_and_true_between_its_times():
    left, right = smcore.sojourn("example:parallel-pair").plot().axes
    assert (left.get_yscale(), legend(left)) == (
        "linear",
        ["unreliability", "reliability", "MTTF 116.7"],
    )
    times, drawn = (values[3:200:9] for values in right.lines[0].get_data())
    exact = smcore.sojourn("example:parallel-pair", at=times).pdf
    assert drawn == pytest.approx(exact, abs=0.01 * exact.max())


def test_a_density_finer_than_its_times_is_drawn_as_its_means():
    found = smcore.sojourn("example:age-replacement", at="0:1000:20")
    axes = found.plot().axes[1]
    means, edges, _ = axes.patches[0].get_data()
    assert not axes.lines
    assert means @ np.diff(edges) == pytest.approx(found.cdf[-1])


def test_a_mean_is_not_drawn_as_part_of_the_density():
    law = {"law": "uniform", "low": 2.05, "high": 7.05}
    model = {"kind": "semi-markov", "transitions": [{"from": "a", "to": "b", "after": law}]}
    axes = smcore.sojourn(model, in_="a", start="a", at="0:10:0.25").plot().axes[1]
    means, edges, _ = axes.patches[0].get_data()
    assert legend(axes) == ["mean over each interval"]
    assert dict(zip(edges[:-1][means > 0], means[means > 0], strict=True)) == pytest.approx(
        {2: 0.2 * 0.2 / 0.25, 7: 0.2 * 0.05 / 0.25}
    )
    drawn = axes.lines[0].get_ydata()
    assert set(drawn[np.isfinite(drawn)].round(6)) == {0, 0.2}


def test_no_two_labels_of_a_graph_overlap():
    law = {"law": "weibull", "shape": 2.25, "scale": 1234}
    arrows = [(k, (k + step) % 7) for k in range(7) for step in (1, 3, 6)] + [(2, 2)]
    steps = [{"from": f"state {a}", "to": f"state {b}", "after": law} for a, b in arrows]
    figure = smcore.load({"kind": "semi-markov", "transitions": steps}).plot()
    figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in figure.axes[0].texts]
    assert len(boxes) == 7 + len(arrows)
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
    assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())


def test_a_sweep_says_what_varies_and_shows_a_small_unavailability():
    figure = smcore.sweep("example:safety-function", vary="interval=1000,9000").plot()
    assert "Availability against interval" in figure.get_suptitle()
    assert figure.axes[0].get_ylabel() == "unavailability"


def test_the_states_of_units_are_told_in_words():
    axes = smcore.steady("example:bridge").plot().axes[0]
    first, second, *_ = (label.get_text() for label in axes.get_yticklabels())
    assert (first, second.endswith(" down")) == ("all up", True)
    assert smcore.transient("example:bridge", at=1, start="UUUUU").title.endswith("from all up")
