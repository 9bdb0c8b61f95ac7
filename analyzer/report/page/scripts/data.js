// Unpacks the page's data: the graphs' figures, and the rows of the list in the order of the capture.
async function readData() {
  const text = atob(byId("data").textContent);
  const bytes = new Uint8Array(text.length).map((_, index) => text.charCodeAt(index));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  const lines = (await new Response(stream).text())
    .split("\n")
    .slice(0, -1)
    .map((line) => JSON.parse(line));
  const { graphs, messageCount } = lines[0];
  const blocks = lines.filter((line) => line.rows).sort((a, b) => a.first - b.first);
  const findings = lines.find((line) => line.findings)?.findings ?? [];
  const keptCount = blocks.reduce((sum, block) => sum + block.rows.length, 0);
  return { graphs, messageCount, keptCount, rows: withFindings(messageRows(blocks, messageCount), findings) };
}

function messageRows(blocks, messageCount) {
  const rows = [];
  let next = 0;
  const noteGap = (first) => {
    if (first === next) return;
    const { packet, time } = rows.at(-1) ?? { packet: 0, time: 0 };
    const info = `${counted(first - next, "message")} left out of this page`;
    rows.push({ kind: "gap", packet, time, meaning: { type: "", info, value: "", isWhole: true } });
  };
  for (const block of blocks) {
    noteGap(block.first);
    const meanings = block.meanings.map(([type, info, value, isWhole]) => ({ type, info, value, isWhole }));
    for (const [packet, micros, connection, direction, size, severity, meaning] of block.rows) {
      const sender = direction ? "server" : "client";
      rows.push({
        kind: "sent",
        packet,
        time: micros / 1e6,
        connection,
        sender,
        size,
        severity,
        meaning: meanings[meaning],
      });
    }
    next = block.first + block.rows.length;
  }
  noteGap(messageCount);
  return rows;
}

function withFindings(messages, findings) {
  const rows = [];
  let next = 0;
  for (const { code, title, message, advice, ...place } of findings) {
    while (next < messages.length && messages[next].packet <= place.packet) rows.push(messages[next++]);
    rows.push({
      kind: "finding",
      ...place,
      meaning: { type: code, info: title, value: `${message}\n\n${advice}`, isWhole: true },
    });
  }
  return rows.concat(messages.slice(next));
}
