// Moves the lanes' pieces, which the page already holds, to their places in the view.
const allLanes = () => document.querySelectorAll(".lane");
const laneOf = (connection) => document.querySelector(`.lane[data-lane="${connection}"]`);

function drawLanes(view) {
  const most = Number(byId("timeline").dataset.captions);
  for (const lane of allLanes()) {
    for (const piece of lane.querySelectorAll("[data-to]")) view.place(piece, +piece.dataset.from, +piece.dataset.to);
    const inSight = [...lane.querySelectorAll(".caption:not([hidden])")].filter((each) => each.dataset.rank >= 0);
    const surplus = inSight.sort((a, b) => a.dataset.rank - b.dataset.rank).slice(most);
    for (const caption of surplus) caption.hidden = true;
    const more = lane.querySelector(".more");
    more.hidden = !surplus.length;
    more.textContent = `Zoom in for ${counted(surplus.length, "more caption")}.`;
  }
}

function highlightLane(connection) {
  const chosen = laneOf(connection);
  for (const lane of allLanes()) lane.classList.toggle("chosen", lane === chosen && allLanes().length > 1);
  const box = byId("lanes");
  if (chosen)
    box.scrollTop = clamp(box.scrollTop, chosen.offsetTop + chosen.offsetHeight - box.clientHeight, chosen.offsetTop);
}

// The waits in sight, which the graphs repeat as bands.
function waitsInSight(connection) {
  const waits = (laneOf(connection) ?? byId("lanes")).querySelectorAll(".wait:not(.harmless, [hidden])");
  return [...waits].map((wait) => ({ from: +wait.dataset.from, to: +wait.dataset.to, party: wait.classList[1] }));
}
