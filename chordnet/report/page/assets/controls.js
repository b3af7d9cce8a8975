// Buttons and keys.

function change(settings) {
  Object.assign(view, settings);
  view.transpose = Math.min(Math.max(view.transpose, -11), 11);
  view.capo = Math.min(Math.max(view.capo, 0), 11);
  if ("pace" in settings || "shift" in settings) {
    playback.loop = null;
    countBars();
    drawMap();
  }
  const focused = document.activeElement?.matches(".cell");
  document.body.classList.toggle("piano", view.piano);
  byId("transpose").value = view.transpose > 0 ? `+${view.transpose}` : `${view.transpose}`.replace("-", "−");
  byId("capo").value = capo();
  byId("capo-down").disabled = byId("capo-up").disabled = view.piano;
  byId("guitar").setAttribute("aria-pressed", !view.piano);
  for (const name of ["piano", "numerals", "simple", "fold"]) byId(name).setAttribute("aria-pressed", view[name]);
  byId("half-tempo").setAttribute("aria-pressed", view.pace < 1);
  byId("double-tempo").setAttribute("aria-pressed", view.pace > 1);
  const easiest = easiestCapo();
  byId("easy-capo").disabled = view.piano || !easiest || easiest === view.capo;
  byId("easy-capo").textContent = `Easier with capo ${easiest}`;
  drawFacts();
  drawSheet();
  drawLibrary();
  drawLoop();
  playback.cell = undefined;
  follow();
  if (focused) (playback.cell ?? cells[0]).node.focus({ preventScroll: true });
}

const BUTTONS = {
  play: togglePlay,
  loop: () => setLoop(playback.loop ? null : (barNow()?.part ?? { start: 0, end: song.duration })),
  slower: () => setSpeed(speed() - 10),
  faster: () => setSpeed(speed() + 10),
  "transpose-down": () => change({ transpose: view.transpose - 1 }),
  "transpose-up": () => change({ transpose: view.transpose + 1 }),
  "capo-down": () => change({ capo: view.capo - 1 }),
  "capo-up": () => change({ capo: view.capo + 1 }),
  "easy-capo": () => change({ capo: easiestCapo() }),
  guitar: () => change({ piano: false }),
  piano: () => change({ piano: true }),
  numerals: () => change({ numerals: !view.numerals }),
  simple: () => change({ simple: !view.simple }),
  fold: () => change({ fold: !view.fold }),
  "bar-earlier": () => change({ shift: view.shift - 2 / view.pace }),
  "bar-later": () => change({ shift: view.shift + 2 / view.pace }),
  "half-tempo": () => change({ pace: view.pace === 1 ? 0.5 : 1 }),
  "double-tempo": () => change({ pace: view.pace === 1 ? 2 : 1 }),
};

function loopFromHere() {
  const bar = barNow();
  if (bar) setLoop({ start: bar.start, end: (playback.loop ?? bar.part).end });
}

function loopToHere() {
  const bar = barNow();
  if (bar) setLoop({ start: (playback.loop ?? bar.part).start, end: bar.end });
}

const KEYS = {
  " ": togglePlay,
  arrowleft: () => step(bars, -1),
  arrowright: () => step(bars, 1),
  p: () => step(parts, -1),
  n: () => step(parts, 1),
  l: BUTTONS.loop,
  a: loopFromHere,
  b: loopToHere,
  s: BUTTONS.slower,
  f: BUTTONS.faster,
  "-": BUTTONS["transpose-down"],
  "+": BUTTONS["transpose-up"],
  "=": BUTTONS["transpose-up"],
  c: (event) => BUTTONS[event.shiftKey ? "capo-down" : "capo-up"](),
  r: BUTTONS.numerals,
  o: BUTTONS.fold,
  ",": BUTTONS["bar-earlier"],
  ".": BUTTONS["bar-later"],
  h: BUTTONS["half-tempo"],
  d: BUTTONS["double-tempo"],
  i: () => change({ piano: !view.piano }),
};

for (const [id, action] of Object.entries(BUTTONS)) byId(id).addEventListener("click", action);
// After a click, Space should play, not press the same button again.
addEventListener("click", (event) => event.detail && event.target.closest("button:not(.cell)")?.blur());
addEventListener("keydown", (event) => {
  const action = KEYS[event.key.toLowerCase()];
  const pressing = event.key === " " && event.target.closest("button:not(.cell), summary");
  if (!action || pressing || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  action(event);
});
// Paper is always folded, and the screen then goes back to how it was.
addEventListener("beforeprint", () => {
  const { fold } = view;
  change({ fold: true });
  addEventListener("afterprint", () => change({ fold }), { once: true });
});
byId("position").max = song.duration;
byId("position").addEventListener("input", (event) => seek(event.target.valueAsNumber));
byId("legend").hidden = !cells.some((cell) => cell.chord.doubt);
document.body.classList.toggle("empty", !bars.length);
drawMap();
setSpeed(100);
change({});
loadAudio();
