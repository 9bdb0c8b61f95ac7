// Keeps the timeline and the list at the same place. A page may lack either of them.
class Explorer {
  connection = null; // the only one that the graphs and the list show
  cursor = null;

  constructor(data) {
    this.view = data.graphs && new TimeView(Number(byId("timeline").dataset.span));
    this.graphs = data.graphs && new Graphs(data.graphs, this.view);
    this.list = byId("list") && new MessageList(data);
    this.view?.listeners.push(() => this.draw());
    if (this.list) this.list.onChoose = (row) => this.mark(row.time, row.connection);
  }

  draw() {
    drawLanes(this.view);
    drawAxis(this.view);
    this.graphs.draw(this.connection);
    if (this.cursor === null) return;
    this.view.place(byId("cursor"), this.cursor);
    const figures = byId("cursor").hidden ? "" : this.graphs.sentencesAt(this.cursor);
    byId("readout").textContent = `The line is at ${this.view.spell(this.cursor, 0.001)}. ${figures}`;
  }

  // Puts the cursor there, and brings it into sight. A wait that is too short to see is zoomed to.
  mark(time, connection, until = time) {
    const { view } = this;
    if (!view) return;
    this.cursor = time = clamp(time, 0, view.span);
    const length = until - time;
    if (length > 0 && (length < view.length / 8 || time < view.from || until > view.to))
      view.show(time - length, until + length);
    else if (time < view.from || time > view.to) view.zoom(1, time);
    else this.draw();
    highlightLane(connection);
  }

  showOnly(connection) {
    this.connection = connection;
    for (const lane of allLanes()) lane.firstElementChild.ariaPressed = lane === laneOf(connection);
    byId("all-lanes").hidden = connection === null;
    this.draw();
    if (this.list) Object.assign(this.list, { connection }).filter();
  }

  reveal(row, remark) {
    if (this.connection !== null && row.kind !== "gap" && row.connection !== this.connection) this.showOnly(null);
    this.list.reveal(row, remark);
  }

  goToTime(time, connection) {
    const wanted = connection ?? this.connection;
    const row = this.list?.nearest("time", time, wanted);
    if (row && (wanted === null || row.kind === "gap" || row.connection === wanted)) this.reveal(row, "");
    this.mark(time, connection);
  }

  goToPacket({ packet, connection, time, until }) {
    if (this.connection !== null && connection !== this.connection) this.showOnly(null);
    const row = this.list?.nearest("packet", packet, connection);
    if (row?.kind === "gap")
      this.reveal(row, `Packet ${packet} is in a part that was left out. See it with ${commandFor(packet)}.`);
    else if (row)
      this.reveal(row, row.packet === packet ? "" : `No message ends in packet ${packet}. This is the nearest.`);
    const wait = laneOf(connection)?.querySelector(`.wait[data-packet="${packet}"]`);
    this.mark(
      time ?? row?.time ?? 0,
      connection ?? row?.connection,
      until ?? (wait ? Number(wait.dataset.to) : undefined),
    );
  }

  follow(link) {
    const [packet, connection, time, until] = ["packet", "connection", "from", "to"].map(
      (name) => link.dataset[name] && Number(link.dataset[name]),
    );
    this.goToPacket({ packet, connection, time, until });
    if (link.closest("#plot")) return;
    (byId("timeline") ?? byId("messages"))?.scrollIntoView();
    (byId("list") ?? byId("plot"))?.focus({ preventScroll: true });
  }
}
