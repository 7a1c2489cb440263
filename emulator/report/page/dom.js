// Small helpers that find and build the page's elements, and its tooltip. Text reaches the page
// only through text nodes, so a job's name is never taken for markup.

export function byId(id) {
  return document.getElementById(id);
}

/** Returns a new element with these properties. Its children are elements or text. */
export function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

/** Returns a new button that calls `onclick`. */
export function button(text, onclick, className = "") {
  return element("button", { type: "button", className, onclick }, text);
}

/** Puts a square of a colour before an element's text, and returns the element. */
export function withSwatch(node, colour) {
  node.classList.add("key");
  node.style.setProperty("--key", colour);
  return node;
}

/** Returns an entry for a legend. A long name is cut short, and its tooltip has all of it. */
export function colourKey(name, colour) {
  return withSwatch(element("span", { className: "named", title: name }, name), colour);
}

/** Fills the element `id` with a fresh copy of the template `<id>-template`, and returns it. */
export function mount(id) {
  byId(id).replaceChildren(byId(`${id}-template`).content.cloneNode(true));
  return byId(id);
}

/** Returns a paragraph that is styled as a warning. */
export function notice(text) {
  return element("p", { className: "notice" }, text);
}

/** Gives a canvas a tooltip with the text that `describe(x, y)` returns, if it returns any. */
export function tooltip(canvas, describe) {
  const tip = byId("tooltip");
  canvas.addEventListener("pointermove", (event) => {
    const text = event.buttons ? null : describe(event.offsetX, event.offsetY);
    tip.hidden = !text;
    if (!text) return;
    Object.assign(tip.style, { left: 0, top: 0 });
    tip.textContent = text.length > 400 ? `${text.slice(0, 400)}…` : text;
    const left = Math.min(event.clientX + 14, window.innerWidth - tip.offsetWidth - 20);
    const fits = event.clientY + 20 + tip.offsetHeight < window.innerHeight;
    const top = fits ? event.clientY + 16 : event.clientY - tip.offsetHeight - 8;
    Object.assign(tip.style, { left: `${Math.max(0, left)}px`, top: `${top}px` });
  });
  canvas.addEventListener("pointerleave", () => {
    tip.hidden = true;
  });
}
