// Building elements. A string is always a text node, so users' text is never markup.

const present = (children) =>
  children.flat(Infinity).filter((child) => child !== null && child !== undefined && child !== false && child !== "");

function build(create, description, children) {
  const [tag, ...classes] = description.split(".");
  const element = create(tag);
  if (classes.length) element.classList.add(...classes);
  const attributes = children[0]?.constructor === Object ? children.shift() : {};
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...present(children));
  return element;
}

/** `h("p.muted", {title: "optional"}, "text", child)` */
export const h = (description, ...children) =>
  build((tag) => document.createElement(tag), description, children);

export const svg = (description, ...children) =>
  build((tag) => document.createElementNS("http://www.w3.org/2000/svg", tag), description, children);

export const fill = (element, ...children) => element.replaceChildren(...present(children));
