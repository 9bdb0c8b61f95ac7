// The mouse and the finger on the timeline: drag to zoom, hover for figures, click to go there.
const LEAST_DRAG = 6; // pixels

function followPointer(explorer) {
  const { view, graphs } = explorer;
  const [plot, tip, hairline, selection] = ["plot", "tip", "hairline", "selection"].map(byId);
  const offsetIn = (target, event) => {
    const box = target.getBoundingClientRect();
    return [event.clientX - box.left, event.clientY - box.top];
  };
  const timeOf = (event) => view.timeAt(offsetIn(byId("axis"), event)[0] / byId("axis").clientWidth);
  const callOf = (event) => {
    const svg = event.target.closest('[data-graph="calls"] svg');
    return svg && graphs.callNear(...offsetIn(svg, event));
  };
  const stretchOf = (event) => [timeOf(press), timeOf(event)].sort((a, b) => a - b);
  let press = null;
  let hasDragged = false;

  // Without scripts the browser shows these titles. With them, it would show each twice.
  for (const piece of plot.querySelectorAll(".strip > [title]")) {
    piece.ariaLabel = piece.dataset.tip = piece.title;
    piece.removeAttribute("title");
  }

  function hover(event) {
    const isOnTrack = event.target.closest?.("#plot .track") && event.pointerType !== "touch";
    tip.hidden = hairline.hidden = !isOnTrack;
    if (!isOnTrack) return;
    const time = timeOf(event);
    const call = callOf(event);
    const subject = call ? describeCall(call) : event.target.closest("[data-tip]")?.dataset.tip;
    view.place(hairline, time);
    tip.replaceChildren(element("b", "", view.spell(time)), `\n${subject ?? graphs.sentencesAt(time)}`);
    const [x, y] = offsetIn(plot, event);
    Object.assign(tip.style, { left: `${clamp(x + 14, 0, plot.clientWidth - tip.offsetWidth)}px`, top: `${y + 18}px` });
  }

  plot.addEventListener("dragstart", (event) => event.preventDefault());
  plot.addEventListener("pointerdown", (event) => {
    press = event.button === 0 && event.target.closest(".track") ? event : null;
    hasDragged = false;
  });
  addEventListener("pointermove", (event) => {
    hasDragged ||= Boolean(press) && Math.abs(event.clientX - press.clientX) >= LEAST_DRAG;
    if (press && hasDragged) view.place(selection, ...stretchOf(event));
    hover(event);
  });
  addEventListener("pointerup", (event) => {
    if (press && hasDragged) {
      view.show(...stretchOf(event));
      explorer.list?.centre(
        explorer.list.shown.findLastIndex((row) => row.time < view.from) + Math.floor(explorer.list.pageLength / 2),
      );
    }
    press = null;
    selection.hidden = tip.hidden = true;
  });
  addEventListener("pointercancel", () => {
    press = null;
    selection.hidden = true;
  });
  plot.addEventListener("click", (event) => {
    const lane = event.target.closest(".lane");
    const connection = lane ? Number(lane.dataset.lane) : undefined;
    const call = callOf(event);
    if (hasDragged && event.detail)
      event.preventDefault(); // a drag ends in a click, which follows no link
    else if (event.target.closest("button")) explorer.showOnly(connection === explorer.connection ? null : connection);
    else if (call) explorer.goToPacket(call);
    else if (event.target.closest(".track") && !event.target.closest("a")) explorer.goToTime(timeOf(event), connection);
  });
}
