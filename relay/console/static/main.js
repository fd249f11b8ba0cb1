// Logging in, and showing the page that the address names.
import { get, post, session } from "./api.js";
import { fill, h } from "./dom.js";
import { EVERY, record } from "./history.js";
import { cache } from "./pages/cache.js";
import { chains } from "./pages/chains.js";
import { handset } from "./pages/handset.js";
import { login } from "./pages/login.js";
import { message } from "./pages/message.js";
import { messages } from "./pages/messages.js";
import { overview } from "./pages/overview.js";
import { subscribers } from "./pages/subscribers.js";
import { vasps } from "./pages/vasps.js";
import { poll, toast } from "./widgets.js";

const TABS = { overview: "Overview", messages: "Messages", chains: "Chains", cache: "Cache", subscribers: "Subscribers", vasps: "VASPs", handset: "Handset" };
const PAGES = { overview, messages, message, chains, cache, subscribers, vasps, handset };
// Only a hint, which saves a request that would be refused. The session itself is a cookie.
const HINT = "mmsrelay-logged-in";
const [main, nav, logOut] = ["main", "nav", "#log-out"].map((name) => document.querySelector(name));
let leaving = new AbortController();

function display(title, loggedIn, draw) {
  leaving.abort();
  leaving = new AbortController();
  document.title = `${title} · mmsrelay`;
  nav.hidden = logOut.hidden = !loggedIn;
  fill(main, h("div.stack", draw(leaving.signal)));
  (main.querySelector("[data-focus]") ?? main).focus({ preventScroll: true });
  fill(document.getElementById("toast"));
  scrollTo(0, 0);
}

const showLogin = (fault) => display("Log in", false, () => login(logIn, fault));

async function logIn(token) {
  await post("login", { token });
  localStorage.setItem(HINT, "yes");
  show();
}

function loggedOut() {
  localStorage.removeItem(HINT);
  if (!main.querySelector(".login")) showLogin();
}

function show() {
  const token = /^#(?:token=)?([^/].*)/.exec(location.hash)?.[1];
  if (token) {
    history.replaceState(null, "", "./");
    return logIn(token).catch((error) => showLogin(error.message));
  }
  if (!localStorage.getItem(HINT)) return showLogin();
  const [, wanted, search] = /^#?\/?([^?]*)(.*)/.exec(location.hash);
  const name = Object.hasOwn(PAGES, wanted) ? wanted : "overview";
  const tab = name === "message" ? "messages" : name;
  for (const link of nav.children) link.ariaCurrent = link.hash === `#/${tab}` ? "page" : null;
  display(TABS[tab], true, (signal) => PAGES[name](Object.fromEntries(new URLSearchParams(search)), signal));
  // The charts go on while another page is shown. A failure is a gap in them.
  if (name !== "overview") poll(leaving.signal, EVERY * 1000, () => get("overview").then(record, () => {}));
}

fill(nav, Object.entries(TABS).map(([name, title]) => h("a", { href: `#/${name}` }, title)));
logOut.addEventListener("click", () => post("logout").then(loggedOut, (error) => toast(error.message, "bad")));
session.addEventListener("ended", loggedOut);
addEventListener("hashchange", show);
show();
