"""The page and the rows of a consolidated model."""

from __future__ import annotations

from collections.abc import Mapping

from smcore.questions.consolidate import ConsolidateAnswer
from smcore.report import spreadsheet
from smcore.report.answers import answer_page, cells, page_of, titled
from smcore.report.page import Page, shortened


def jumps_text(row: Mapping[str, float]) -> str:
    return ",  ".join(f"{target} {chance:.4g}" for target, chance in row.items())


@page_of.register
def _page(answer: ConsolidateAnswer) -> Page:
    time = cells(answer, "mean_times")
    rows = [(state, time(state), jumps_text(row)) for state, row in answer.matrix.items()]
    header = "state", titled("mean stay", answer.time_unit), "jumps to"
    return answer_page(answer, [shortened(rows, header, words=3)])


@spreadsheet.rows.register
def _rows(answer: ConsolidateAnswer) -> spreadsheet.Rows:
    yield "from", "to", "probability", "mean_time"
    for source, row in answer.matrix.items():
        for target, chance in row.items() or [("", 0.0)]:
            yield source, target, chance, answer.mean_times[source]
