// Spells figures as the report does, and makes elements. Captured text only ever becomes a text node.
const byId = (id) => document.getElementById(id);
const clamp = (value, least, most) => Math.min(most, Math.max(least, value));
const spellNumber = (value, digits = 0) =>
  value.toLocaleString("en-US", { minimumFractionDigits: digits, maximumFractionDigits: digits });
const counted = (count, noun) => `${spellNumber(count)} ${noun}${count === 1 ? "" : "s"}`;

function spellSize(bytes) {
  let unit = 0;
  for (; bytes >= 999.5 && unit < 3; unit++) bytes /= 1000;
  return `${bytes.toFixed(unit && bytes < 99.95 ? 1 : 0)} ${["B", "kB", "MB", "GB"][unit]}`;
}

function spellDuration(seconds) {
  return seconds >= 0.9995
    ? `${spellNumber(seconds, 1)} s`
    : `${spellNumber(seconds * 1000, seconds < 0.01 ? 1 : 0)} ms`;
}

// The first of 1, 2, 5, 10, 20 and so on, or of their fractions, that is at least this much.
function roundUp(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * [1, 2, 5, 10].find((factor) => power * factor >= value * 0.999999);
}

function element(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}
