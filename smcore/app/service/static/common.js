// Elements, requests and the wording of values. Data only ever becomes a text node.

function filled(node, attributes, children) {
  for (const [key, value] of Object.entries(attributes)) {
    if (key.startsWith("on")) node.addEventListener(key.slice(2), value);
    else if (key === "style") Object.assign(node.style, value);
    else if (value !== false && value != null) node.setAttribute(key, value === true ? "" : value);
  }
  node.append(...present(children));
  return node;
}

const present = (children) => children.flat(Infinity).filter((each) => each || each === 0);
export const el = (tag, attributes = {}, ...children) =>
  filled(document.createElement(tag), attributes, children);
export const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
export const soft = (...children) => el("span", { class: "soft" }, children);
export const banner = (kind, ...children) => el("p", { class: `banner ${kind}` }, children);

/** Leaves an unchanged part alone, so that a refresh takes away no selection and no focus. */
export function show(parent, ...children) {
  const fresh = parent.cloneNode(false);
  fresh.append(...present(children));
  if (!fresh.isEqualNode(parent)) parent.replaceChildren(...fresh.childNodes);
}

export function table(headers, rows) {
  const line = ({ cells, kind }) =>
    el("tr", { class: kind }, cells.map((cell, k) => el("td", { "data-label": headers[k] }, cell)));
  const top = el("tr", {}, headers.map((header) => el("th", { scope: "col" }, header)));
  return el("table", {}, el("thead", {}, top), el("tbody", {}, rows.map(line)));
}

export function pager(offset, size, total) {
  if (total <= size && !offset) return null;
  const step = (label, to, disabled) => el("button", { disabled, onclick: () => go({ offset: to }) }, label);
  return el("div", { class: "controls" },
    step("Previous", Math.max(offset - size, 0), !offset),
    step("Next", offset + size, offset + size >= total),
    soft(`${Math.min(offset + 1, total)} to ${Math.min(offset + size, total)} of ${total}`));
}

const query = (values) => new URLSearchParams(Object.entries(values).filter(([, value]) => value));
export const place = () => Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
export const href = (changes) => `#${query({ ...place(), offset: 0, ...changes })}`;
export const go = (changes) => { location.hash = href(changes); };

export class Refusal extends Error {
  constructor(status, detail) {
    super(detail);
    this.status = status;
  }
}

export async function get(parts, values = {}) {
  const token = sessionStorage.getItem("smcore-token");
  const bytes = token && String.fromCharCode(...new TextEncoder().encode(token));
  const response = await fetch(`${parts.map(encodeURIComponent).join("/")}?${query(values)}`, {
    headers: token ? { authorization: `Bearer ${bytes}` } : {},
    cache: "no-store",
    signal: AbortSignal.timeout(120_000),
  });
  const body = await response.json().catch(() => ({ detail: response.statusText }));
  if (!response.ok) throw new Refusal(response.status, body.detail);
  return body;
}

export function number(value) {
  if (value == null) return "not finite";
  const small = value && Math.abs(value) < 1e-3;
  return small ? value.toExponential(1) : (+value.toPrecision(3)).toLocaleString("en", { maximumFractionDigits: 5 });
}

export function percent(chance) {
  if (chance > 0.995 && chance < 1) return ">99%";
  return chance && chance < 1e-4 ? chance.toExponential(1) : `${+(100 * chance).toPrecision(2)}%`;
}

/** With its error, where that would show in the digits. */
export const chance = (value, error) =>
  [percent(value), error > value / 200 && soft(` ± ${percent(error)}`)];

export const when = (time, unit) =>
  typeof time === "number" ? `${+time.toPrecision(12)} ${unit ?? ""}` : time?.replace(/(?<=\d)T/, " ").replace(/Z$/, " UTC");
export const minute = (time, unit) => when(time, unit)?.replace(/(?<= \d\d:\d\d):\d\d(\.\d+)?/, "");

export function ago(stamp) {
  const minutes = Math.max(Date.now() - Date.parse(stamp), 0) / 60_000;
  if (minutes < 1) return "just now";
  const [size, name] = minutes < 90 ? [1, "min"] : minutes < 2880 ? [60, "h"] : [1440, "days"];
  return `${Math.round(minutes / size)} ${name} ago`;
}

/** The mean, and the 90% interval if the method gives it. The mean's own error is shown only where
 * it matters beside that interval, as a small one would be read as the spread of the life. */
export function life(found, unit) {
  if (!found) return ["–"];
  const [low, , high] = found.quantiles;
  const slight = low != null && high ? (high - low) / 10 : found.mean / 50;
  const vague = found.mean_error > slight ? ` ± ${number(found.mean_error)}` : "";
  const mean = found.mean == null ? (found.never ? "may never fail" : "unknown") : `${number(found.mean)}${vague} ${unit}`;
  return [mean, low != null && high && soft(` ${number(low)} to ${number(high)}`)];
}

export function flagText(flag, unit) {
  const at = flag.time == null ? "" : ` at ${minute(flag.time, unit).trim()}`;
  const what = { refused: "was refused", unfit: "no longer fits", future: "is not used", used: "is in use" };
  return `Signal ${flag.id}${at} ${what[flag.status]}: ${flag.cause.replace(/^position \d+: /, "")}.`;
}
