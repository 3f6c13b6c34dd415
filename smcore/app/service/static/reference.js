// The API's reference, from the service's own description of itself.

import { el, get, show, soft, table } from "./common.js";

function typeOf(schema) {
  if (schema.$ref) return schema.$ref.split("/").at(-1);
  if (schema.enum) return schema.enum.join(", ");
  if (schema.anyOf) return [...new Set(schema.anyOf.map(typeOf))].filter((name) => name !== "null").join(" or ");
  return schema.type === "array" ? `list of (${typeOf(schema.items)})` : schema.type ?? "any";
}

function operation(path, method, about, schemas) {
  const row = (name, where, schema, text) => ({ cells: [el("code", {}, name), where, typeOf(schema), text ?? schema.description] });
  const rows = (about.parameters ?? []).map((each) => row(each.name, each.in, each.schema, each.description));
  const bodies = Object.entries(about.requestBody?.content ?? {});
  const named = JSON.stringify(bodies).match(/schemas\/([^"]+)"/)?.[1];
  rows.push(...Object.entries(schemas[named]?.properties ?? {}).map(([name, schema]) => row(name, "body", schema)));
  return el("details", { class: "card" },
    el("summary", {}, el("code", {}, el("b", {}, method.toUpperCase()), ` ${path}`), " ", soft(about.description?.split("\n")[0])),
    bodies.map(([type, { schema }]) => el("p", {}, `Body: ${typeOf(schema)}, as ${type}.`)),
    rows.length > 0 && table(["Name", "In", "Type", "Meaning"], rows));
}

export function referenceView(main) {
  return async (_, __, current) => {
    const { paths, components } = await get(["openapi.json"]);
    const routes = Object.entries(paths).sort(([a], [b]) => (a < b ? -1 : 1));
    if (current() && !main.querySelector("details")) {
      show(main,
        el("h1", {}, "API reference"),
        el("p", {}, "Replies are JSON, and a fault has its cause in “detail”. For programs, this description is at ", el("code", {}, "/openapi.json"), "."),
        routes.map(([path, methods]) => Object.entries(methods).map(([method, about]) => operation(path, method, about, components.schemas))));
    }
    return false;
  };
}
