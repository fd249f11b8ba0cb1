// A page and its search live in the fragment, so that links and Back work.
import { get, query } from "./api.js";
import { h } from "./dom.js";
import { action, loaded } from "./widgets.js";

export const address = (page, values = {}) => `#/${page}?${query(values)}`.replace(/\?$/, "");
export const messageLink = (id, text = id, values = {}) => h("a", { href: address("message", { id, ...values }) }, text);

/** Going to the page that is shown loads it again. */
export function go(page, values) {
  history.pushState(null, "", address(page, values));
  dispatchEvent(new Event("hashchange"));
}

/** A region for an answer that comes in pages. `draw` gets the answer and the region. */
export function paged(path, values, draw) {
  const cursors = [];
  const turn = (label, move) => action(label, () => (move(), region.refresh()));
  const region = loaded(async () => {
    const page = await get(path, { ...values, after: cursors.at(-1) });
    const buttons = [
      cursors.length > 0 && turn("Previous", () => cursors.pop()),
      page.next && turn("Next", () => cursors.push(page.next)),
    ];
    return [draw(page, region), buttons.some(Boolean) && h("div.row", buttons)];
  });
  return region;
}
