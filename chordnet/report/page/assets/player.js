// Playback, and the marks that follow it.

const audio = byId("audio");
// A browser rounds the position that it is given, so a seek aims just inside its chord.
const NUDGE = 0.005;
// After scrolling by hand, the reader is left alone for this many milliseconds.
const SCROLL_PAUSE = 4000;
const playback = { cell: undefined, loop: null, scrolledAt: -Infinity, frame: 0 };

function loadAudio() {
  const text = atob(byId("sound").textContent);
  const bytes = new Uint8Array(text.length);
  for (let index = 0; index < text.length; index++) bytes[index] = text.charCodeAt(index);
  audio.src = URL.createObjectURL(new Blob([bytes], { type: "audio/mpeg" }));
  byId("sound").remove();
}

const barNow = () => bars[Math.max(indexAt(bars, audio.currentTime), 0)];

function togglePlay() {
  // Pausing before playback has begun rejects the promise, and that is no fault.
  if (audio.paused) audio.play().catch(() => {});
  else audio.pause();
}

// Going to a place outside the loop ends the loop.
function seek(time) {
  const { loop } = playback;
  if (loop && (time < loop.start || time >= loop.end)) setLoop(null);
  audio.currentTime = Math.min(Math.max(time + NUDGE, 0), song.duration);
  playback.scrolledAt = -Infinity;
  follow();
}

// To the start of a neighbouring bar or section. Going back from well inside one restarts it.
function step(items, direction) {
  const index = indexAt(items, audio.currentTime - (direction < 0 ? 0.6 : 0));
  const target = items[direction < 0 ? Math.max(index, 0) : index + 1];
  if (target) seek(target.start);
}

function setLoop(span) {
  playback.loop = span && { start: span.start, end: span.end };
  if (span && (audio.currentTime < span.start || audio.currentTime >= span.end)) seek(span.start);
  drawLoop();
}

const isLooped = ({ start, end }) => playback.loop?.start === start && playback.loop.end === end;
const toggleLoop = (part) => setLoop(isLooped(part) ? null : part);

function extendLoop(bar) {
  const from = barNow();
  setLoop({ start: Math.min(from.start, bar.start), end: Math.max(from.end, bar.end) });
}

function drawLoop() {
  const { start = 0, end = 0 } = playback.loop ?? {};
  const looped = new Set(bars.filter((bar) => start <= bar.start && bar.start < end).map((bar) => bar.node));
  for (const { node } of bars) node.classList.toggle("looped", looped.has(node));
  for (const part of parts) part.button.setAttribute("aria-pressed", isLooped(part));
  byId("loop").setAttribute("aria-pressed", Boolean(playback.loop));
  Object.assign(byId("map").lastChild.style, {
    left: `${(100 * start) / song.duration}%`,
    width: `${(100 * (end - start)) / song.duration}%`,
    display: playback.loop ? "" : "none",
  });
}

function setSpeed(percent) {
  audio.playbackRate = Math.min(Math.max(percent, 30), 150) / 100;
  byId("speed").value = `${speed()}%`;
}

const speed = () => Math.round(100 * audio.playbackRate);

// The next chord with another name, which in a loop may lie back at its start.
function upcoming(index) {
  const { loop } = playback;
  const rest = cells.slice(index + 1);
  const ahead = loop
    ? [...rest, ...cells].filter((cell) => loop.start <= cell.start && cell.start < loop.end)
    : rest;
  return ahead.find((cell) => index < 0 || nameOf(cell.chord) !== nameOf(cells[index].chord));
}

function markCell(index) {
  const [old, cell] = [playback.cell, cells[index] ?? null];
  const focused = document.activeElement?.matches(".cell");
  playback.cell = cell;
  old?.node.removeAttribute("aria-current");
  old?.bar.node.classList.remove("current");
  cell?.node.setAttribute("aria-current", "true");
  cell?.bar.node.classList.add("current");
  // The sheet is one stop for the Tab key, and the arrow keys move within it.
  const stop = cell ?? cells[0];
  for (const node of document.querySelectorAll('.cell[tabindex="0"]')) node.tabIndex = -1;
  if (stop) stop.node.tabIndex = 0;
  if (focused) stop.node.focus({ preventScroll: true });
  const next = upcoming(index);
  byId("now").replaceChildren(cell ? card(nameOf(cell.chord)) : "");
  byId("next").replaceChildren(next ? card(nameOf(next.chord)) : "");
  if (cell && old !== undefined) keepInSight(cell.bar.node);
}

// Leaves room below for the line to come, since a player reads ahead.
function keepInSight(node) {
  if (performance.now() - playback.scrolledAt < SCROLL_PAUSE) return;
  const box = node.getBoundingClientRect();
  const ahead = byId("ahead");
  const docked = getComputedStyle(ahead).position === "fixed";
  const floor = (docked ? ahead : byId("dock")).getBoundingClientRect().top;
  const margin = audio.paused ? 0 : Math.min(2 * box.height, floor / 3);
  if (box.top < 0 || box.bottom > floor - margin) scrollBy({ top: box.top - floor / 4 });
}

function follow() {
  const { loop } = playback;
  if (loop && (audio.currentTime >= loop.end || audio.ended)) {
    const resume = audio.ended;
    audio.currentTime = loop.start + NUDGE;
    if (resume) togglePlay();
  }
  const time = audio.currentTime;
  const index = indexAt(cells, time);
  if ((cells[index] ?? null) !== playback.cell) markCell(index);
  const bar = playback.cell?.bar;
  bar?.beats.forEach((beat, i) => bar.node.lastChild.children[i]?.classList.toggle("past", beat <= time));
  const text = `${clock(time)} / ${clock(song.duration)}`;
  if (byId("time").textContent !== text) byId("time").textContent = text;
  byId("position").value = time;
  byId("position").setAttribute("aria-valuetext", clock(time));
}

function animate() {
  cancelAnimationFrame(playback.frame);
  follow();
  byId("play").classList.toggle("playing", !audio.paused);
  byId("play").setAttribute("aria-label", audio.paused ? "Play" : "Pause");
  if (!audio.paused) playback.frame = requestAnimationFrame(animate);
}

// A hidden tab gets no animation frames, so `timeupdate` keeps its loop going.
for (const event of ["play", "pause", "ended", "timeupdate"]) audio.addEventListener(event, animate);
for (const event of ["wheel", "touchmove"]) {
  addEventListener(event, () => (playback.scrolledAt = performance.now()), { passive: true });
}
audio.addEventListener("error", () => {
  Object.assign(byId("problem"), { hidden: false, textContent: "This browser cannot play the audio." });
});
