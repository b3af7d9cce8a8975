// The song, how the reader has chosen to see it, and the pieces that every part of the page uses.

const byId = (id) => document.getElementById(id);
const song = JSON.parse(byId("content").textContent);
const view = { transpose: 0, capo: 0, piano: false, numerals: false, simple: false, fold: false };
// The factor of the tempo, and how many half beats later than tracked the bar lines are.
Object.assign(view, { pace: 1, shift: 0 });
let parts, bars, cells;

// Takes the layout for the view's tempo and bar lines. A bar's `twin` stands for it when folded.
function countBars() {
  const layouts = song.layouts[view.pace];
  const shift = view.pace > 1 ? view.shift : view.shift >> 1;
  parts = layouts.at(shift % layouts.length).map((layout) => {
    const part = { ...layout };
    part.bars = layout.bars.map(([times, chords]) => {
      const bar = { part, beats: times.slice(0, -1), start: times[0], end: times.at(-1) };
      bar.cells = chords.map(([chord, start, beats]) => ({ bar, chord: song.chords[chord], start, beats }));
      return bar;
    });
    return Object.assign(part, { start: part.bars[0].start, end: part.bars.at(-1).end });
  });
  for (const part of parts) {
    const first = parts.find(({ name }) => name === part.name);
    const pass = first.lines.flatMap(([from, to, times]) => Array(times).fill(first.bars.slice(from, to)).flat());
    part.bars.forEach((bar, index) => (bar.twin = pass[index % pass.length]));
  }
  bars = parts.flatMap((part) => part.bars);
  cells = bars.flatMap((bar) => bar.cells);
  // A cell starts on a beat, which may come just after its chord and the chord's words.
  for (const [start, words] of cells.length ? song.lyrics : []) {
    const cell = cells[Math.max(indexAt(cells, start + 0.15), 0)];
    cell.words = cell.words ? `${cell.words} ${words}` : words;
  }
}
countBars();

const octave = (semitones) => ((semitones % 12) + 12) % 12;
const capo = () => (view.piano ? 0 : view.capo);
const written = () => octave(view.transpose - capo());
const nameOf = (chord, up = written()) => song.symbols[view.simple ? chord.triad : chord.symbol][up];
const hueOf = (part) => (210 + 137.5 * (part.label.charCodeAt(0) - 65)) % 360;

function clock(seconds) {
  return `${Math.floor(seconds / 60)}:${String(Math.floor(seconds % 60)).padStart(2, "0")}`;
}

// The last of `items` to start by `time`, or -1.
function indexAt(items, time) {
  let [low, high] = [0, items.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (items[middle].start <= time) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

function element(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children);
  return node;
}

function nameNode(name) {
  const { root, suffix, bass, frets } = song.diagrams[name];
  const node = element("span", frets ? "name" : "name rest", root);
  if (suffix) node.append(element("small", "", suffix));
  if (bass) node.append(element("small", "", `/${bass}`));
  return node;
}

function card(name) {
  const diagram = song.diagrams[name];
  const node = element("figure", "card", element("figcaption", "", nameNode(name)));
  if (!diagram.frets) return node;
  node.append(view.piano ? pianoDiagram(diagram) : guitarDiagram(diagram));
  if (view.piano) node.append(element("span", "notes", diagram.notes.join(" ")));
  return node;
}
