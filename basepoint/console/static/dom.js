// Builds and updates elements. Text only ever enters the page as a text node or an attribute's value.

const SVG = new Set(["svg", "polyline", "line"]);

export function h(tag, attributes, ...children) {
  const element = SVG.has(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (value || value === 0) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...children.flat(Infinity).filter((child) => child || child === 0));
  return element;
}

export function panel(id, title, content, ...tools) {
  const body = h("div", { class: "scroll" }, content);
  // With no link inside, a keyboard could not otherwise scroll it.
  if (!body.querySelector("a, #chart")) body.tabIndex = 0;
  return h("section", { id, class: "panel" }, h("div", { class: "heading" }, h("h2", {}, title), tools), body);
}

export function tile(id, title, figure, detail, tone = "") {
  const shown = h("p", { class: "figure" }, figure);
  shown.style.setProperty("--characters", Math.max(shown.textContent.length, 1));
  return h("section", { id, class: `tile ${tone}` }, h("h2", {}, title), shown, h("div", { class: "detail" }, detail));
}

// Changes only what differs, so that scrolling, selection, typing and focus outlive an update.
export function update(parent, children) {
  const focused = parent.contains(document.activeElement) && document.activeElement.getAttribute("href");
  patchChildren(parent, children.filter(Boolean));
  if (focused && document.activeElement.getAttribute("href") !== focused) {
    parent.querySelector(`a[href="${CSS.escape(focused)}"]`)?.focus({ preventScroll: true });
  }
}

function patchChildren(parent, children) {
  const present = [...parent.childNodes];
  children.forEach((child, at) => (at < present.length ? patch(present[at], child) : parent.append(child)));
  present.slice(children.length).forEach((extra) => extra.remove());
}

function patch(old, fresh) {
  if (old.isEqualNode(fresh)) return;
  if (old.nodeName !== fresh.nodeName || old.nodeType === Node.TEXT_NODE || old.id !== fresh.id) {
    old.replaceWith(fresh);
  } else if (!fresh.hasAttribute("data-drawn")) {
    for (const name of old.getAttributeNames()) if (!fresh.hasAttribute(name)) old.removeAttribute(name);
    for (const { name, value } of fresh.attributes) if (old.getAttribute(name) !== value) old.setAttribute(name, value);
    patchChildren(old, [...fresh.childNodes]);
  }
}
