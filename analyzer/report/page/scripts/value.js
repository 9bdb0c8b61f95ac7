// Shows the chosen row's value. JSON is laid out as text, since parsing it would round large integers.
const JSON_TOKEN = /"(?:[^"\\]|\\.)*"?|[[\]{},]|[^"[\]{},]+/g;
const LONGEST_LINE = 36;

function layOut(json) {
  const open = [{ items: [""] }];
  const append = (text) => open.at(-1).items.push(open.at(-1).items.pop() + text);
  const close = (closer) => {
    const { opener, items } = open.pop();
    const members = items.map((item) => item.trim());
    const line = members.join(", ");
    const indented = `\n${members.join(",\n")}`.replaceAll("\n", "\n  ");
    append(opener + (line.length <= LONGEST_LINE && !line.includes("\n") ? line : `${indented}\n`) + closer);
  };
  for (const token of json.match(JSON_TOKEN) ?? []) {
    if (token === "[" || token === "{") open.push({ opener: token, items: [""] });
    else if (token === "]" || token === "}") close(token);
    else if (token === ",") open.at(-1).items.push("");
    else append(token);
  }
  while (open.length > 1) close(""); // the text was cut
  return open[0].items[0].trimEnd();
}

const commandFor = (packet) => `analyze messages CAPTURE -V -Y "packet == ${packet}"`;

function showValue(row, remark) {
  const { type, info, value, isWhole } = row.meaning;
  const cut = isWhole ? "" : `This value is too large to show whole. ${commandFor(row.packet)} prints all of it.`;
  const origin =
    row.kind === "sent" ? ` from the ${row.sender}, packet ${row.packet}, connection ${row.connection}` : "";
  byId("value-remark").textContent = `${remark} ${cut}`.trim();
  byId("value-title").className = "";
  byId("value-title").replaceChildren(element("b", "", type), origin, element("div", "dim", info));
  byId("value-text").textContent =
    row.kind !== "sent" ? value : value === "null" ? "It could not be decoded." : layOut(value);
  byId("value").scrollTop = 0;
}
