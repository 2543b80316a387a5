// The state of the page, and what each command does to it. The page shows only what the server
// has saved: a command waits for the one before it, and then for its own answer.

import { ask, Refusal } from "./api.js";
import * as dialogs from "./dialogs.js";
import { byId, setText } from "./dom.js";
import { commandOf } from "./keys.js";
import { RecordingList } from "./list.js";
import { EXCLUSIONS, showHeader, showProblem, showRecording } from "./panels.js";
import { drawSpectrum, Waveform } from "./plots.js";
import { ABSENT, NOT_FOUND, standing, topicOf } from "./waves.js";
import { extrema, following, nearest, periodOf } from "./waves.js";

let review, recording, chosen;
const undoable = [];
const list = new RecordingList((id) => enqueue(() => open(id)));
const waveform = new Waveform({
  choose,
  place: (wave, ms, isFree) => (snaps(isFree) ? nearest(candidates(wave), ms) : ms),
  drop: (wave, ms) => enqueue(() => mark(wave, ms)),
});

let queue = Promise.resolve();
let nWaiting = 0;
let nFailures = 0;

function enqueue(work) {
  const failuresBefore = nFailures;
  document.body.ariaBusy = String(++nWaiting > 0);
  queue = queue
    // Keys that were typed ahead were meant for a page on which nothing had gone wrong.
    .then(() => nFailures === failuresBefore && work())
    .catch(recover)
    .finally(() => (document.body.ariaBusy = String(--nWaiting > 0)));
}

async function recover(error) {
  nFailures++;
  if (error.isConflict) await ask("review").then(load).catch(() => {});
  else if (recording) draw();
  showProblem(error instanceof Refusal ? error.message : `The page has failed: ${error}`);
}

function view() {
  const [showsRepeats, showsAverage] = ["show-repeats", "show-average"].map((id) => byId(id).checked);
  const entry = list.entries.get(recording.id);
  return { review, recording, entry, chosen, showsRepeats, showsAverage };
}

function draw() {
  showRecording(view());
  waveform.show(view());
  byId("undo").disabled = undoable.length === 0;
}

async function load(overview) {
  if (JSON.stringify(overview.waves) !== JSON.stringify(review?.waves)) waveform.range = null;
  review = overview;
  showHeader(review);
  list.reset(review.recordings);
  await open(recording?.id ?? list.firstOpen() ?? review.recordings[0].id);
}

async function open(id) {
  if (!id) return;
  const wave = id === recording?.id && review.waves.find(({ name }) => name === chosen?.name);
  recording = await ask(`recordings/${id}`);
  chosen = wave || review.waves[0];
  showProblem("");
  list.update(recording.entries);
  list.select(id);
  draw();
  drawSpectrum(view());
}

/** Save decisions about the open recording, in place of the `old` ones. */
async function save(changes, old) {
  setText("saved", "Saving…");
  try {
    Object.assign(recording, await ask(`recordings/${recording.id}`, { new: changes, old }));
  } catch (error) {
    setText("saved", "Your last change was not saved");
    throw error;
  }
  setText("saved", `Saved in ${review.file}`);
  showProblem("");
  list.update(recording.entries);
}

async function decide(changes) {
  const decisionsNow = () =>
    Object.fromEntries(Object.keys(changes).map((topic) => [topic, recording.decisions[topic]]));
  const before = decisionsNow();
  if (Object.keys(changes).every((topic) => changes[topic] === before[topic])) return draw();
  await save(changes, before);
  undoable.push({ id: recording.id, before, after: decisionsNow() });
  draw();
}

const snaps = (isOverridden) => byId("snap").checked !== Boolean(isOverridden);
const candidates = (wave) => extrema(review.times, recording.samples, wave.kind);
const shownAt = (wave) => standing(recording, wave).ms ?? wave.ms;
const exclusions = () => Object.keys(EXCLUSIONS).filter((topic) => recording.decisions[topic]);

function choose(wave) {
  if (!wave) return;
  chosen = wave;
  draw();
  waveform.bringIntoView(shownAt(wave));
}

/** Where a wave is put when the rater says that it is there. */
function likeliest(wave) {
  const known = [recording.picks, recording.device, recording.guesses].map((ms) => ms[wave.name]);
  return known.find(Number.isFinite) ?? nearest(candidates(wave), wave.ms);
}

/** A latency as it is saved: within the recording, and to a microsecond. */
function inside(ms) {
  const [first, last] = [review.times[0] + 0.001, review.times.at(-1) - 0.001];
  return Number(Math.min(Math.max(ms, first), last).toFixed(3));
}

async function mark(wave, ms) {
  await decide({ [topicOf(wave)]: inside(ms) });
  waveform.bringIntoView(shownAt(wave));
}

const commands = {
  next: () => open(list.neighbour(1)),
  previous: () => open(list.neighbour(-1)),
  openFirstMatch() {
    byId("desk").focus();
    return open(list.listed[0]);
  },
  leaveList: () => byId("desk").focus(),
  search: () => byId("search").select(),
  chooseByPlace: (place) => choose(review.waves[place]),
  chooseNeighbour(step) {
    choose(review.waves.at((review.waves.indexOf(chosen) + step) % review.waves.length));
  },

  async accept() {
    const pending = review.waves.filter((wave) => !standing(recording, wave).reviewed);
    const asShown = pending.map((wave) => [topicOf(wave), standing(recording, wave).ms ?? ABSENT]);
    const changes = review.waves.length ? Object.fromEntries(asShown) : { seen: "seen" };
    if (!exclusions().length) await decide(changes);
    const next = list.neighbour(1) ?? list.firstOpen();
    if (next) return open(next);
    const done = "All recordings are done. You can close this page, and stop skabr review.";
    setText("saved", list.nOpen ? "That was the last recording in this list." : done);
  },
  move(direction, isOverridden) {
    if (!chosen) return;
    const { ms } = standing(recording, chosen);
    if (ms === null) return mark(chosen, likeliest(chosen));
    if (snaps(isOverridden)) return mark(chosen, following(candidates(chosen), ms, direction));
    return mark(chosen, ms + direction * periodOf(review.times));
  },
  toggleAbsent() {
    if (!chosen) return;
    if (recording.decisions[topicOf(chosen)] !== ABSENT) return decide({ [topicOf(chosen)]: ABSENT });
    return mark(chosen, likeliest(chosen));
  },
  placeMissing() {
    const missing = review.waves.filter((wave) => standing(recording, wave).text === NOT_FOUND);
    return decide(Object.fromEntries(missing.map((wave) => [topicOf(wave), inside(likeliest(wave))])));
  },
  takeDeviceMark: () => chosen?.name in recording.device && mark(chosen, recording.device[chosen.name]),
  async undo() {
    const last = undoable.at(-1);
    if (!last) return;
    if (last.id !== recording.id) await open(last.id);
    await save(last.before, last.after).catch((error) => {
      if (error.isConflict) undoable.pop();
      throw error;
    });
    undoable.pop();
    draw();
  },
  async note() {
    const entered = await dialogs.askForNote(recording.decisions.note);
    if (entered) await decide({ note: entered.text });
  },
  async toggleExcluded() {
    const [topic] = exclusions();
    const changes = topic ? { [topic]: null } : await dialogs.askForExclusion();
    if (changes) await decide(changes);
  },

  zoomIn() {
    const centre = chosen ? shownAt(chosen) : (waveform.range[0] + waveform.range[1]) / 2;
    const quarter = (waveform.range[1] - waveform.range[0]) / 4;
    waveform.setRange(centre - quarter, centre + quarter);
  },
  zoomOut: () => waveform.zoom(0.5, (waveform.range[0] + waveform.range[1]) / 2),
  zoomAll: () => waveform.setRange(-Infinity, Infinity),
  pan: (share) => waveform.pan(share),

  help: dialogs.showHelp,
  async toggleBlind() {
    if (!review.whyNotBlind && !(await dialogs.confirmUnblinding())) return;
    byId("search").value = "";
    await load(await ask("blind", { blind: !review.blind }));
  },
  async nameWaves() {
    const overview = await dialogs.askForWaves(review, (waves) => ask("waves", { waves }));
    if (overview) await load(overview);
  },
};

// What is typed after one of these is text for a field, and must not be taken for commands.
const BEFORE_TEXT = ["note", "toggleExcluded"];
let awaitsText = false;

function run(name, ...values) {
  if (awaitsText) return;
  if (name === "search") return commands.search();
  awaitsText = BEFORE_TEXT.includes(name);
  enqueue(() => commands[name](...values));
  if (!awaitsText) return;
  queue.then(() => {
    awaitsText = false;
    dialogs.forgetTypedAhead();
  });
}

document.addEventListener("keydown", (event) => {
  const isInField = event.target.closest("dialog, input");
  if (awaitsText && !isInField && event.key.length === 1) {
    event.preventDefault();
    return dialogs.typeAhead(event.key);
  }
  const [name, ...values] = (recording && commandOf(event)) || [];
  if (!name) return;
  event.preventDefault();
  // Repeats of a held key would go on long after it was released.
  if (!(event.repeat && nWaiting > 0)) run(name, ...values);
});

document.addEventListener("click", ({ target, detail }) => {
  const name = target.closest("[data-command]")?.dataset.command;
  const wave = target.closest("#waves [data-wave]")?.dataset.wave;
  // After a click with the mouse, Enter should accept the recording and not click again.
  if (detail > 0 && target.closest("main, header")) byId("desk").focus();
  if (name && recording) run(name);
  if (wave) choose(review.waves.find((each) => each.name === wave));
});

for (const id of ["show-repeats", "show-average"]) {
  byId(id).onchange = () => recording && (draw(), drawSpectrum(view()));
}

// Another tab, or Excel, may have changed the file while this page was hidden.
document.addEventListener("visibilitychange", () => {
  if (!document.hidden && !nWaiting) enqueue(() => ask("review").then(load));
});
addEventListener("beforeunload", (event) => {
  if (nWaiting > 1) event.preventDefault();
});

enqueue(() => ask("review").then(load));
byId("desk").focus();
