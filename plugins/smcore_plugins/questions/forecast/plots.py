"""A forecast's picture: a unit's past beside its risk ahead, and above them a fleet's ranking."""

from matplotlib.gridspec import SubplotSpec

from smcore.questions import ForecastAnswer
from smcore.views import Canvas
from smcore_plugins.questions.forecast import ahead, past
from smcore_plugins.questions.forecast.tables import ranked
from smcore_plugins.questions.forecast.timeline import Timeline

_MOST_UNITS = 15
"""More rows would leave no room for the unit below."""
_WIDTH, _MARGINS, _SENSOR, _STATES, _ROW = 10.5, 1.5, 1.0, 2.6, 0.22
"""In inches: the picture, its words, and the height of each panel, and of a unit in a ranking."""


def draw(answer: ForecastAnswer, canvas: Canvas) -> None:
    units = ranked(answer) if answer.current is None else []
    name, first = units[0] if units else ("", answer)
    height = _SENSOR * len(past.sensors(first)) + _STATES
    heights = [_ROW * max(len(units[:_MOST_UNITS]), 4) + 0.8, height] if units else [height]
    canvas.figure.set_size_inches(_WIDTH, sum(heights) + _MARGINS)
    grid = canvas.figure.add_gridspec(len(heights), 1, height_ratios=heights, hspace=0.08)
    if units:
        _fleet(canvas, grid[0], units, answer)
    _unit(canvas, grid[-1], first, answer, name)


def _unit(
    canvas: Canvas, place: SubplotSpec, answer: ForecastAnswer, whole: ForecastAnswer, name: str
) -> None:
    sensors, line = past.sensors(answer), Timeline.of(answer, whole)
    widths = [3, 2] if ahead.has_risk(answer) else [1]
    heights = [_SENSOR] * len(sensors) + [_STATES]
    grid = place.subgridspec(len(heights), len(widths), width_ratios=widths, height_ratios=heights)
    below = canvas.figure.add_subplot(grid[-1, 0])
    for row, (sensor, values) in enumerate(sensors.items()):
        axes = canvas.figure.add_subplot(grid[row, 0], sharex=below)
        past.series(axes, answer, line, sensor, values)
        axes.tick_params(labelbottom=False)
        axes.xaxis.get_offset_text().set_visible(False)
        if not row:
            count = len(answer.readings or ())
            title = f"The {len(sensors)} of {count} sensors that drift most"
            title = title if len(sensors) < count else "Observed"
            title = f"Unit {name}, the first of these. {title}" if name else title
            axes.set_title(title, loc="left", fontsize="medium")
    past.states(below, answer, line)
    if line.tick and not any(
        axes.dataLim.width > 0 for axes in below.get_shared_x_axes().get_siblings(below)
    ):
        below.set_xlim(float(line(line.now)) - 1, float(line(line.now)) + 1)
    line.label(below, 7)
    if ahead.has_risk(answer):
        ahead.risk(canvas.figure.add_subplot(grid[:, 1]), answer, whole)


def _fleet(
    canvas: Canvas,
    place: SubplotSpec,
    units: list[tuple[str, ForecastAnswer]],
    whole: ForecastAnswer,
) -> None:
    shown = units[:_MOST_UNITS]
    panels = [ahead.ranking] * any(each.remaining_life for _, each in shown)
    panels += [ahead.risks] * all(each.failure_probability is not None for _, each in shown)
    if not panels:
        shares = {s: sum((each.current or {})[s] for _, each in units) for s in whole.states}
        axes = canvas.figure.add_subplot(place)
        canvas.bars(axes, shares, "expected units now", whole.bias_of("log_likelihood"))
        return
    grid = place.subgridspec(1, len(panels), width_ratios=[3, 2][: len(panels)])
    for column, panel in enumerate(panels):
        axes = canvas.figure.add_subplot(grid[column])
        panel(axes, shown, whole)
        names = [] if column else [ahead.named(*each) for each in shown]
        axes.set_yticks(range(len(names)), names)
        axes.set_ylim(len(shown) - 0.4, -0.6)
        axes.grid(axis="y", visible=False)
        if not column:
            title = f"The {len(shown)} most urgent of {len(units):,} units"
            title = title if len(shown) < len(units) else "Units, the most urgent first"
            axes.set_title(title, loc="left", fontsize="medium")
