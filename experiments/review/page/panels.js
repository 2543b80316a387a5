// The words and numbers around the plots.

import { byId, element, setText } from "./dom.js";
import { nameOf } from "./list.js";
import { ABSENT, amplitudeAt, NOT_FOUND, standing, topicOf } from "./waves.js";

export const EXCLUSIONS = { "exclude participant": "participant", "exclude recording": "recording" };

export function showHeader(review) {
  document.title = `Review of ${review.title}${review.simulated ? " (simulated)" : ""}`;
  setText("title", review.title);
  byId("simulated").hidden = !review.simulated;
  setText("blinding", review.whyNotBlind ? `Not blind: ${review.whyNotBlind}` : "Blind");
  byId("blinding").classList.toggle("warning", Boolean(review.whyNotBlind));
  setText("toggle-blind", review.blind ? "Show names…" : "Hide names");
  const role = review.isFirstRater ? "the study uses your marks" : "your marks measure agreement";
  setText("rater", `Rater ${review.rater}: ${role}`);
  byId("name-waves").hidden = !review.isFirstRater;
  byId("no-waves").hidden = review.waves.length > 0;
  byId("wave-help").hidden = byId("absent").hidden = review.waves.length === 0;
}

export function showProblem(text) {
  setText("problem", text);
  byId("problem").hidden = !text;
}

export function showRecording({ review, recording, entry, chosen }) {
  const { decisions, device, repeats, noise } = recording;
  setText("name", [nameOf(entry), entry.group].filter(Boolean).join(", "));
  setText("status", entry.status);
  const remark = (className, text) => element("li", { className, dir: "auto" }, text);
  const excluded = Object.keys(EXCLUSIONS).filter((topic) => decisions[topic]);
  byId("remarks").replaceChildren(
    ...excluded.map((topic) =>
      remark("excluded", `This ${EXCLUSIONS[topic]} is excluded: ${decisions[topic]}`),
    ),
    ...entry.flags.map((flag) => remark("doubt", flag.text)),
    ...(decisions.note ? [remark("note", `Note: ${decisions.note}`)] : []),
    ...review.warnings.map((text) => remark("", text)),
  );
  setText("repeats-text", `Repeats (${repeats.length || "none"})`);
  const floor = noise === null ? "Noise unknown" : `Noise floor (±2 × ${noise.toPrecision(2)} µV RMS)`;
  setText("noise-text", floor);
  byId("device-legend").hidden = byId("take-device").hidden = Object.keys(device).length === 0;
  byId("take-device").disabled = !(chosen?.name in device);
  const isFound = (wave) => standing(recording, wave).text !== NOT_FOUND;
  byId("place-missing").hidden = review.waves.every(isFound);
  byId("exclude").firstChild.textContent = excluded.length ? "Include again" : "Exclude…";
  if (chosen) {
    const isAbsent = decisions[topicOf(chosen)] === ABSENT;
    byId("absent").firstChild.textContent = `${chosen.name} is ${isAbsent ? "present" : "absent"}`;
  }
  showWaves(review, recording, chosen);
}

function showWaves(review, recording, chosen) {
  const found = review.waves.map((wave) => {
    const { ms, text, reviewed } = standing(recording, wave);
    const amplitude = ms === null ? null : amplitudeAt(review.times, recording.samples, ms);
    return { wave, ms, amplitude, text: reviewed ? `✓ ${text}` : text };
  });
  const lines = {
    Wave: (each) => each.wave.name,
    "Latency (ms)": (each) => each.ms?.toFixed(2),
    "Amplitude (µV)": (each) => each.amplitude?.toFixed(3),
    "Device’s mark (ms)": (each) => recording.device[each.wave.name]?.toFixed(2),
    State: (each) => each.text,
  };
  if (!Object.keys(recording.device).length) delete lines["Device’s mark (ms)"];
  const rows = Object.entries(lines).map(([title, cellOf], place) => {
    const cells = found.map((each) => {
      const cell = element(place ? "td" : "th", {}, cellOf(each) ?? "–");
      cell.dataset.wave = each.wave.name;
      cell.classList.toggle("chosen", each.wave === chosen);
      return cell;
    });
    return element("tr", {}, element("th", { scope: "row" }, title), ...cells);
  });
  byId("waves").replaceChildren(...(found.length ? rows : []));
  byId("waves").querySelector(".chosen")?.scrollIntoView({ block: "nearest", inline: "nearest" });

  const [v, a] = ["V", "A"].map((name) => found.find((each) => each.wave.name === name));
  const slope = v?.ms && a?.ms ? (a.amplitude - v.amplitude) / (a.ms - v.ms) : NaN;
  setText("slope", Number.isFinite(slope) ? `V–A slope ${slope.toFixed(3)} µV/ms` : "");
  const own = found.find((each) => each.wave === chosen);
  const latency = own?.ms ? `${own.ms.toFixed(2)} ms, ` : "";
  setText("announcement", own ? `Wave ${own.wave.name}: ${latency}${own.text}` : "");
}
