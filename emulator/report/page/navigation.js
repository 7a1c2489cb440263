// The bar of links at the top of the page. It has a link for each element with a `data-section`
// attribute, whose value is the link's text. A view removes its section if the run has nothing for
// it, so only the sections that exist get a link. A link is an ordinary `#id`, which can be shared.

import { byId, element } from "./dom.js";

/** The gap between the bars that stay at the top and a section that a link leads to, in pixels. */
const GAP_BELOW_BARS = 10;

/** Returns the sections that are on the page, from top to bottom. */
function sections() {
  return [...document.querySelectorAll("[data-section]")];
}

/** Returns the section that the page's address names, if it names any. */
function linkedSection() {
  return sections().find((section) => `#${section.id}` === location.hash);
}

/** Returns the y in the window, in pixels, below which the links and the time bar cover nothing. */
function uncoveredTop() {
  const bars = [byId("navigation"), byId("transport")];
  const staying = bars.filter((bar) => bar && getComputedStyle(bar).position === "sticky");
  return staying.reduce((top, bar) => top + bar.offsetHeight, GAP_BELOW_BARS);
}

/**
 * Returns the section that the reader is in, which is the last one that has reached the bars. The
 * page may end before its last sections get that far. At its end, the linked one of those counts,
 * or else the very last.
 */
function currentSection() {
  const [all, top] = [sections(), uncoveredTop() + GAP_BELOW_BARS];
  const below = all.filter((section) => section.getBoundingClientRect().top > top);
  const reached = all[all.length - below.length - 1] ?? all[0];
  const atEnd = scrollY > 0 && scrollY + innerHeight >= document.documentElement.scrollHeight - 1;
  if (!atEnd) return reached;
  return [reached, ...below].includes(linkedSection()) ? linkedSection() : all.at(-1);
}

/** Marks the link of the current section, and brings it into view in a bar that is too narrow. */
function markCurrent() {
  const [bar, hash] = [byId("navigation"), `#${currentSection()?.id}`];
  document.documentElement.style.scrollPaddingTop = `${uncoveredTop()}px`;
  for (const link of bar.querySelectorAll("a")) {
    const isCurrent = link.hash === hash;
    if (isCurrent && !link.ariaCurrent)
      bar.scrollLeft = link.offsetLeft - (bar.clientWidth - link.offsetWidth) / 2;
    link.ariaCurrent = isCurrent ? "location" : null;
  }
}

/** Scrolls to the section that the address names, and unfolds it if it is folded. */
function showLinkedSection() {
  const section = linkedSection();
  if (section instanceof HTMLDetailsElement) section.open = true;
  section?.scrollIntoView();
  markCurrent();
}

/** Fills the bar with a link to each section that the page has now. */
export function listSections() {
  const links = sections().map(({ id, dataset }) =>
    element("a", { href: `#${id}` }, dataset.section),
  );
  byId("section-links").replaceChildren(...links);
  markCurrent();
}

/**
 * Starts the navigation, once the page has been built. The browser looked for the linked section
 * before it existed, so this goes there too.
 */
export function startNavigation() {
  listSections();
  showLinkedSection();
  addEventListener("hashchange", showLinkedSection);
  addEventListener("scroll", markCurrent, { passive: true });
  new ResizeObserver(markCurrent).observe(document.body);
}
