"""Covariates: from a table to a matrix of terms, and from their coefficients to a model.

Each term acts linearly on the logarithm of time. The columns become the model's parameters.
"""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from smcore import InputError, Option, Takes, load
from smcore.files import NO_VALUE, number
from smcore.files.tables import Records
from smcore.models import SemiMarkov
from smcore.toolkit import Floats, floats, listing

COVARIATES = {
    "covariates": Option(Takes.TEXT, "Columns, or arithmetic over them: a,log(b).", "TERMS")
}
MOST_TERMS = 20
"""With indicators. More would not fit in one expression of a model file."""
_DEPENDENT = 1e-7
"""A term is taken as a sum of others if they leave less than this share of its spread."""
_Term: TypeAlias = tuple[str, Floats, str, Mapping[str, Floats]]
"""Its name, its values, its arithmetic over parameters, and the column of each parameter."""


@dataclass(frozen=True, eq=False)
class Covariates:
    terms: tuple[str, ...]
    """As they were typed. The indicator of a label is `site=north`."""
    matrix: Floats
    """A row for each of the table's, and a column for each term."""
    formulas: tuple[str, ...]
    """Each term as arithmetic over the parameters."""
    parameters: dict[str, float]
    """Reference values: each column's median, and 0 for an indicator."""

    @property
    def reference(self) -> Floats:
        """The terms at the reference values."""
        return floats([number(each, self.parameters) for each in self.formulas])

    @property
    def note(self) -> str:
        values = ", ".join(f"{name} = {value:g}" for name, value in self.parameters.items())
        return f"The laws and figures are those at {values}. In the model, --set changes these."

    def spelt(self, law: Mapping[str, Any] | float, coefficients: Sequence[float]) -> Any:
        """The spelling of a `law` at the reference, with its time as arithmetic over parameters.

        The logarithm of time gains each of the `coefficients` times the change in its term.
        """
        shift = " + ".join(
            f"{slope:.12g} * ({formula} - {float(at)!r})"
            for slope, formula, at in zip(coefficients, self.formulas, self.reference, strict=True)
        )
        shift = shift.replace("+ -", "- ").replace("- -", "+ ").replace(" - 0.0)", ")")
        if not isinstance(law, Mapping):
            return f"{law!r} * exp({shift})"
        forms = dict.fromkeys(("scale", "mean", "value"), "{!r} * exp({})")
        forms |= {"rate": "{!r} / exp({})", "mu": "{!r} + ({})"}
        (key,) = forms.keys() & law.keys()
        return {**law, key: forms[key].format(float(law[key]), shift)}

    def model(
        self, at_reference: SemiMarkov, coefficients: Mapping[tuple[str, str], Sequence[float]]
    ) -> SemiMarkov:
        """The same model with parameters. `coefficients` are by each transition's two states."""
        from smcore_plugins.kinds.semi_markov import SemiMarkovKind

        tree = SemiMarkovKind().spelling(at_reference)
        for step in tree["transitions"]:
            if (own := coefficients.get((step["from"], step["to"]))) is not None:
                step["after"] = self.spelt(step["after"], own)
        labels = {key: v for key in ("name", "time_unit") if (v := getattr(at_reference, key))}
        tree = {"kind": at_reference.kind, **labels, "parameters": self.parameters, **tree}
        try:
            found = load(tree)
        except InputError as fault:
            raise InputError(f"the model cannot hold these terms: {fault}", "covariates") from None
        assert isinstance(found, SemiMarkov)
        return found


def covariates_of(table: Records, given: str | Sequence[str]) -> Covariates:
    """The terms that the option `covariates` names. A column of labels becomes indicators."""
    try:
        terms = [term for text in _split(given) for term in _terms(table, text)]
        if len(terms) > MOST_TERMS:
            raise InputError(f"{len(terms):,} terms pass the limit of {MOST_TERMS}")
        names, values, formulas, columns = zip(*terms, strict=True)
        matrix = np.column_stack(values)
        _require_independent(names, matrix)
        return Covariates(names, matrix, formulas, _reference(terms, columns))
    except InputError as fault:
        raise InputError(str(fault), "covariates") from None


def _split(given: str | Sequence[str]) -> list[str]:
    """At the commas outside brackets."""
    if isinstance(given, list | tuple):
        texts = [str(each) for each in given]
    else:
        texts, depth = [""], 0
        for sign in str(given):
            depth += (sign in "([") - (sign in ")]")
            if sign == "," and not depth:
                texts.append("")
            else:
                texts[-1] += sign
    if not texts or not all(map(str.strip, texts)):
        raise InputError(f"expected columns or arithmetic, as in a,log(b), not {given!r}")
    return [each.strip() for each in texts]


def _terms(table: Records, text: str) -> list[_Term]:
    try:
        return [(text, *table.formula(text))]
    except InputError:
        header = next((h for h in table.headers if h.casefold() == text.casefold()), None)
        if header is None:
            raise
        own = table.including({text: text if text in table.headers else header})
        if not np.isnan(own.distinct_numbers(text)).all():
            raise
    return _indicators(own, text)


def _indicators(table: Records, text: str) -> list[_Term]:
    """One for each label but the first in alphabetical order, as R has them."""
    column = table.require(text)
    for k, label in enumerate(column.values):
        if label.casefold() in NO_VALUE - {"none"}:
            raise table.fault(column.first_row(k), text, "a covariate needs a value in every row")
    first, *rest = labels = sorted(column.values, key=str.casefold)
    if not rest:
        raise InputError(f"{text!r} is {first!r} in every row, so its effect cannot be told")
    if len(rest) > MOST_TERMS:
        raise InputError(f"{text!r} has {len(labels):,} labels, past the limit of {MOST_TERMS}")
    names = [re.sub(r"\W+", "_", f"{text}_{label}") for label in labels]
    if len({name.casefold() for name in names}) < len(names):
        cause = f"some labels of {text!r} differ only in case or signs"
        raise InputError(f"{cause}: {listing(map(repr, labels))}")
    table.notes.append(
        f"{text!r} holds labels: each is set against {first!r}, by a parameter that is 1 for it "
        f"and else 0: {listing(names[1:])}."
    )
    marks = (floats(column.codes == column.values.index(label)) for label in rest)
    return [
        (f"{text}={label}", mark, name, {name: np.zeros(1)})
        for label, name, mark in zip(rest, names[1:], marks, strict=True)
    ]


def _require_independent(names: Sequence[str], matrix: Floats) -> None:
    for k in np.flatnonzero(np.ptp(matrix, axis=0) == 0).tolist():
        cause = f"{names[k]!r} is {matrix[0, k]:g} in every row"
        raise InputError(f"{cause}, so its effect cannot be told")
    centred = matrix - matrix.mean(axis=0)
    centred /= np.abs(centred).max(axis=0)
    own = np.abs(np.diag(np.linalg.qr(centred / np.linalg.norm(centred, axis=0), mode="r")))
    for k in np.flatnonzero(np.append(own, np.zeros(len(names) - len(own))) < _DEPENDENT).tolist():
        others = listing(map(repr, names[:k]))
        raise InputError(f"{names[k]!r} follows from {others}, so their effects cannot be parted")


def _reference(terms: Sequence[_Term], columns: Sequence[Mapping[str, Floats]]) -> dict[str, float]:
    """Medians that were observed; or the first row, if some term has no value at the medians."""
    every = {name: column for own in columns for name, column in own.items()}
    medians = {name: float(np.quantile(x, 0.5, method="lower")) for name, x in every.items()}
    try:
        for _, _, formula, _ in terms:
            number(formula, medians)
    except InputError:
        return {name: float(column[0]) for name, column in every.items()}
    return medians
