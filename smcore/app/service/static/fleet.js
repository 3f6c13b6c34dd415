// The units of one model, by risk.

import { ago, banner, chance, el, flagText, get, go, href, life, minute, pager, percent, show, soft, table } from "./common.js";
import { choice, horizons, label } from "./horizons.js";

const PAGE = 50;
const FLAGS_SHOWN = 3;
const UNHEARD_HOURS = 24;
const FRESH = { within: "", silence: "", search: "", only: "", now: "" };

export function fleetView(main) {
  const [top, choices, body] = [el("div"), el("div", { style: { display: "contents" } }), el("div")];
  const field = (name, attributes) => el("input", { name, ...attributes });
  const search = field("search", { type: "search", placeholder: "Search", oninput: () => location.replace(href({ search: search.value })) });
  const now = field("now", { placeholder: "latest signal", size: 14, onchange: () => go({ now: now.value.trim() }) });
  const controls = el("div", { class: "controls" }, el("label", {}, "Unit", search), choices, el("label", {}, "Present", now));
  show(main, top, controls, body);

  return async (at, models, current) => {
    for (const each of [search, now]) if (each !== document.activeElement) each.value = at[each.name] ?? "";
    const fleet = await get(["models", at.model, "fleet"]);
    const times = horizons(fleet);
    const [within, silence] = [at.within ?? times.usual, at.silence ?? times.usualSilence];
    if (!current()) return false;
    now.parentNode.hidden = times.steps;
    show(choices,
      choice("Model", "model", models.map((name) => [name, name]), at.model, FRESH),
      choice("Horizon", "within", times.within, within),
      choice("Silent after", "silence", times.silence, silence),
      choice("Show", "only", [["", "all units"], ["flagged", "flagged"], ["silent", "silent"]], at.only ?? ""));
    const asked = { now: at.now ?? "latest", within, silence };
    const path = ["models", at.model, "units"];
    const offset = Number(at.offset ?? 0);
    const page = await get(path, { ...asked, search: at.search, only: at.only, limit: PAGE, offset, details: true })
      .catch((fault) => { if (current() && fault.status === 422) show(body); throw fault; });
    const flagged = page.flagged && at.only !== "flagged" ? await get(path, { ...asked, only: "flagged", limit: FLAGS_SHOWN }) : null;
    if (!current()) return false;
    show(top, el("h1", {}, at.model), el("p", { class: "soft" }, summary(fleet, page, at)));
    const headers = ["Unit", `Risk within ${label(times.within, within)}`, "Likeliest state", "Remaining life (RUL)", "Guarantee", "Last heard"];
    show(body,
      notices(fleet, page, flagged),
      page.units.length ? table(headers, page.units.map((unit) => row(unit, fleet, times))) : el("p", {}, fleet.units ? "No unit matches." : "No unit has sent a signal yet."),
      pager(offset, PAGE, page.total),
      el("p", { class: "soft" }, "Risk is the chance of being down now or within the horizon; its bar is logarithmic, from 1e-6 to 1. Remaining life is a mean, with its 90% interval. A guarantee holds only as far as the model is right."));
    return page.units.some((unit) => !unit.details);
  };
}

function summary(fleet, page, at) {
  const present = at.now ?? Object.values(page.now).map((time) => minute(time, fleet.time_unit).trim()).join(" and ");
  const counts = `${fleet.units.toLocaleString("en")} unit${fleet.units === 1 ? "" : "s"}, ${page.flagged} flagged, ${page.silent} silent`;
  return [fleet.title, counts, present && fleet.time_unit !== null && `as of ${present}${at.now ? "" : ` (the latest signal, from ${fleet.latest_units.join(" and ")})`}`].filter(Boolean).join(" · ");
}

function notices(fleet, page, flagged) {
  const unheard = Date.now() - Date.parse(fleet.last_heard) > UNHEARD_HOURS * 3_600_000;
  const flag = ({ unit, flags }) => banner("bad", el("a", { href: href({ unit }) }, unit), " ", flagText(flags[0], fleet.time_unit));
  return [
    unheard && banner("warn", `The whole fleet is silent: its last signal arrived ${ago(fleet.last_heard)}.`),
    page.warnings.map((text) => banner("warn", text)),
    flagged?.units.filter((unit) => unit.flags.length).map(flag),
    flagged?.next && banner("bad", el("a", { href: href({ only: "flagged" }) }, `All ${flagged.total} flagged units`)),
  ];
}

function row(unit, fleet, times) {
  const details = unit.details ?? {};
  const doubts = unit.flags.length ? [] : [...new Set([...(unit.warnings ?? []), ...(details.warnings ?? [])])];
  const badge = (kind, text, title) => el("span", { class: `badge ${kind}`, title }, text);
  const name = [
    el("a", { href: href({ unit: unit.unit }) }, unit.unit),
    unit.flags.length > 0 && badge("bad", "flagged", flagText(unit.flags[0], fleet.time_unit)),
    unit.silent && badge("warn", "silent"),
    doubts.length > 0 && badge("warn", "warning", doubts.join(" ")),
  ];
  const down = fleet.up && !fleet.up.includes(details.state);
  const state = details.state == null
    ? soft(unit.details ? (!unit.fault && details.fault) || "–" : "…")
    : [el("span", { class: down && "down" }, details.state), soft(` ${percent(details.state_probability)}`)];
  const heard = unit.last_time == null ? unit.last_heard && ago(unit.last_heard) : minute(unit.last_time, fleet.time_unit);
  return {
    kind: unit.flags.length ? "flagged" : unit.silent && "silent",
    cells: [
      name,
      !fleet.can_fail ? soft("no state is down") : unit.fault ? el("span", { class: "down" }, `No answer: ${unit.fault}`) : risk(unit),
      state,
      unit.details ? life(details.remaining_life, times.unit) : soft("…"),
      el("span", { title: unit.caveat }, unit.guarantee ?? "–"),
      el("span", { title: unit.last_heard && `Arrived ${ago(unit.last_heard)}` }, heard),
    ],
  };
}

function risk(unit) {
  const [value] = unit.failure_probability;
  const share = Math.min(Math.max(1 + Math.log10(value) / 6, 0), 1);
  const background = value >= 0.1 ? "#d2452f" : value >= 0.01 ? "#e5a02e" : "#6f94b8";
  const bar = el("span", { class: "bar" }, el("i", { style: { width: `${100 * share}%`, background } }));
  return [bar, chance(value, unit.error)];
}
