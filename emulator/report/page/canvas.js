// What every view needs to paint a canvas: the colours and fonts of the current colour scheme, and
// `managedCanvas`, which decides when to paint.

const dark = window.matchMedia("(prefers-color-scheme: dark)");
const COLOURS = [
  "card",
  "page",
  "ink",
  "quiet",
  "grid",
  "faint",
  "first",
  "second",
  "late",
  "relocation",
  "pause",
  "magic",
  "seam",
  "others",
];

export const FONT = "12px system-ui, sans-serif";
export const BOLD = "600 12px system-ui, sans-serif";
/** The colour of text and outlines on a job. Jobs have light colours in both schemes. */
export const INK_ON_JOB = "#1b2029";
/** The current colours, by their names in theme.css. The palettes are arrays. */
export const theme = {};

/** Copies the colours of the current scheme from the style sheet into `theme`. */
function readTheme() {
  const style = getComputedStyle(document.documentElement);
  const value = (name) => style.getPropertyValue(`--${name}`).trim();
  for (const name of COLOURS) theme[name] = value(name);
  for (const name of ["series", "jobs", "groups"]) theme[name] = value(name).split(/\s+/);
}
readTheme();
dark.addEventListener("change", readTheme);

/** Returns "late", "relocation" or "pause" for a stall. A pause may have any text as its cause. */
export function stallKind({ cause }) {
  if (cause === "late-scheduler") return "late";
  return cause === "relocation" ? cause : "pause";
}

/** Returns the colour of a stall's kind. */
export function stallColour(stall) {
  return theme[stallKind(stall)];
}

/**
 * Keeps a canvas painted by `draw(ctx, width, height)`, in CSS pixels but at the screen's full
 * resolution. It repaints when the canvas is resized or the colour scheme changes. Returns a
 * function that asks for a repaint, which happens at most once per animation frame.
 */
export function managedCanvas(canvas, draw) {
  let [requested, paintedSize] = [false, ""];
  const size = () => `${canvas.clientWidth} ${canvas.clientHeight} ${devicePixelRatio}`;
  /** Resizes the canvas to its element, which clears it, and draws. */
  function paint() {
    [requested, paintedSize] = [false, size()];
    const [width, height, ratio] = [canvas.clientWidth, canvas.clientHeight, devicePixelRatio];
    if (!width || !height) return;
    canvas.width = Math.round(width * ratio);
    canvas.height = Math.round(height * ratio);
    const ctx = canvas.getContext("2d");
    ctx.scale(ratio, ratio);
    ctx.font = FONT;
    ctx.lineJoin = "round";
    draw(ctx, width, height);
  }
  /** Asks for a repaint in the next animation frame, unless the canvas has left the page. */
  function redraw() {
    if (!canvas.isConnected) dark.removeEventListener("change", redraw);
    else if (!requested) requestAnimationFrame(paint);
    requested = true;
  }
  new ResizeObserver(() => paintedSize === size() || paint()).observe(canvas);
  dark.addEventListener("change", redraw);
  return redraw;
}
