// The list of recordings, with its search, its filter and the progress.

import { byId, element, setText } from "./dom.js";

const SIGNS = { "not reviewed": "○", begun: "◐", reviewed: "✓", excluded: "✕" };
const isOpen = (entry) => entry.status === "not reviewed" || entry.status === "begun";
const hasFlag = (kind) => (entry) => entry.flags.some((flag) => flag.kind === kind);
const FILTERS = {
  "All recordings": () => true,
  "Still to review": isOpen,
  Doubtful: (entry) => entry.flags.length > 0,
  Noisy: hasFlag("noisy"),
  "No response": hasFlag("no response"),
  "Unusual latency": hasFlag("unusual latency"),
  "Far from the device’s mark": hasFlag("far from mark"),
  "Flat, clipped or a copy": hasFlag("faulty"),
  Reviewed: (entry) => entry.status === "reviewed",
  Excluded: (entry) => entry.status === "excluded",
  "With a note": (entry) => entry.hasNote,
};

export const nameOf = (entry) => [entry.participant, entry.details].filter(Boolean).join(", ");

export class RecordingList {
  constructor(open) {
    this.entries = new Map();
    this.rows = new Map();
    this.listed = [];
    const options = Object.keys(FILTERS).map((name) => element("option", { value: name }));
    byId("filter").append(...options);
    byId("search").oninput = () => this.applyFilter();
    byId("filter").onchange = () => {
      this.applyFilter();
      if (this.listed.length && !this.listed.includes(this.current)) open(this.listed[0]);
    };
    byId("list").onclick = (event) => {
      const row = event.target.closest(".entry");
      if (row) open(row.id);
      byId("desk").focus();
    };
  }

  /** Show these entries, in their order. */
  reset(entries) {
    this.entries.clear();
    this.rows = new Map(entries.map(({ id }) => [id, element("div", { id, role: "option" })]));
    this.update(entries);
    this.applyFilter();
    this.select(this.current);
  }

  /** An entry that no longer fits the filter stays listed, so that the list does not jump. */
  update(entries) {
    for (const entry of entries) {
      this.entries.set(entry.id, entry);
      fill(this.rows.get(entry.id), entry);
    }
    const all = [...this.entries.values()];
    for (const option of byId("filter").options) {
      option.textContent = `${option.value} (${all.filter(FILTERS[option.value]).length})`;
    }
    this.nOpen = all.filter(isOpen).length;
    Object.assign(byId("progress"), { max: all.length, value: all.length - this.nOpen });
    setText("progress-text", `${all.length - this.nOpen} of ${all.length} recordings done`);
  }

  applyFilter() {
    const wanted = byId("search").value.trim().toLowerCase();
    const fitsFilter = FILTERS[byId("filter").value];
    const texts = [...this.entries.values()]
      .filter(fitsFilter)
      .map((entry) => [entry.id, `${nameOf(entry)}, ${entry.group}`.toLowerCase()]);
    // Phrases with whole numbers come first, or "participant 1" would also find participant 12.
    const phrases = wanted.split(",").map((phrase) => phrase.trim());
    const hasPhrase = (text, phrase) => text.split(phrase).slice(1).some((rest) => !/^\d/.test(rest));
    const tests = [
      (text) => phrases.every((phrase) => !phrase || hasPhrase(text, phrase)),
      (text) => wanted.split(/[\s,]+/).every((word) => text.includes(word)),
    ];
    const matches = tests.map((test) => texts.filter(([, text]) => !wanted || test(text)));
    this.listed = (matches.find((found) => found.length) ?? []).map(([id]) => id);
    const rows = document.createDocumentFragment();
    for (const id of this.listed) rows.append(this.rows.get(id));
    byId("list").replaceChildren(rows);
    byId("nothing-listed").hidden = this.listed.length > 0;
  }

  select(id) {
    this.rows.get(this.current)?.removeAttribute("aria-selected");
    this.current = id;
    if (!this.rows.has(id)) return;
    this.rows.get(id).ariaSelected = "true";
    this.rows.get(id).scrollIntoView({ block: "nearest" });
    byId("list").setAttribute("aria-activedescendant", id);
  }

  /** The listed recording after the current one (step 1) or before it (step -1), if any. */
  neighbour(step) {
    const place = this.listed.indexOf(this.current);
    return this.listed[place < 0 ? 0 : place + step];
  }

  firstOpen() {
    return this.listed.find((id) => isOpen(this.entries.get(id)));
  }
}

function fill(row, entry) {
  const doubts = [...new Set(entry.flags.map((flag) => flag.kind))].join(", ");
  const more = [entry.group, entry.hasNote && "has a note"].filter(Boolean).join(", ");
  row.className = "entry";
  row.dataset.status = entry.status;
  row.title = [nameOf(entry), entry.status, more, doubts].filter(Boolean).join("\n");
  row.ariaLabel = row.title;
  const second = element("span", {}, more, more && doubts ? " " : "");
  if (doubts) second.append(element("span", { className: "doubts" }, `⚠ ${doubts}`));
  row.replaceChildren(
    element("span", { className: "sign" }, SIGNS[entry.status]),
    element("span", { className: "name" }, element("bdi", {}, nameOf(entry))),
    second,
  );
}
