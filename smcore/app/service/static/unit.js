// One unit: its present, the risk ahead, its states and signals, and its record.

import { axis, riskChart, signalChart, statesChart } from "./charts.js";
import { ago, banner, chance, el, flagText, get, href, life, minute, pager, percent, show, soft, table, when } from "./common.js";
import { choice, horizons, label } from "./horizons.js";

const PAGE = 20;
const POINTS = 40;
const MOST_SENSORS = 12;
const MARGINS = 34;

const card = (title, ...children) => el("section", { class: "card" }, el("h2", {}, title), children);
const tile = (title, value, note) => el("div", { class: "card" }, soft(title), el("b", {}, value), note);

export function unitView(main) {
  const [top, controls, body] = [el("div"), el("div", { class: "controls" }), el("div")];
  show(main, top, controls, body);

  return async (at, _, current) => {
    const path = ["models", at.model, "units", at.unit];
    show(top, el("a", { href: href({ unit: "" }) }, `← ${at.model}`), el("h1", {}, at.unit));
    const fleet = await get(["models", at.model, "fleet"]);
    const [now, offset] = [at.now ?? "latest", Number(at.offset ?? 0)];
    const [past, record] = await Promise.all([
      get([...path, "history"], { now }),
      get([...path, "signals"], { order: "newest", limit: PAGE, offset }),
    ]);
    const times = horizons({ ...fleet, clocks: [past.clock] });
    const within = at.within ?? times.usual;
    const ahead = grid(times, within);
    const forecast = await get([...path, "forecast"], { now, within: (fleet.can_fail ? ahead : []).join() })
      .catch((fault) => { if (fault.status !== 422) throw fault; return { fault: fault.message }; });
    if (!current()) return false;
    const width = Math.max(body.clientWidth - MARGINS, 240);
    show(controls, choice("Horizon", "within", times.within, within));
    show(body,
      past.flags.map((flag) => banner("bad", flagText(flag, fleet.time_unit))),
      forecast.fault ? banner("bad", `No forecast: ${forecast.fault}.`) : present(forecast, fleet, times, within, width),
      charts(past, fleet, times, width),
      card("Record", table(["Time", "Signal", "Status", "Id"], record.signals.map((each) => entry(each, fleet))), pager(offset, PAGE, record.total)));
    return false;
  };
}

function grid(times, within) {
  const end = times.length(within);
  if (!within || !end) return within ? [within] : [];
  const all = Array.from({ length: POINTS }, (_, k) => (end * (k + 1)) / POINTS);
  return times.steps ? [...new Set(all.map(Math.ceil))] : all;
}

function present(forecast, fleet, times, within, width) {
  const [state, share] = Object.entries(forecast.current).reduce((a, b) => (b[1] > a[1] ? b : a));
  const chances = forecast.failure_probability;
  const errors = forecast.failure_probability_error ?? chances?.map(() => forecast.error);
  const [mean, interval] = life(forecast.remaining_life, times.unit);
  const heard = forecast.last_heard && `arrived ${ago(forecast.last_heard)}`;
  return [
    [forecast.caveat, ...(forecast.warnings ?? [])].map((text) => text && banner("warn", text)),
    el("div", { class: "tiles" },
      chances && tile(`Risk within ${label(times.within, within)}`, chance(chances.at(-1), errors.at(-1))),
      tile("Likeliest state", state, soft(percent(share))),
      tile("Remaining life (RUL)", mean, interval && [soft("90%:"), interval]),
      tile("Guarantee", forecast.guarantee, soft(forecast.method)),
      tile("Last heard", minute(forecast.last_time, fleet.time_unit) ?? heard, forecast.last_time != null && soft(heard))),
    chances?.length > 1 && card(`The risk ahead (${times.unit || "time"} from now)`, riskChart(forecast.within, chances, errors, width)),
    (forecast.notes ?? []).map((text) => el("p", { class: "soft" }, text)),
  ];
}

function charts(past, fleet, times, width) {
  if (!past.states.length) return null;
  const shown = past.signals.filter(({ status }) => ["used", "refused", "unfit"].includes(status));
  const dated = ["local", "zoned"].includes(past.clock);
  const across = axis([...past.states, ...shown].map(({ at }) => at), width, dated);
  const series = new Map();
  for (const { at, signal, status } of shown) {
    for (const [name, value] of Object.entries(signal instanceof Object ? signal : { "": signal })) {
      if (value != null && value !== "") series.set(name, [...(series.get(name) ?? []), { at, value, used: status === "used" }]);
    }
  }
  const renewals = shown.filter(({ kind }) => kind === "renewal").map(({ at }) => at);
  const scale = past.clock === "zoned" ? "Times are in UTC." : past.clock === "number" && !times.steps && times.unit && `Times are in ${times.unit}.`;
  const rest = series.size > MOST_SENSORS && ` ${series.size - MOST_SENSORS} more sensors are in the record.`;
  return [
    card("States, as known at each time", statesChart(past.states, renewals, fleet.up, across)),
    card("Signals",
      [...series].slice(0, MOST_SENSORS).map(([name, own]) => [name && soft(name), signalChart(name || "Signals", own, across)]),
      soft(scale, shown.some(({ status }) => status !== "used") && " A red ring is a signal that is not used.", rest)),
  ];
}

function entry({ id, kind, signal, time, status, cause }, fleet) {
  const readings = signal instanceof Object && Object.entries(signal).map(([name, value]) => `${name} ${value ?? "–"}`).join(", ");
  const text = kind === "renewal" ? el("b", {}, "renewal") : readings || String(signal ?? "missing");
  return {
    kind: ["retracted", "resent"].includes(status) ? "retracted" : cause && "flagged",
    cells: [when(time, fleet.time_unit) ?? "–", text, el("span", { title: cause }, status), soft(id)],
  };
}
