// Draws the sheet, the diagrams and the heading for the present view.

function numeralNode({ degree, figures, target }) {
  const [, mark, rest] = figures.match(/^([°ø+]?)(.*)$/);
  const raised = view.simple ? (rest.match(/sus\d/)?.[0] ?? "") : rest;
  const quality = view.simple ? mark.replace("ø", "°") : mark;
  return element("span", "numeral", degree + quality, element("sup", "", raised), target && `/${target}`);
}

function cellNode(cell, before) {
  const { chord } = cell;
  const name = nameOf(chord);
  const held = before && before.bar.part === cell.bar.part && nameOf(before.chord) === name;
  const node = element("button", "cell", nameNode(name));
  node.classList.toggle("held", Boolean(held));
  node.classList.toggle("tied", Boolean(held) && before.bar === cell.bar && !cell.words);
  node.classList.toggle("doubt", chord.doubt);
  node.style.flexGrow = cell.beats;
  node.tabIndex = -1;
  node.title = [
    name,
    clock(cell.start),
    chord.numeral?.function,
    chord.confidence !== null && `${Math.round(100 * chord.confidence)}% sure`,
  ].filter(Boolean).join(", ");
  node.setAttribute("aria-label", [node.title, chord.doubt && "doubtful", cell.words].filter(Boolean).join(", "));
  if (view.numerals) node.append(chord.numeral ? numeralNode(chord.numeral) : element("span", "numeral"));
  if (cell.words) node.append(element("span", "words", cell.words));
  node.addEventListener("click", (event) => {
    if (event.shiftKey) extendLoop(cell.bar);
    else seek(cell.start);
  });
  return (cell.node = node);
}

function drawSheet() {
  let [before, key] = [null, 0];
  const barNode = (bar) => {
    const node = (bar.node = element("div", "bar"));
    const remarks = [];
    let letters = 0;
    for (const cell of bar.cells) {
      node.append(cellNode(cell, before));
      if (!cell.node.matches(".tied")) letters += nameOf(cell.chord).length + 1.5;
      if (cell.chord.numeral && cell.chord.key !== key) {
        key = cell.chord.key;
        remarks.push(song.keys[key][written()]);
      }
      before = cell;
    }
    const inner = bar !== bars[0] && bar !== bars.at(-1);
    if (inner && bar.beats.length !== song.metre) remarks.push(`${bar.beats.length}/4`);
    if (remarks.length) node.append(element("span", "remark", remarks.join(", ")));
    node.style.setProperty("--letters", letters);
    node.append(element("span", "beats", ...bar.beats.map(() => element("i"))));
    return node;
  };
  const lineNode = (line, times) => {
    const node = element("div", "bars", ...line.map(barNode));
    if (times > 1) node.append(element("span", "times", `×${times}`));
    return node;
  };
  const partNode = (part) => {
    const name = view.fold ? part.name : part.label;
    part.button = element("button", "loop", "Loop");
    part.button.setAttribute("aria-label", `Loop section ${name} at ${clock(part.start)}`);
    part.button.addEventListener("click", () => toggleLoop(part));
    const count = `${clock(part.start)} · ${part.bars.length} bar${part.bars.length > 1 ? "s" : ""}`;
    const heading = element("h2", "", element("b", "", name));
    if (view.fold && part.times > 1) heading.append(element("span", "times", `×${part.times}`));
    heading.append(element("span", "", view.fold && !part.lines.length ? `${count}, as above` : count));
    const node = element("section", "part", element("div", "heading", heading, part.button));
    // A pickup has a line of its own, so that phrases keep to theirs.
    const pickup = part.lines[0]?.[1] === 1 ? 1 : 0;
    const unfolded = [[0, pickup], [pickup, part.bars.length]].filter(([from, to]) => to > from);
    const lines = view.fold ? part.lines : unfolded;
    node.append(...lines.map(([from, to, times]) => lineNode(part.bars.slice(from, to), times)));
    node.style.setProperty("--hue", hueOf(part));
    return node;
  };
  const nothing = element("p", "nothing", "No chords were heard.");
  byId("sheet").replaceChildren(...(bars.length ? parts.map(partNode) : [nothing]));
  // A printed column holds about this many lines and headings.
  byId("sheet").classList.toggle("long", parts.reduce((sum, part) => sum + 1 + part.lines.length, 0) > 24);
  for (const bar of view.fold ? bars : []) {
    bar.node = bar.twin.node;
    bar.cells.forEach((cell, index) => (cell.node = bar.twin.cells[index].node));
  }
}

function drawLibrary() {
  const names = new Set(cells.map((cell) => nameOf(cell.chord)));
  const chords = [...names].filter((name) => song.diagrams[name].frets);
  byId("library").replaceChildren(...chords.map(card));
}

function drawFacts() {
  const [home] = song.keys;
  const tempo = song.tempo ? [`${Math.round(song.tempo * view.pace)} bpm`] : [];
  const facts = home ? [element("b", "", home[octave(view.transpose)]), ...tempo, ...song.facts] : [];
  if (home && capo()) facts.push(element("b", "", `Capo ${capo()}: shapes in ${home[written()]}`));
  if (home && view.transpose) facts.push(`the audio stays in ${home[0]}`);
  if (home && song.synthesized) facts.push("no recording: the chords play as tones");
  if (song.fit !== null) facts.push(`sheet fits ${Math.round(100 * song.fit)}%`);
  if (song.misfit) facts.push(element("b", "", "probably the sheet of another song"));
  byId("facts").replaceChildren(...facts.map((fact) => element("span", "", fact)));
}

function drawMap() {
  const blocks = parts.map((part) => {
    const node = element("span", "", part.label);
    node.style.setProperty("--hue", hueOf(part));
    node.style.left = `${(100 * part.start) / song.duration}%`;
    node.style.width = `${(100 * (part.end - part.start)) / song.duration}%`;
    return node;
  });
  byId("map").replaceChildren(...blocks, element("i"));
}

// The fret that leaves the fewest beats of barre chords. A higher one has to earn its place.
function easiestCapo() {
  const total = cells.reduce((sum, cell) => sum + cell.beats, 0);
  const costs = [0, 1, 2, 3, 4, 5, 6, 7].map((fret) =>
    cells.reduce((sum, cell) => {
      const { frets } = song.diagrams[nameOf(cell.chord, octave(view.transpose - fret))];
      return sum + (frets && !frets.includes(0) ? cell.beats : 0);
    }, fret && total * (0.12 + 0.02 * fret)),
  );
  return costs.indexOf(Math.min(...costs));
}
