// The dialogs. Each gives what the rater entered, or null if it was cancelled.

import { byId, element } from "./dom.js";

const reasons = new Set(["excessive noise", "movement artefact", "electrode fault"]);
let typedAhead = "";

/** Keep a letter that was typed while a dialog was still waiting to open. */
export function typeAhead(letter) {
  typedAhead += letter;
}

export function forgetTypedAhead() {
  typedAhead = "";
}

/** `accept` may refuse the entries by throwing an error, which keeps the dialog open. */
function run(id, accept = () => true) {
  const dialog = byId(id);
  const form = dialog.querySelector("form");
  return new Promise((resolve) => {
    let result = null;
    form.onsubmit = async (event) => {
      event.preventDefault();
      try {
        if (event.submitter.value === "ok") result = await accept(form.elements);
        dialog.close();
      } catch (error) {
        form.querySelector(".error").textContent = error.message;
      }
    };
    dialog.onclose = () => {
      byId("desk").focus();
      resolve(result);
    };
    dialog.showModal();
    if (typedAhead) form.querySelector("input").value += typedAhead;
  });
}

export const showHelp = () => run("help-dialog");
export const confirmUnblinding = () => run("unblind-dialog");

export function askForNote(old) {
  byId("note-dialog").querySelector("input").value = old ?? "";
  return run("note-dialog", (fields) => ({ text: fields.text.value.trim() || null }));
}

export function askForExclusion() {
  byId("exclude-dialog").querySelector("form").reset();
  byId("reasons").replaceChildren(...[...reasons].map((value) => element("option", { value })));
  return run("exclude-dialog", (fields) => {
    const reason = fields.reason.value.trim();
    reasons.add(reason);
    return { [fields.topic.value]: reason };
  });
}

/** `save` gets the waves, and its result is the dialog's. */
export function askForWaves(review, save) {
  const form = byId("waves-dialog").querySelector("form");
  const body = form.querySelector("tbody");
  const field = (row, name) => row.querySelector(`[name=${name}]`);

  function addRow(wave = { name: "", kind: "peak", ms: "" }) {
    const row = byId("wave-row").content.firstElementChild.cloneNode(true);
    for (const name of ["name", "kind", "ms"]) field(row, name).value = wave[name];
    row.querySelector("button").onclick = () => {
      row.remove();
      form.elements.add.focus();
    };
    return body.appendChild(row);
  }

  function show(waves) {
    body.replaceChildren();
    for (const wave of waves) addRow(wave);
    form.querySelector(".error").textContent = "";
  }

  form.elements.add.onclick = () => field(addRow(), "name").focus();
  form.elements.suggest.onclick = () => show(review.suggestedWaves);
  form.elements.da40.onclick = () => show(review.da40Waves);
  show(review.waves.length ? review.waves : review.suggestedWaves);
  const waveIn = (row) => ({
    name: field(row, "name").value,
    kind: field(row, "kind").value,
    ms: field(row, "ms").valueAsNumber,
  });
  return run("waves-dialog", () => save([...body.rows].map(waveIn)));
}
