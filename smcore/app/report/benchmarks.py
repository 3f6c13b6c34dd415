"""How a benchmark is shown: its tables, and a diagram of work against precision for each case."""

import math
import statistics
import textwrap
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from smcore.app.report import gap_marks
from smcore.app.report.comparisons import GUARANTEES, skipped_table
from smcore.app.report.documents import Picture, Report, Section
from smcore.app.report.pages import page_of
from smcore.app.studies import trials
from smcore.app.studies.benchmark import Benchmark, Outcome, Run
from smcore.core.errors import series
from smcore.core.extensions import View
from smcore.views import Table
from smcore.views.digits import bound
from smcore.views.page import Page

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from smcore.views import Canvas

MOST_PANELS = 96
_FEW_CASES = 3
"""A terminal shows a table for each of so few cases."""
_LEAST_SECONDS = 1e-5
_MEASURES = (
    "A gap is the worse of the relative one in the mean and the largest in any probabilities that "
    "the method gives. Work is in processor seconds, without imports and compilation."
)


class BenchmarkView(View):
    def rows(self, found: Benchmark) -> list[Sequence[Any]]:
        return [list(found.rows[0]), *(list(row.values()) for row in found.rows)]

    def plot(self, found: Benchmark, canvas: "Canvas") -> None:
        every = [each for each in found.outcomes if any(run.score for run in each.runs)]
        if not (shown := every[:MOST_PANELS]):
            return
        styles = gap_marks.styles(canvas, found.methods)
        across = 2 if len(shown) == 4 else 3 if len(shown) <= 18 else 6
        panels = gap_marks.grid(canvas, len(shown), across, (3.3, 3.0) if shown[1:] else (5, 3.6))
        for axes, outcome in zip(panels, shown, strict=True):
            _diagram(canvas, axes, outcome, styles)
        used = {run.method for each in shown for run in each.runs if run.score}
        gap_marks.legend(canvas, {name: style for name, style in styles.items() if name in used})
        tolerances = series(f"{each:g}" for each in found.tolerances)
        words = f"Down and left is better. Marks are at the tolerances {tolerances}."
        more = f" These are the first {len(shown)} of {len(every)} cases." * (
            len(every) > len(shown)
        )
        gap_marks.caption(canvas, f"{words} {gap_marks.HOLLOW} {_MEASURES}{more}")


def _diagram(canvas: "Canvas", axes: "Axes", outcome: Outcome, styles: dict[str, Any]) -> None:
    title = f"{textwrap.fill(outcome.model, 36, max_lines=2)}\n{outcome.question}"
    axes.set_title(title, fontsize=9.5)
    seen = False
    for name, style in styles.items():
        least: dict[tuple[float, bool], float] = {}  # One answer at many tolerances is one mark.
        for run in (run for run in outcome.runs if run.method == name and run.gap):
            mark = gap_marks.drawn(run.gap)
            least[mark] = max(min(_work(run), least.get(mark, math.inf)), _LEAST_SECONDS)
        if least:
            gaps, hollow = zip(*least, strict=True)
            gap_marks.line(axes, gaps, list(least.values()), hollow, style)
            seen |= not all(map(math.isnan, gaps))
    if not seen:
        axes.set_axis_off()
        axes.text(0.5, 0.5, "No sure reference", ha="center", transform=axes.transAxes)
        return
    axes.set(xlabel="gap from the reference", ylabel="work (s)")
    for which, axis in ("x", axes.xaxis), ("y", axes.yaxis):
        canvas.logarithmic(axes, which)
        low, high = (math.log10(end) for end in axis.get_data_interval())
        axes.set(**{f"{which}lim": (10.0 ** math.floor(low - 0.2), 10.0 ** math.ceil(high + 0.2))})
        axis.get_major_locator().set_params(numticks=5)  # type: ignore[call-arg]


def _work(run: Run) -> float:
    return run.trial.timing.cpu_seconds if run.trial.timing else math.nan


@page_of.register
def _page(found: Benchmark) -> Page:
    cases = found.outcomes if len(found.outcomes) <= _FEW_CASES else []
    tables = [_summary(found), *(_case(each, every=False) for each in cases)]
    tables += [_shortfalls(found.outcomes).shortened(), skipped_table(found.skipped)]
    return Page([f"Benchmark of {found.title}"], tables, _verdict(found), bool(found.broken))


def report_of(found: Benchmark) -> Report:
    tables = [_summary(found), GUARANTEES, skipped_table(found.skipped)]
    sections = [Section("Summary", found.notes, tables)]
    for model in dict.fromkeys(each.model for each in found.outcomes):
        own = [each for each in found.outcomes if each.model == model]
        tables = [*(_case(each, every=True) for each in own), _shortfalls(own)]
        picture = Picture(replace(found, outcomes=own), f"Work against precision on {model}")
        answered = any(run.score for each in own for run in each.runs)
        sections.append(Section(model, [], tables, picture if answered else None))
    verdicts = [] if found.broken else [_verdict(found)]
    return Report("A benchmark of methods", found.title, found.broken, verdicts, sections)


def _verdict(found: Benchmark) -> str:
    if found.broken:
        more = f" And {len(found.broken) - 1:,} more." if found.broken[1:] else ""
        return f"WARNING: {found.broken[0]}{more}"
    checked = sum(each.checked for each in found.outcomes)
    return (
        "No guarantee was found broken. Independent methods check one another in "
        f"{checked:,} of the {len(found.outcomes):,} cases."
    )


def _summary(found: Benchmark) -> Table:
    rows = []
    for name in found.methods:
        cases = [[run for run in each.runs if run.method == name] for each in found.outcomes]
        best = [run for runs in cases for run in [each for each in runs if each.score][-1:]]
        ends = Counter(runs[-1].trial.status for runs in cases if runs)
        gaps = [run.gap for run in best if run.gap and run.gap.error < math.inf]
        lost = ends.total() - ends[trials.ANSWERED] - ends[trials.MISSED] - ends[trials.REFUSED]
        broken = sum(any(run.score and run.score.standing for run in runs) for runs in cases)
        rows.append(
            [
                name,
                *(str(count) for count in (len(best), ends[trials.MISSED], lost, broken)),
                gap_marks.spelt(max(gaps, key=lambda g: (g.resolved, g.most), default=None)),
                _seconds(statistics.median(map(_work, best))) if best else "-",
            ]
        )
    header = (
        "method",
        "answered",
        "missed",
        "stopped",
        "in conflict",
        "worst gap seen",
        "median work (s)",
    )
    footnote = (
        "Counts are of cases: a model with a question. Gap and work are at the tightest tolerance "
        "with an answer, each method on its own cases. A rough reference may hide a worse gap. "
        f"{_MEASURES} {gap_marks.explained(rows)}"
    )
    return Table(rows, header, footnote=footnote.strip())


def _case(outcome: Outcome, *, every: bool) -> Table:
    """With `every` run, or only each method's last."""
    runs = [run for run in outcome.runs if run.score]
    runs = runs if every else list({run.method: run for run in runs}.values())
    rows = [
        (
            run.method + f" ({run.score.standing})" * bool(run.score.standing),
            run.score.guarantee,
            f"{run.trial.tolerance:g}",
            "assumed" if run.score.assumed else bound(run.score.error),
            gap_marks.spelt(run.gap),
            _seconds(_work(run)),
        )
        for run in runs
        if run.score
    ]
    references = (run.score.reference for run in runs if run.score)
    title = f"{outcome.model}, {outcome.question}: gaps from {next(references, '')}"
    header = "method", "guarantee", "tolerance", "error", "gap", "work (s)"
    return Table(rows, header, title, 2, gap_marks.explained(rows) * every)


def _shortfalls(outcomes: Sequence[Outcome]) -> Table:
    def rows() -> Iterator[tuple[str, str, str]]:
        for each in outcomes:
            for run in (r for r in each.runs if not r.score and r.status != trials.REFUSED):
                at = f"at {run.trial.tolerance:g}, " if run.trial.tolerance else ""
                yield run.method, f"{each.model}, {each.question}", f"{at}{run.trial.fault}"

    return Table(list(rows()), ("stopped", "on", "because it"), words=3)


def _seconds(seconds: float) -> str:
    return f"{float(f'{seconds:.2g}'):g}"
