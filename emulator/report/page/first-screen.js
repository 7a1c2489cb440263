// Sizes the views of the chip so that they end within the window when the page opens. What stands
// above them differs from run to run, such as warnings, and layout.css limits the height of that.

import { byId } from "./dom.js";
import { clamp } from "./numbers.js";

/** The limits on the height of the views, in pixels. */
const VIEW_PIXELS = [280, 720];
/** The room that is kept below the chip for its line of status and a row of jobs, in pixels. */
const PIXELS_BELOW = 100;

/** Sets `--view-height`, which the style sheet gives to the chip and to the space-time view. */
export function fitFirstScreen() {
  const top = byId("chip").getBoundingClientRect().top + scrollY;
  const height = clamp(Math.floor(innerHeight - top - PIXELS_BELOW), ...VIEW_PIXELS);
  document.documentElement.style.setProperty("--view-height", `${height}px`);
}

addEventListener("resize", () => byId("chip") && fitFirstScreen());
