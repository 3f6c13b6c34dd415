"""How a comparison is shown: its table, and the curves with their gaps on a log scale."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from smcore.app.report.documents import Picture, Report, Section
from smcore.app.report.pages import heading, page_of, working
from smcore.app.studies.judging import leading_terms
from smcore.core.answers import Answer
from smcore.core.comparison import Comparison
from smcore.core.extensions import View
from smcore.core.figures import Scale
from smcore.views import Layout, Table
from smcore.views.digits import bound, figure
from smcore.views.page import Page
from smcore.views.summary import Summary

if TYPE_CHECKING:
    from smcore.views import Canvas

_NO_GAP = 1e-7
"""A greater gap is shown even between figures that share a computation."""
_FLOOR = 1e-17
_DASHES = "-", "--", "-.", ":"
GUARANTEES = Table(
    [
        ("exact", "Right for the model as written, to within the error"),
        ("statistical", "Simulated; the error is a 95% half-width"),
        ("exact-mean", "Means and long-run figures are exact, and the shape of a curve is not"),
        ("approximate", "Rests on an assumption"),
    ],
    ("guarantee", "meaning"),
    words=2,
)


class ComparisonView(View):
    def tables(self, found: Comparison, layout: Layout) -> list[Table]:
        return [_results(found, layout), skipped_table(found.skipped)]

    def rows(self, found: Comparison) -> Iterator[Sequence[Any]]:
        yield "method", "guarantee", "mean", "mean_gap", "cdf_gap", "error", "seconds", "skipped"
        for name, a in found.results.items():
            yield name, a.guarantee, a.figures().mean, a.mean_gap, a.cdf_gap, a.error, a.seconds, ""
        for name, reason in found.skipped.items():
            yield name, *[None] * 6, reason

    def plot(self, found: Comparison, canvas: "Canvas") -> None:
        reference, (left, right) = found.results[found.reference], canvas.panels(2)
        best, gap = reference.figures(), f"gap from {found.reference}"
        mean_name, values_name = leading_terms(reference)
        first = reference.given().get((*reference.headline.values, "")[0])
        times = getattr(reference, first.over) if first and first.over else None
        if times is None or best.values is None or best.values.shape != times.shape:
            means = {name: answer.figures().mean for name, answer in found.results.items()}
            gaps = {
                name: answer.cdf_gap for name, answer in found.results.items() if answer.cdf_gap
            }
            canvas.bars(left, {k: v for k, v in means.items() if v is not None}, mean_name)
            canvas.bars(right, gaps, f"{values_name}: largest {gap}")
            return
        for k, (name, answer) in enumerate(found.results.items()):
            if (values := answer.figures().values) is not None:
                colour = canvas.COLOURS[k % len(canvas.COLOURS)]
                style = {"color": colour, "linestyle": _DASHES[k % len(_DASHES)]}
                canvas.curve(left, times, values, f"{name} ({answer.guarantee})", **style)
                apart = np.abs(values - best.values)
                canvas.curve(right, times, np.where(apart > _FLOOR, apart, np.nan), **style)
        left.set_ylabel(values_name)
        canvas.figure.supxlabel("")
        canvas.figure.legend(*left.get_legend_handles_labels(), loc="outside lower center", ncols=3)
        right.set(ylabel=gap, ylim=(_FLOOR, 1))
        canvas.logarithmic(right, "y")
        for axes in left, right:
            canvas.time_axis(axes, times)


@page_of.register
def _page(found: Comparison) -> Page:
    tables = ComparisonView().tables(found, Layout(found))
    return Page(heading(found), tables, found.verdict, bool(found.conflicts), found.caveat)


def skipped_table(skipped: Mapping[str, str]) -> Table:
    names = defaultdict(list)
    for name, reason in skipped.items():
        names[reason].append(name)
    rows = [(", ".join(alike), reason) for reason, alike in names.items()]
    return Table(rows, ("without a result", "because it"), words=2)


def report_of(found: Comparison, summary: Summary) -> Report:
    results, skipped = ComparisonView().tables(found, Layout(found))
    about = f"Each method's result, and its gap from {found.reference} on a log scale"
    details = (
        Section(name, [*filter(None, [each.caveat]), *each.notes], list(working(each)))
        for name, each in found.results.items()
    )
    sections = [
        Section("Results", [], [results, GUARANTEES, skipped], Picture(found, about)),
        model_section(summary),
        *(each for each in details if each.paragraphs or each.tables),
    ]
    alarms = [*filter(None, [found.caveat]), *summary.warnings]
    alarms += [found.verdict, *found.conflicts[1:]] if found.conflicts else []
    verdicts = [] if found.conflicts else [found.verdict]
    return Report(found.model or "A comparison of methods", found.title, alarms, verdicts, sections)


def model_section(summary: Summary) -> Section:
    return Section("The model", [], page_of(summary).tables, Picture(summary, "The model's graph"))


def _results(found: Comparison, layout: Layout) -> Table:
    """A mean that is not guaranteed keeps its digits here, since its gap stands beside it."""
    best = found.results[found.reference].figures()
    mean, _ = leading_terms(found.results[found.reference])
    mean = layout.titled(mean, Scale.TIME if best.mean_is_time else Scale.NUMBER)
    largest = "CDF gap" if best.values_name == "CDF" else "largest gap"
    rows: list[list[str]] = [["method", "guarantee", mean, "mean gap", largest, "error", "secs"]]
    for name, answer in found.results.items():
        same, lead, own = found.same_computation.get(name, {}), answer.headline, answer.figures()
        gaps = [
            _gap(gap, name == found.reference, same.get(key) == found.reference)
            for key, gap in ((lead.mean, answer.mean_gap), ((*lead.values, "")[0], answer.cdf_gap))
        ]
        label = f"{name}*" if _reductions(answer) else name
        mean = "" if own.mean is None else figure(own.mean, own.mean_error)
        error = "assumed" if answer.caveat else bound(answer.error)
        rows.append([label, answer.guarantee, mean, *gaps, error, f"{answer.seconds:.2f}"])
    if not any(row[2] for row in rows[1:]):
        rows = [row[:2] + row[4:] for row in rows]
    footnote = f"Gaps are from {found.reference}, and that of the mean is relative."
    footnote += " Times include any loading and compiling."
    if any("same" in row for row in rows):
        footnote += " `same` marks the same computation, which is no check."
    for through in dict.fromkeys(filter(None, map(_reductions, found.results.values()))):
        footnote += f" * After {through}."
    return Table(rows[1:], rows[0], words=2, footnote=footnote)


def _reductions(answer: Answer) -> str:
    return " → ".join(answer.route[: answer.route.index(answer.method)])


def _gap(gap: float | None, is_reference: bool, same: bool) -> str:
    if gap is None or is_reference or (same and gap < _NO_GAP):
        return "" if gap is None else "-" if is_reference else "same"
    if gap >= 0.1 or not gap:
        return f"{gap:.3g}"
    return f"{gap:.4f}" if gap >= 1e-3 else f"{gap:.0e}"
