// Brings the timeline and the list to life, once their data is unpacked.
function start(data) {
  const explorer = new Explorer(data);
  if (explorer.view) {
    followPointer(explorer);
    bindTimeline(explorer);
    explorer.draw();
    addEventListener("resize", () => explorer.draw());
  }
  if (explorer.list) {
    bindList(explorer.list);
    const { packet, connection } = document.querySelector(".headline b a")?.dataset ?? {};
    if (packet) explorer.list.centre(data.rows.indexOf(explorer.list.nearest("packet", +packet, +connection)));
  }
  document.addEventListener("click", (event) => {
    const link = event.target.closest("a[data-packet]");
    if (!link || event.defaultPrevented) return;
    event.preventDefault();
    explorer.follow(link);
  });
}

const started = readData().then(start, (error) => {
  for (const part of document.querySelectorAll(".scripted")) part.hidden = true;
  const text = `The graphs and the messages could not be unpacked, so the file is damaged or the browser is too old (${error.message}).`;
  document.querySelector("header").append(element("p", "banner error", text));
});
