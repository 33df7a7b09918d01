// Small helpers for elements, canvases and numbers.

const LONGEST_LABEL = 40; // characters

const byId = (id) => document.getElementById(id);

/** Make an element. Strings among its children become text, never markup. */
function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function dot(colour) {
  const made = element("span", { className: "dot" });
  made.style.background = colour;
  return made;
}

/** Return a canvas's context, cleared, in which a unit is a CSS pixel. */
function blankPen(canvas) {
  const ratio = window.devicePixelRatio;
  canvas.width = Math.round(canvas.clientWidth * ratio);
  canvas.height = Math.round(canvas.clientHeight * ratio);
  const pen = canvas.getContext("2d");
  pen.scale(ratio, ratio);
  pen.font = "12px system-ui, sans-serif";
  pen.lineJoin = "round";
  return pen;
}

/** Write on a white halo, which keeps a name readable over tracks. */
function label(pen, text, x, y, colour) {
  const shown = text.length > LONGEST_LABEL ? `${text.slice(0, LONGEST_LABEL - 1)}…` : text;
  Object.assign(pen, { strokeStyle: "#fff", lineWidth: 3, fillStyle: colour });
  pen.strokeText(shown, x, y);
  pen.fillText(shown, x, y);
}

/** Return a function that asks for `work` to be done once before the next frame. */
function beforeNextFrame(work) {
  let asked = false;
  return () => {
    if (asked) return;
    asked = true;
    requestAnimationFrame(() => {
      asked = false;
      work();
    });
  };
}

const clamp = (value, least, most) => Math.min(Math.max(value, least), most);
const grouped = (count) => count.toLocaleString("en");
const counted = (count, noun) => `${grouped(count)} ${noun}${count === 1 ? "" : "s"}`;
const short = (value) => String(Number(value.toPrecision(12))).replace("Infinity", "∞");

function minutes(seconds) {
  const tenths = Math.round(10 * seconds);
  return `${Math.floor(tenths / 600)}:${((tenths % 600) / 10).toFixed(1).padStart(4, "0")}`;
}

/** Return the least of 1, 2, 5, 10, 20, ... that is at least `size`. */
function roundStep(size) {
  const power = 10 ** Math.floor(Math.log10(size));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= size);
}

/** Return the first index from `low` up to `high` at which `isPast` holds, or else `high`. */
function firstWhere(low, high, isPast) {
  while (low < high) {
    const middle = (low + high) >> 1;
    if (isPast(middle)) high = middle;
    else low = middle + 1;
  }
  return low;
}

/** Scroll a list to an entry. scrollIntoView would move the page as well. */
function revealInList({ parentNode: list, offsetTop, offsetHeight }) {
  list.scrollTop = clamp(list.scrollTop, offsetTop + offsetHeight - list.clientHeight, offsetTop);
}
