// The lengths of time that can be chosen, for a fleet as `/models/{model}/fleet` describes it.

import { el, go } from "./common.js";

const HOURS = { "1h": 1, "8h": 8, "1d": 24, "2d": 48, "1w": 168, "30d": 720, "90d": 2160, "365d": 8760 };
const NAMES = { h: "hour", d: "day", w: "week" };
const COUNTS = ["1", "3", "10", "30", "100", "300", "1000", "10000"];

const counted = (count, name) => `${count} ${name}${count === "1" ? "" : "s"}`;
const calendar = Object.keys(HOURS).map((key) => [key, counted(key.slice(0, -1), NAMES[key.at(-1)])]);

export function horizons(fleet) {
  const untimed = fleet.clocks.every((clock) => clock === "none");
  const steps = fleet.time_unit === null || untimed;
  const counts = COUNTS.map((n) => [n, steps ? counted(n, "step") : `${n} ${fleet.time_unit}`]);
  const jumps = steps && fleet.time_unit !== null;
  const dated = !steps && fleet.seconds_in_unit;
  const numbered = !dated && fleet.clocks.includes("number");
  return {
    steps,
    unit: steps ? "steps" : fleet.time_unit,
    within: jumps ? [["", "the next step"]] : dated ? calendar : counts,
    usual: jumps ? "" : dated ? "2d" : "10",
    silence: numbered ? counts : calendar,
    usualSilence: numbered ? "10" : "2d",
    length: (key) => (key in HOURS ? (HOURS[key] * 3600) / fleet.seconds_in_unit : Number(key)),
  };
}

export const label = (choices, key) => choices.find(([own]) => own === key)?.[1] ?? key;

export function choice(title, name, choices, chosen, more = {}) {
  const all = choices.some(([key]) => key === chosen) ? choices : [...choices, [chosen, chosen]];
  const options = all.map(([value, text]) => el("option", { value, selected: value === chosen }, text));
  const onchange = (event) => go({ [name]: event.target.value, ...more });
  return el("label", {}, title, el("select", { name, "aria-label": title, onchange }, options));
}
