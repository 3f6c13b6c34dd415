"""The page and the rows of a comparison."""

from __future__ import annotations

from collections import defaultdict

from smcore.comparison import Comparison
from smcore.questions import Answer
from smcore.report import spreadsheet
from smcore.report.answers import page_of, titled
from smcore.report.digits import bound, figure
from smcore.report.page import Page, Table

_NONE = 1e-7
"""A greater gap is shown even between figures that share a computation."""


def results_table(found: Comparison) -> Table:
    best = found.results[found.reference].figures()
    has_mean = any(answer.figures().mean is not None for answer in found.results.values())
    header = ["method", "guarantee"]
    if has_mean:
        header += [titled(best.mean_name, found.time_unit if best.mean_is_time else ""), "mean gap"]
    header += ["CDF gap" if best.values_name == "CDF" else "largest gap", "error", "secs"]
    rows = []
    for name, answer in found.results.items():
        same, lead = found.same_computation.get(name, {}), answer.headline
        gaps = [
            "same"
            if same.get(key) == found.reference and (gap or 0) < _NONE
            else _gap(gap, name == found.reference)
            for key, gap in ((lead.mean, answer.mean_gap), ((*lead.values, "")[0], answer.cdf_gap))
        ]
        row = [f"{name}*" if _reductions(answer) else name, answer.guarantee]
        row += [_mean(answer), gaps[0]] if has_mean else []
        error = "assumed" if answer.caveat else bound(answer.error)
        rows.append([*row, gaps[1], error, f"{answer.seconds:.2f}"])
    footnote = f"Gaps are from {found.reference}, and that of the mean is relative."
    if any("same" in row for row in rows):
        footnote += " `same` marks the same computation, which is no check."
    through = dict.fromkeys(filter(None, map(_reductions, found.results.values())))
    return Table(
        rows, header, words=2, footnote=footnote + "".join(f" * After {t}." for t in through)
    )


def _reductions(answer: Answer) -> str:
    return " → ".join(answer.route[: answer.route.index(answer.method)])


def _mean(answer: Answer) -> str:
    """A method whose mean is not guaranteed shows its digits, since its gap stands beside it."""
    figures = answer.figures()
    return "" if figures.mean is None else figure(figures.mean, figures.mean_error)


def _gap(gap: float | None, is_reference: bool) -> str:
    if gap is None or is_reference:
        return "" if gap is None else "-"
    if gap >= 0.1 or not gap:
        return f"{gap:.3g}"
    return f"{gap:.4f}" if gap >= 1e-3 else f"{gap:.0e}"


def skipped_table(found: Comparison) -> Table:
    names = defaultdict(list)
    for name, reason in found.skipped.items():
        names[reason].append(name)
    rows = [(", ".join(alike), reason) for reason, alike in names.items()]
    return Table(rows, ("without a result", "because it"), words=2)


@page_of.register
def _page(found: Comparison) -> Page:
    heading = [line for line in (found.model, found.title) if line]
    tables = [results_table(found), skipped_table(found)]
    return Page(heading, tables, found.verdict, alarm=bool(found.conflicts), caveat=found.caveat)


@spreadsheet.rows.register
def _rows(found: Comparison) -> spreadsheet.Rows:
    yield "method", "guarantee", "mean", "mean_gap", "cdf_gap", "error", "seconds", "skipped"
    for name, a in found.results.items():
        yield name, a.guarantee, a.figures().mean, a.mean_gap, a.cdf_gap, a.error, a.seconds, ""
    for name, reason in found.skipped.items():
        yield name, *[None] * 6, reason
