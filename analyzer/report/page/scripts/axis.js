// The stretch of time that is in sight, in seconds, and the axis that shows it.
const SHORTEST_VIEW = 0.01;

class TimeView {
  listeners = [];

  constructor(span) {
    Object.assign(this, { span, from: 0, to: span });
  }

  get length() {
    return this.to - this.from;
  }

  get isWhole() {
    return this.length >= this.span * 0.999999;
  }

  share(time) {
    return (time - this.from) / this.length;
  }

  timeAt(share) {
    return this.from + clamp(share, 0, 1) * this.length;
  }

  show(from, to) {
    const length = Math.min(this.span, Math.max(SHORTEST_VIEW, to - from));
    this.from = clamp((from + to - length) / 2, 0, this.span - length);
    this.to = length === this.span - this.from ? this.span : this.from + length;
    for (const listener of this.listeners) listener();
  }

  zoom(factor, middle) {
    this.show(middle - (this.length * factor) / 2, middle + (this.length * factor) / 2);
  }

  move(share) {
    this.show(this.from + share * this.length, this.to + share * this.length);
  }

  // With as many digits as it takes to tell two places in sight apart.
  spell(time, step = this.length / 200) {
    return `${spellNumber(time, clamp(Math.ceil(-Math.log10(step) - 1e-9), 0, 6))} s`;
  }

  place(piece, from, to = from) {
    const [left, right] = [from, to].map((time) => 100 * clamp(this.share(time), 0, 1));
    piece.style.setProperty("--left", `${left}%`);
    piece.style.setProperty("--width", `${Math.max(0, right - left)}%`);
    const slack = this.length * 1e-6 + 1e-6;
    piece.hidden = to < this.from - slack || from > this.to + slack;
  }
}

function drawAxis(view) {
  const axis = byId("axis");
  const step = roundUp(view.length / Math.max(2, axis.clientWidth / 70));
  const ticks = [];
  for (let index = 0; index <= view.length / step; index++) {
    const time = (Math.ceil(view.from / step) + index) * step;
    const tick = element("span", "", view.spell(time, step));
    view.place(tick, time);
    if ((1 - view.share(time)) * axis.clientWidth > 7 * tick.textContent.length) ticks.push(tick);
  }
  axis.replaceChildren(...ticks);
  Object.assign(byId("overlay").style, { left: `${axis.offsetLeft}px`, width: `${axis.clientWidth}px` });
  for (const id of ["zoom-out", "zoom-reset"]) byId(id).setAttribute("aria-disabled", view.isWhole);
}
