"""Groups of inspected units, against the G-test of a table of counts."""

import math

import pytest
from scipy import stats

import smcore

MODEL = {"kind": "semi-markov", "transitions": [{"from": "a", "to": "z", "rate": 1}], "up": "a"}


def fit(rows, **options):
    table = dict(zip(("unit", "time", "state", "site"), zip(*rows, strict=True), strict=True))
    return smcore.fit(table, layout="inspections", model=MODEL, **options)


def looked_at_once(site, failed):
    for k in range(50):
        yield f"{site}{k}", 0, "a", site
        yield f"{site}{k}", 1, "z" if k < failed else "a", site


def test_groups_are_fitted_apart_and_compared(tmp_path):
    rows = [*looked_at_once("north", 10), *looked_at_once("south", 25)]
    found = fit(rows, by="site", csv=tmp_path / "groups.csv")
    test = stats.chi2_contingency([[10, 40], [25, 25]], correction=False, lambda_="log-likelihood")
    assert found.difference.p_value == pytest.approx(test.pvalue, rel=1e-4)
    assert found.groups["south"].transitions["a->z"]["rate"] == pytest.approx(math.log(2), rel=1e-4)
    assert "south,a,z,exponential,rate,0.693" in (tmp_path / "groups.csv").read_text()


def test_a_unit_stays_in_its_group():
    with pytest.raises(smcore.InputError, match="column 'site': a unit must stay in one group"):
        fit([*looked_at_once("north", 10), ("north20", 2, "a", "south")], by="site")


def test_rows_without_a_unit_are_not_joined_into_one():
    with pytest.raises(smcore.InputError, match="'NA' names no unit"):
        fit([*looked_at_once("north", 10), ("NA", 0, "a", "north"), ("NA", 2, "z", "north")])
