// The virtual handset: one phone that sends, beside one that receives.
import { get, post } from "../api.js";
import { fill, h } from "../dom.js";
import { dotted, size } from "../format.js";
import { messageLink } from "../navigation.js";
import { parts } from "../parts.js";
import { badge, card, confirmed, empty, field, form, heading, loaded, notice, poll } from "../widgets.js";

const CHECK_EVERY_MS = 1000;
const MOST_KEPT = 30;
// Kept while other pages are visited: the outbox gives each arrival only once.
const inboxes = new Map();
const chosen = {};

const base64 = (file) => new Promise((resolve, reject) => {
  const reader = new FileReader();
  reader.onload = () => resolve(reader.result.split(",")[1] ?? "");
  reader.onerror = () => reject(new Error(`${file.name} cannot be read.`));
  reader.readAsDataURL(file);
});

const options = (pairs, current) => pairs.map(([value, name]) => h("option", { value, selected: value === current }, name));

function sender(setup) {
  const outcome = h("div.slot");
  const file = h("input", { name: "file", type: "file" });
  const chooser = field("File", file);
  const sample = h("img.thumbnail", { src: "api/handset/photo", alt: "The sample photo" });
  const attachment = h("select", { name: "attachment", onchange: reveal },
    options([["sample", "The sample photo"], ["file", "A file of mine"], ["none", "Nothing"]]));
  function reveal() {
    file.required = attachment.value === "file";
    chooser.hidden = !file.required;
    sample.hidden = attachment.value !== "sample";
  }
  reveal();

  async function send({ sender, to, subject, text, attachment, file }) {
    fill(outcome);
    const asked = { sender, to: to.split(/[,;]/).map((each) => each.trim()).filter(Boolean), subject, text, sample_photo: attachment === "sample" };
    if (attachment === "file") {
      if (file.size > setup.largest) throw new Error(`The file has ${size(file.size)}, and the limit is ${size(setup.largest)}.`);
      asked.file = { name: file.name, content_type: file.type, data: await base64(file) };
    }
    if (!setup.can_receive && !(await confirmed("Send a real message?", `It goes to ${to}, and is charged to ${sender}.`, "Send it"))) return;
    const { id } = await post("handset/send", asked);
    fill(outcome, notice("good", h("p", "The relay has accepted it. ", messageLink(id, "Follow this message"))));
  }
  // Made-up numbers may be somebody's on a real network.
  const number = (name, value) => h("input", { name, required: true, value: setup.can_receive && value });
  return card("Send",
    form("stack", "Send", send,
      h("div.pair", field("From", number("sender", setup.sender)), field("To (comma-separated)", number("to", chosen.number))),
      field("Subject", h("input", { name: "subject", value: "Hello" })),
      field("Text", h("textarea", { name: "text", rows: 2 }, "Sent from the virtual handset.")),
      field("Attach", attachment), chooser, sample),
    outcome);
}

function bubble(arrival, model) {
  if (arrival.kind !== "message") return notice(arrival.kind === "fault" ? "warn" : "plain", arrival.text);
  return h("article.bubble.stack",
    h("div.row", h("h3.grow", h("bdi", arrival.subject || "(no subject)")), badge(model, "info")),
    parts(arrival.parts),
    h("p.muted", dotted(`From ${arrival.sender || "a hidden number"}`, size(arrival.size)), " · ", messageLink(arrival.id, "Compare")));
}

function receiver(setup, signal) {
  const screen = h("div.screen.stack", { role: "log", "aria-label": "Inbox", tabindex: 0 });
  const fault = h("div.slot");
  const draw = () => fill(screen, inboxes.get(chosen.number) ?? empty("No messages yet", "Press Send, and one arrives here. Then try another model."));
  const modelOf = (id) => setup.models.find((model) => model.id === id);
  const number = h("input", { type: "tel", value: chosen.number, onchange: () => become(number.value.trim()) });
  function become(value) {
    const to = document.querySelector("[name=to]");
    if (to.value === chosen.number) to.value = value;
    number.value = chosen.number = value;
    draw();
  }
  function onchange({ target }) {
    const typed = chosen.number !== modelOf(chosen.model).number;
    chosen.model = target.value;
    if (!typed) become(modelOf(chosen.model).number);
  }
  draw();
  poll(signal, CHECK_EVERY_MS, async () => {
    const asked = { ...chosen };
    try {
      const { arrivals } = await post("handset/receive", asked);
      fill(fault);
      if (!arrivals.length) return;
      const fresh = arrivals.map((arrival) => bubble(arrival, modelOf(asked.model).name.split(" (")[0])).reverse();
      inboxes.set(asked.number, [...fresh, ...(inboxes.get(asked.number) ?? [])].slice(0, MOST_KEPT));
      draw();
      if (matchMedia("(max-width: 900px)").matches) screen.scrollIntoView({ block: "nearest" });
    } catch (error) {
      if (fault.textContent !== error.message) fill(fault, notice("bad", error.message));
    }
  });
  return card("Receive",
    h("div.row",
      field("Model", h("select", { onchange }, options(setup.models.map(({ id, name }) => [id, name]), chosen.model))),
      field("Number", number)),
    fault, screen);
}

export const handset = (_, signal) => [
  heading("Virtual handset", "Its messages pass through the relay's own chains."),
  loaded(async () => {
    const setup = await get("handset");
    chosen.number ??= setup.models[0].number;
    chosen.model ??= setup.models[0].id;
    if (setup.can_receive) return h("div.columns", sender(setup), receiver(setup, signal));
    return [
      notice("warn", h("strong", "Sends are real."), "A message sent here reaches real recipients, and is charged to the number under From."),
      h("div.columns", sender(setup), card("Receive",
        empty("This handset cannot receive", `push.type is ${setup.push}, so notifications go to real phones. It receives only when push.type is outbox.`))),
    ];
  }),
];
