// The list of messages. Only the rows in sight are elements, so any number of them scroll smoothly.
const ROW_HEIGHT = 24;

class MessageList {
  box = byId("list");
  chosen = null;
  connection = null;
  onChoose = () => {};

  constructor({ rows, messageCount, keptCount }) {
    Object.assign(this, { rows, keptCount });
    byId("left-out").hidden = keptCount === messageCount;
    byId("left-out").textContent =
      `To stay under 5 MB, this page holds ${spellNumber(keptCount)} of ${counted(messageCount, "message")}: those ` +
      "around the findings, the slowest calls and the recording's two ends. The search covers only these. " +
      "The summary and the timeline cover the whole recording.";
    this.box.addEventListener("scroll", () => this.draw());
    this.box.addEventListener("click", (event) => {
      const line = event.target.closest("[role=option]");
      if (line) this.pick(Number(line.dataset.index));
    });
    byId("search").addEventListener("input", () => this.filter());
    this.filter();
  }

  filter() {
    const words = byId("search").value.toLowerCase().split(/\s+/).filter(Boolean);
    const has = ({ meaning, packet }, word) => {
      meaning.searched ??= `${meaning.type} ${meaning.info} ${meaning.value}`.toLowerCase();
      return meaning.searched.includes(word) || word === String(packet);
    };
    const isOnLane = (row) => this.connection === null || row.connection === this.connection;
    this.shown = this.rows.filter((row) =>
      row.kind === "gap" ? !words.length : isOnLane(row) && words.every((word) => has(row, word)),
    );
    const count = this.shown.filter((row) => row.kind === "sent").length;
    const whose = this.connection === null ? " (pings and closes included)" : `, on connection ${this.connection}`;
    byId("match-count").textContent =
      `${count < this.keptCount ? `${spellNumber(count)} of ` : ""}${counted(this.keptCount, "message")}${whose}`;
    const cut = words.length && this.rows.filter((row) => !row.meaning.isWhole && isOnLane(row)).length;
    if (cut) byId("match-count").append(`; ${counted(cut, "large value")} could be searched only in part`);
    this.box.firstChild.style.height = `${this.shown.length * ROW_HEIGHT}px`;
    this.centre(this.shown.indexOf(this.chosen));
  }

  get pageLength() {
    return Math.floor(this.box.clientHeight / ROW_HEIGHT);
  }

  centre(index) {
    this.box.scrollTop = (index - Math.floor(this.pageLength / 2)) * ROW_HEIGHT;
    this.draw();
  }

  draw() {
    const first = Math.max(0, Math.floor(this.box.scrollTop / ROW_HEIGHT) - 2);
    this.box.removeAttribute("aria-activedescendant");
    const lines = this.shown
      .slice(first, first + this.pageLength + 6)
      .map((row, index) => this.line(row, first + index));
    this.box.firstChild.replaceChildren(...lines);
  }

  line(row, index) {
    const place = row.kind === "gap" ? ["", ""] : [row.packet, row.time.toFixed(3)];
    const cells = [...place, row.connection ?? "", row.sender ?? "", row.kind === "sent" ? spellSize(row.size) : ""];
    const text = element("span", "", element("b", "", row.meaning.type), ` ${row.meaning.info}`);
    const line = element(
      "div",
      `message ${row.kind} ${row.severity ?? ""}`,
      ...cells.map((cell) => element("span", "", cell)),
      text,
    );
    Object.assign(line, {
      id: `row-${index}`,
      role: "option",
      ariaSelected: row === this.chosen,
      ariaPosInSet: index + 1,
      ariaSetSize: this.shown.length,
    });
    line.dataset.index = index;
    line.style.top = `${index * ROW_HEIGHT}px`;
    if (row === this.chosen) this.box.setAttribute("aria-activedescendant", line.id);
    return line;
  }

  // The reader's own choice, which the timeline follows.
  pick(index) {
    if (!this.shown.length) return;
    index = clamp(index, 0, this.shown.length - 1);
    showValue((this.chosen = this.shown[index]), "");
    this.box.scrollTop = clamp(
      this.box.scrollTop,
      (index + 1) * ROW_HEIGHT - this.box.clientHeight,
      index * ROW_HEIGHT,
    );
    this.draw();
    this.onChoose(this.chosen);
  }

  step(count) {
    const index = this.shown.indexOf(this.chosen);
    this.pick(index < 0 ? Math.round(this.box.scrollTop / ROW_HEIGHT) : index + count);
  }

  reveal(row, remark) {
    showValue((this.chosen = row), remark);
    if (!this.shown.includes(row)) byId("search").value = "";
    this.filter();
  }

  // The row that is nearest in `key`, of that connection if it has any. In a gap, it is the gap's row.
  nearest(key, value, connection) {
    const gap = this.rows.find(
      (row, index) => row.kind === "gap" && row[key] < value && this.endOfGap(index, key) > value,
    );
    const own = this.rows.filter((row) => row.kind !== "gap" && row.connection === connection);
    const distance = (row) => Math.abs(row[key] - value);
    const best = (own.length ? own : this.rows).reduce((best, row) => (distance(row) < distance(best) ? row : best));
    return gap && distance(best) ? gap : best;
  }

  endOfGap(index, key) {
    while (this.rows[++index]?.kind === "finding");
    return this.rows[index]?.[key] ?? Infinity;
  }
}
