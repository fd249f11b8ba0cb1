import { fill, h } from "../dom.js";
import { card, field, form, notice } from "../widgets.js";

export function login(logIn, fault) {
  const earlier = h("div.slot", fault && notice("bad", `The link did not log you in: ${fault}`));
  const submit = ({ token }) => (fill(earlier), logIn(token));
  const input = h("input", { name: "token", type: "password", required: true, "data-focus": true, autocomplete: "current-password" });
  return h("div.login", card(null,
    h("h1", "Log in"),
    h("p.muted", "The token is in the file ", h("code", "admin-token"), " in the relay's data folder."),
    earlier,
    form("stack", "Log in", submit, field("Token", input))));
}
