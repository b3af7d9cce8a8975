// Chord diagrams, as SVG.

function shape(tag, attributes, text) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  if (text !== undefined) node.textContent = text;
  return node;
}

function guitarDiagram({ frets, barre }) {
  const stopped = frets.filter((fret) => fret > 0);
  const first = Math.max(...stopped) > 4 ? Math.min(...stopped) : 1;
  const x = (string) => 20 + 12 * string;
  const y = (fret) => 16 + 17 * (fret - first + 0.5);
  const spoken = frets.map((fret) => (fret < 0 ? "x" : fret)).join(" ");
  const svg = shape("svg", { viewBox: "0 0 100 88", role: "img", "aria-label": `Frets ${spoken}` });
  for (let line = 0; line < 5; line++) {
    const nut = line === 0 && first === 1;
    svg.append(shape("path", { d: `M19.5 ${16 + 17 * line}h61`, class: nut ? "nut" : "wire" }));
  }
  frets.forEach((_, string) => svg.append(shape("path", { d: `M${x(string)} 16v68`, class: "wire" })));
  if (first > 1) svg.append(shape("text", { x: 13, y: y(first) + 4 }, first));
  if (barre) svg.append(shape("path", { d: `M${x(barre[1])} ${y(barre[0])}H80`, class: "barre" }));
  frets.forEach((fret, string) => {
    const cx = x(string);
    if (fret < 0) svg.append(shape("path", { d: `M${cx - 3} 5l6 6m0-6l-6 6`, class: "mark" }));
    else if (fret === 0) svg.append(shape("circle", { cx, cy: 8, r: 3.2, class: "mark" }));
    else svg.append(shape("circle", { cx, cy: y(fret), r: 4.8, class: "finger" }));
  });
  return svg;
}

function pianoDiagram({ piano, notes }) {
  const label = `Notes ${notes.join(" ")}`;
  const svg = shape("svg", { viewBox: "0 0 142 58", role: "img", "aria-label": label });
  const whites = [];
  const blacks = [];
  const dots = [];
  for (let pitch = 0; pitch < 24; pitch++) {
    const black = [1, 3, 6, 8, 10].includes(pitch % 12);
    const left = 1 + 10 * whites.length;
    const box = black ? { x: left - 3.5, width: 7, height: 34 } : { x: left, width: 10, height: 56 };
    const key = shape("rect", { ...box, y: 1, rx: 1, class: black ? "black" : "white" });
    (black ? blacks : whites).push(key);
    const dot = { cx: box.x + box.width / 2, cy: box.height - 7, r: 4.4, class: "down" };
    if (piano.includes(pitch)) dots.push(shape("circle", dot));
  }
  svg.append(...whites, ...blacks, ...dots);
  return svg;
}
