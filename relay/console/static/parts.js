// A message's parts, each with its type, size and dimensions.
import { h } from "./dom.js";
import { dotted, size } from "./format.js";

function part(about) {
  const caption = h("span");
  const describe = (width, height) => {
    caption.textContent = dotted(about.content_type, width && `${width}×${height}`, size(about.size));
  };
  describe();
  const src = about.url?.replace(/^\/api\//, "api/");
  const onerror = ({ target }) => target.replaceWith(h("p.muted", "This browser cannot show it."));
  const onload = ({ target }) => describe(target.naturalWidth, target.naturalHeight);
  const onloadedmetadata = ({ target }) => describe(target.videoWidth, target.videoHeight);
  let shown = null;
  if (about.form === "text" && about.text !== null) shown = h("p.words", { dir: "auto" }, about.text);
  else if (about.inline && about.form === "image") shown = h("img", { src, alt: about.name, onload, onerror });
  else if (about.inline && ["audio", "video"].includes(about.form)) {
    shown = h(about.form, { src, controls: true, preload: "metadata", onloadedmetadata, onerror });
  }
  const name = h("bdi", about.name);
  return h("figure.part", shown, h("figcaption", src ? h("a", { href: src, download: about.name }, name) : name, " · ", caption));
}

export const parts = (list) => h("div.parts", list.filter(({ form }) => form !== "presentation").map(part));
