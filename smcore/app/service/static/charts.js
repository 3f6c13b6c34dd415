// Small charts in SVG, drawn at the width that they get.

import { el, number, percent, svg } from "./common.js";

const [LEFT, RIGHT, TOP, BOTTOM] = [76, 14, 8, 24];
const DAY = 86_400;
const CALENDAR_STEPS = [1, 10, 60, 600, 3600, 6 * 3600, DAY, 2 * DAY, 7 * DAY, 14 * DAY, 30 * DAY, 91 * DAY];
const MOST_LANES = 12;

function ticks(low, high, count, steps = []) {
  const rough = (high - low) / count;
  const round = [1, 2, 5, 10].map((k) => k * 10 ** Math.floor(Math.log10(rough)));
  const step = [...steps, ...round].find((each) => each >= rough);
  const first = Math.ceil(low / step);
  const length = Math.min(Math.floor(high / step) - first + 1, 20);
  return Array.from({ length }, (_, k) => (first + k) * step);
}

const spread = (low, high) => (high > low ? [low, high] : [low - 1, high + 1]);

/** The horizontal axis. Timestamps are seconds from 1970. */
export function axis(values, width, dated) {
  const [low, high] = spread(Math.min(...values), Math.max(...values));
  const marks = ticks(low, high, Math.max((width - LEFT) / 110, dated ? 3 : 5), dated ? CALENDAR_STEPS : []);
  const part = high - low > 300 * DAY ? [0, 10] : marks.every((at) => at % DAY === 0) ? [5, 10] : [5, 16];
  const text = (at) => (dated ? new Date(at * 1000).toJSON()?.slice(...part).replace("T", " ") : String(+at.toPrecision(10)));
  return { width, marks, text, x: (at) => LEFT + ((at - low) / (high - low)) * (width - LEFT - RIGHT) };
}

/** `rows` are the vertical axis's values and labels. `draw` gets the function that places one. */
function frame(title, across, height, [low, high], rows, draw) {
  const y = (value) => height - BOTTOM - ((value - low) / (high - low)) * (height - TOP - BOTTOM);
  const row = ([value, text]) => [
    svg("line", { class: "grid", x1: LEFT, x2: across.width - RIGHT, y1: y(value), y2: y(value) }),
    svg("text", { x: LEFT - 10, y: y(value) + 4, "text-anchor": "end" }, text.length > 10 ? `${text.slice(0, 9)}…` : text),
  ];
  const mark = (at) => across.x(at) < across.width - 24 &&
    svg("text", { x: across.x(at), y: height - 6, "text-anchor": "middle" }, across.text(at));
  const box = { viewBox: `0 0 ${across.width} ${height}`, role: "img", "aria-label": title };
  return svg("svg", box, rows.map(row), across.marks.map(mark), draw(y));
}

const points = (pairs) => pairs.map((pair) => pair.map((value) => value.toFixed(1))).join(" ");

export function riskChart(times, chances, errors, width) {
  const across = axis([0, ...times], width, false);
  const [top, positive] = [Math.max(...chances), chances.filter((value) => value > 0)];
  const logarithmic = top > 0 && top < 0.5 && top > 200 * Math.min(...positive);
  const high = logarithmic ? Math.ceil(Math.log10(top)) : Math.min(top * 1.1, 1) || 1;
  const low = logarithmic ? Math.max(Math.floor(Math.log10(Math.min(...positive))), high - 8) : 0;
  const scaled = (value) => Math.min(Math.max(logarithmic ? Math.log10(Math.max(value, 0)) : value, low), high);
  const rows = logarithmic
    ? Array.from({ length: high - low + 1 }, (_, k) => [low + k, (low + k ? `1e${low + k}` : "1")])
    : ticks(low, high, 5).map((value) => [value, percent(value)]);
  return frame("The risk ahead", across, 200, [low, high], rows, (y) => {
    const line = (sign) => times.map((at, k) => [across.x(at), y(scaled(chances[k] + sign * errors[k]))]);
    return [
      svg("polygon", { class: "band", points: points([...line(1), ...line(-1).reverse()]) }),
      svg("polyline", { class: "curve", points: points(line(0)) }),
    ];
  });
}

/** Up states run from blue to yellow as they are listed, and down states are red. */
function colours(names, up) {
  const good = names.filter((name) => !up || up.includes(name));
  const bad = names.filter((name) => !good.includes(name));
  const share = (name, among) => among.indexOf(name) / Math.max(among.length - 1, 1);
  return new Map([
    ...good.map((name) => [name, `color-mix(in oklab, #2f6fb3, #ffc94d ${100 * share(name, good)}%)`]),
    ...bad.map((name) => [name, `hsl(4 64% ${46 - 20 * share(name, bad)}%)`]),
  ]);
}

export function statesChart(states, renewals, up, across) {
  const known = states.filter((point) => point.current);
  const all = [...new Set(known.flatMap((point) => Object.keys(point.current)))];
  const names = all.filter((name) => all.length <= MOST_LANES || known.some((point) => point.current[name] > 0.01));
  const colour = colours(names, up);
  const rows = [0, 0.5, 1].map((value) => [value, percent(value)]);
  const edge = (k) => (across.x(states[Math.max(k - 1, 0)].at) + across.x(states[Math.min(k, states.length - 1)].at)) / 2;
  const chart = frame("The chances of the states", across, 170, [0, 1], rows, (y) => [
    states.map(({ current }, k) => {
      let below = 0;
      return [...colour].map(([name, fill]) => {
        const share = current?.[name] ?? 0;
        below += share;
        const box = { x: edge(k), width: edge(k + 1) - edge(k) + 1, y: y(below), height: y(0) - y(share) };
        return share > 0.002 && svg("rect", { ...box, style: { fill }, "shape-rendering": "crispEdges" }, svg("title", {}, `${name}: ${percent(share)}`));
      });
    }),
    renewals.map((at) => renewal(across.x(at), y(0), y(1))),
  ]);
  const key = ([name, background]) => el("span", {}, el("i", { style: { background } }), name);
  return [chart, el("div", { class: "legend" }, [...colour].map(key), renewals.length > 0 && el("span", {}, "┆ renewal"))];
}

const renewal = (x, y1, y2) => svg("line", { class: "renewal", x1: x, x2: x, y1, y2 });

/** One series of `{at, value, used}`: numbers on a scale, or names in lanes. */
export function signalChart(title, series, across) {
  const lanes = [...new Set(series.map(({ value }) => String(value)))].sort();
  const numeric = series.every(({ value }) => Number.isFinite(Number(value)));
  const values = series.map(({ value }) => (numeric ? Number(value) : lanes.indexOf(String(value))));
  const range = numeric ? spread(Math.min(...values), Math.max(...values)) : [-0.5, lanes.length - 0.5];
  const precise = (value) => (range[1] - range[0] < Math.abs(value) / 20 ? String(+value.toPrecision(8)) : number(value));
  const rows = numeric ? ticks(...range, 3).map((value) => [value, precise(value)]) : lanes.map((name, k) => [k, name]);
  const dot = (y) => ({ at, used }, k) => svg("circle", { class: used ? "dot" : "dot unused", cx: across.x(at), cy: y(values[k]), r: used ? 2.5 : 5 });
  return frame(title, across, numeric ? 110 : 34 + 22 * lanes.length, range, rows, (y) => series.map(dot(y)));
}
