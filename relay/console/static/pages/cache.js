import { get, post } from "../api.js";
import { h } from "../dom.js";
import { count, percent, plural, size, time } from "../format.js";
import { sum } from "../history.js";
import { messageLink } from "../navigation.js";
import { action, card, confirmed, empty, heading, loaded, notice, table, tile, toast } from "../widgets.js";

const COLUMNS = [
  ["Family", (row) => (row.message_id ? messageLink(row.message_id, h("code", row.message_id)) : h("span", { title: row.key }, "A converted part"))],
  ["Copies", (row) => count(row.copies), "number"],
  ["Size", (row) => size(row.bytes), "number"],
  ["Hits", (row) => count(row.hits), "number"],
  ["Audience", (row) => count(row.audience), "number"],
  ["Expires", (row) => time(row.expires_at), "number"],
];

async function draw() {
  const state = await get("cache");
  const retrievals = sum(state.requests);
  const title = state.family_count > state.families.length ? `The largest ${state.families.length} families` : "Families";
  return [
    !state.up && notice("warn", "The shared cache does not answer, and is bypassed. Messages are still delivered."),
    h("div.tiles",
      tile(`Used, of ${size(state.capacity)}`, size(state.bytes)),
      tile("Families", count(state.family_count)),
      tile("Hit ratio", retrievals ? percent(state.requests.hit / retrievals) : "–"),
      tile(`Policy, in ${state.backend}`, state.policy)),
    card(title, state.families.length
      ? table(COLUMNS, state.families)
      : empty("Nothing is cached", "A message is kept once it is fetched, if cache.rules selects it: by default, when it has several recipients.")),
  ];
}

export function cache() {
  const region = loaded(draw);
  async function flush() {
    if (!(await confirmed("Flush the cache?", "No message is lost, but each is adapted again when it is next fetched.", "Flush it"))) return;
    const { families, shared } = await post("cache/flush");
    const flushed = `Flushed ${plural(families, "family", "families")}`;
    if (shared === "failed") toast(`${flushed} from memory, but the shared cache did not answer.`, "warn");
    else toast(`${flushed}.`);
    await region.refresh();
  }
  const about = "A family is a message and its copies, one for each kind of phone.";
  return [heading("Cache", about, action("Refresh", region.refresh), action("Flush", flush, { class: "danger" })), region];
}
