// The keys and the buttons of the timeline and the list.
function onKeys(target, actions) {
  target.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey || !Object.hasOwn(actions, event.key)) return;
    event.preventDefault();
    actions[event.key]();
  });
}

function bindTimeline(explorer) {
  const { view } = explorer;
  const middle = () => (explorer.cursor === null || byId("cursor").hidden ? view.timeAt(0.5) : explorer.cursor);
  const zoomIn = () => view.zoom(0.5, middle());
  const zoomOut = () => view.zoom(2, middle());
  const reset = () => view.show(0, view.span);
  const moveBy = (share) => () => explorer.goToTime(clamp(middle() + share * view.length, 0, view.span));
  onKeys(byId("plot"), {
    "+": zoomIn,
    "=": zoomIn,
    "-": zoomOut,
    0: reset,
    Escape: reset,
    ArrowLeft: moveBy(-0.05),
    ArrowRight: moveBy(0.05),
  });
  const buttons = {
    "zoom-in": zoomIn,
    "zoom-out": zoomOut,
    "zoom-reset": reset,
    "all-lanes": () => explorer.showOnly(null),
  };
  for (const [id, action] of Object.entries(buttons)) byId(id).addEventListener("click", action);
}

function bindList(list) {
  const stepBy = (count) => () => list.step(count);
  const turnBy = (pages) => () => list.step(pages * list.pageLength);
  onKeys(list.box, {
    ArrowUp: stepBy(-1),
    ArrowDown: stepBy(1),
    PageUp: turnBy(-1),
    PageDown: turnBy(1),
    Home: () => list.pick(0),
    End: () => list.pick(Infinity),
    "/": () => byId("search").focus(),
  });
  onKeys(byId("search"), { Enter: stepBy(1), ArrowDown: stepBy(1), ArrowUp: stepBy(-1) });
}
