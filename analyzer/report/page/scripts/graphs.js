// Draws the graphs under the lanes, and says what they hold at a moment.
const HEADROOM = 15; // pixels above a graph, for its scale
const FEW_FAILURES = 50;
const COLUMNS = { c2s: 1, s2c: 2, repeatedByClient: 3, repeatedByServer: 4 };

class Graphs {
  constructor(data, view) {
    Object.assign(this, { data, view });
    this.allCalls = data.calls.map(([packet, micros, connection, name, latency, failed]) => ({
      packet,
      connection,
      time: micros / 1e6,
      name: data.callNames[name] ?? "A call",
      latency: latency === null ? null : latency / 1e6,
      style: latency === null ? "unanswered" : failed ? "failed" : "answered",
    }));
  }

  draw(connection) {
    const { view, data } = this;
    this.figures = data.lanes[connection] ?? data.all;
    this.width = byId("axis").clientWidth;
    this.waits = waitsInSight(connection);
    const uncounted = new Set(data.uncounted);
    const isWanted = (call) => (connection === null ? !uncounted.has(call.connection) : call.connection === connection);
    this.calls = this.allCalls.filter((call) => isWanted(call) && call.time >= view.from && call.time <= view.to);
    this.gather();
    this.drawBytes("s2c", "first");
    this.drawBytes("c2s", "second");
    this.drawCalls();
    this.drawRepeats();
  }

  // Bars of a whole second, where there is room for ten, show a slow link as flat and not as single packets.
  gather() {
    const { view, figures } = this;
    const least = Math.max((view.length * 6) / Math.max(60, this.width), Math.min(1, view.length / 20));
    const barMs = Math.max(figures.binMs, Math.round(roundUp(least * 1000)));
    this.barLength = barMs / 1000;
    this.bars = new Map();
    for (const bin of figures.bins) {
      const index = Math.floor((bin[0] * figures.binMs) / barMs);
      if ((index + 1) * this.barLength <= view.from || index * this.barLength > view.to) continue;
      const sums = this.bars.get(index) ?? this.bars.set(index, [0, 0, 0, 0, 0]).get(index);
      for (const column of Object.values(COLUMNS)) sums[column] += bin[column];
    }
  }

  x(time) {
    return clamp(this.view.share(time), 0, 1) * this.width;
  }

  line(y) {
    return `M0 ${y}H${this.width}`;
  }

  // Anything above zero is at least two pixels tall, so that a little never looks like nothing.
  barPath(valueOf, top, height) {
    let path = "";
    for (const [index, sums] of this.bars) {
      if (!valueOf(sums)) continue;
      const [left, right] = [index, index + 1].map((edge) => this.x(edge * this.barLength));
      const tall = Math.max(2, (height - HEADROOM) * Math.min(1, valueOf(sums) / top));
      path += `M${Math.min(left, this.width - 2)} ${height}v${-tall}h${Math.max(2, right - left - 1)}v${tall}z`;
    }
    return path;
  }

  // A spike, such as a subscription's first rows, is cut off where it would flatten all the other bars.
  drawBytes(name, style) {
    const bytes = (sums) => sums[COLUMNS[name]];
    const sizes = [...this.bars.values()]
      .map(bytes)
      .filter(Boolean)
      .sort((a, b) => a - b);
    const [most, usual] = [sizes.at(-1), sizes[Math.floor(sizes.length * 0.85)]];
    const top = most > 5 * usual ? 2 * usual : most;
    const rate = (size) => spellSize(size / this.barLength);
    const scale = most && `up to ${rate(most)} a second${top < most ? ` (cut off at ${rate(top)})` : ""}`;
    this.fill(name, scale, "No data was recorded in this stretch.", (height) => ({
      ceiling: this.line(HEADROOM),
      [style]: this.barPath(bytes, top, height),
    }));
  }

  drawRepeats() {
    const byClient = (sums) => sums[COLUMNS.repeatedByClient];
    const byServer = (sums) => sums[COLUMNS.repeatedByServer];
    const both = (sums) => byClient(sums) + byServer(sums);
    const most = Math.max(0, ...[...this.bars.values()].map(both));
    const top = Math.max(4, most); // one lost packet is ordinary, and should not fill the graph
    const scale = most ? `up to ${counted(most, "packet")} in ${spellDuration(this.barLength)}` : "";
    this.fill("repeats", scale, "None was seen in this stretch.", (height) => ({
      ceiling: this.line(height - ((height - HEADROOM) * most) / top),
      first: this.barPath((sums) => byServer(sums) && both(sums), top, height),
      second: this.barPath(byClient, top, height),
    }));
  }

  drawCalls() {
    const slowest = this.calls.reduce((most, call) => Math.max(most, call.latency), 0);
    const top = Math.max(0.1, slowest); // so that quick calls look quick
    const group = this.data.callsInADot;
    const thinned = group > 1 ? ` (each dot is the slowest of ${spellNumber(group)} calls)` : "";
    const isAnyAnswered = this.calls.some((call) => call.latency !== null);
    const scale = isAnyAnswered ? `up to ${spellDuration(slowest)}${thinned}` : "no answer was recorded";
    this.fill("calls", this.calls.length ? scale : "", "No call was recorded in this stretch.", (height) => {
      const y = (latency) => Math.round(height - 3 - ((height - 3 - HEADROOM) * latency) / top);
      const dots = { answered: new Set(), failed: new Set(), unanswered: new Set() };
      for (const call of this.calls) {
        call.x = Math.round(this.x(call.time));
        call.y = call.latency === null ? HEADROOM + 3 : y(call.latency);
        dots[call.style].add(`M${call.x} ${call.y}${call.latency === null ? "m-3 -3l6 6m0 -6l-6 6" : "h0"}`);
      }
      // A few failures must stand out, but many on top would hide that most calls went well.
      const order = dots.failed.size > FEW_FAILURES ? ["failed", "answered"] : ["answered", "failed"];
      const paths = [...order, "unanswered"].map((style) => [style, [...dots[style]].join("")]);
      return { ceiling: this.line(y(slowest)), ...Object.fromEntries(paths) };
    });
  }

  // A graph with no scale is empty, and says why.
  fill(name, scale, whyEmpty, pathsFor) {
    const row = document.querySelector(`[data-graph="${name}"]`);
    const [note, isBlind] = this.figures.notes[name] ?? ["", false];
    const isBlank = isBlind || !scale;
    row.classList.toggle("blank", isBlank);
    row.querySelector(".scale").textContent = isBlank ? "" : scale;
    row.querySelector(".remark").textContent = isBlank && !isBlind ? `${whyEmpty} ${note}`.trim() : note;
    const svg = row.querySelector("svg");
    const height = svg.clientHeight;
    const paths = isBlank ? {} : pathsFor(height);
    const bands = {};
    for (const { from, to, party } of this.waits) {
      bands[`band ${party}`] =
        `${bands[`band ${party}`] ?? ""}M${this.x(from)} -3H${this.x(to)}V${height}H${this.x(from)}z`;
    }
    svg.replaceChildren();
    for (const [style, outline] of Object.entries({ ...bands, ...paths })) {
      const path = svg.appendChild(document.createElementNS(svg.namespaceURI, "path"));
      path.setAttribute("class", style);
      path.setAttribute("d", outline);
    }
    for (const key of row.querySelectorAll(".key")) key.hidden = !paths[key.dataset.series];
  }

  callNear(x, y) {
    const distance = (call) => Math.hypot(call.x - x, call.y - y);
    return this.calls.reduce((best, call) => (distance(call) < (best ? distance(best) : 12) ? call : best), null);
  }

  sentencesAt(time) {
    const index = Math.floor(time / this.barLength);
    const sums = this.bars.get(index) ?? [0, 0, 0, 0, 0];
    const isShown = (name) => !this.figures.notes[name]?.[1];
    const repeats = sums[COLUMNS.repeatedByClient] + sums[COLUMNS.repeatedByServer];
    const parts = [
      isShown("s2c") && `${spellSize(sums[COLUMNS.s2c])} from the server`,
      isShown("c2s") && `${spellSize(sums[COLUMNS.c2s])} from the client`,
      repeats && `${counted(repeats, "packet")} sent again`,
    ].filter(Boolean);
    const [from, to] = [index, index + 1].map((edge) => this.view.spell(edge * this.barLength, this.barLength));
    return parts.length ? `From ${from} to ${to}: ${parts.join(", ")}.` : "";
  }
}

function describeCall({ name, packet, connection, latency, style }) {
  const fate =
    latency === null
      ? "has no answer in the recording"
      : `${style === "failed" ? "failed" : "was answered"} after ${spellDuration(latency)}`;
  return `${name} (packet ${packet}, connection ${connection}) ${fate}.`;
}
