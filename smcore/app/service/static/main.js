// Chooses the view that the address names, and keeps it fresh.

import { el, get, href, place, Refusal, show } from "./common.js";
import { fleetView } from "./fleet.js";
import { referenceView } from "./reference.js";
import { unitView } from "./unit.js";

const [REFRESH, SOON] = [5000, 300];
const [main, fault, updated, toFleet] = ["main", "#fault", "#updated", "#to-fleet"].map((key) => document.querySelector(key));
let [shown, draw, timer, turn] = [null, null, 0, 0];

function emptyView() {
  show(main, el("h1", {}, "No model yet"), el("p", {}, "Store one with ", el("code", {}, "PUT /models/{model}"),
    ", or see a simulated fleet with ", el("code", {}, "smcore serve --demo"), "."));
  return () => false;
}

function askForToken() {
  const refused = sessionStorage.getItem("smcore-token") !== null;
  const input = el("input", { type: "password", name: "token", required: true, autocomplete: "current-password" });
  const onsubmit = (event) => {
    event.preventDefault();
    sessionStorage.setItem("smcore-token", input.value.trim());
    refresh();
  };
  sessionStorage.removeItem("smcore-token");
  shown = null;
  show(main, el("h1", {}, refused ? "That token was refused" : "This service needs a token"),
    el("form", { class: "controls", onsubmit }, el("label", {}, "Token", input), el("button", {}, "Open")));
  main.querySelector("input").focus();
}

async function refresh() {
  clearTimeout(timer);
  const [own, began] = [++turn, Date.now()];
  const current = () => own === turn;
  let unfinished = false;
  try {
    const { models } = await get(["models"]);
    if (!current()) return;
    const at = { model: models[0], ...place() };
    const view = at.view === "api" ? referenceView : !models.length ? emptyView : at.unit ? unitView : fleetView;
    if (at.model && !place().model && view !== referenceView) history.replaceState(null, "", href({ ...at }));
    toFleet.href = href({ unit: "", view: "" });
    if (shown !== `${view.name} ${at.unit}`) [shown, draw] = [`${view.name} ${at.unit}`, view(main)];
    unfinished = await draw(at, models, current);
    if (!current()) return;
    fault.hidden = true;
    updated.textContent = `Updated ${new Date().toLocaleTimeString("en-GB")}`;
  } catch (error) {
    if (!current()) return;
    fault.hidden = error.status === 401;
    if (fault.hidden) return askForToken();
    const cause = error instanceof Refusal ? error.message : `the service does not answer (${error.message})`;
    fault.textContent = `Not up to date: ${cause}.`;
  }
  const wait = unfinished ? SOON : Math.max(REFRESH, 3 * (Date.now() - began));
  timer = setTimeout(() => document.hidden || refresh(), wait);
}

addEventListener("hashchange", refresh);
document.addEventListener("visibilitychange", () => !document.hidden && !main.querySelector("form") && refresh());
refresh();
