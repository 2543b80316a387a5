// The command of each key. On a keyboard without Latin letters, a key goes by its place.

import { byId } from "./dom.js";

const BY_KEY = {
  Enter: ["accept"],
  PageDown: ["next"],
  PageUp: ["previous"],
  ArrowDown: ["chooseNeighbour", 1],
  ArrowUp: ["chooseNeighbour", -1],
  ArrowRight: ["move", 1],
  ArrowLeft: ["move", -1],
  Delete: ["toggleAbsent"],
  Backspace: ["toggleAbsent"],
  "+": ["zoomIn"],
  "=": ["zoomIn"],
  "-": ["zoomOut"],
  0: ["zoomAll"],
  ",": ["pan", -0.25],
  ".": ["pan", 0.25],
  "/": ["search"],
  "?": ["help"],
  j: ["next"],
  k: ["previous"],
  x: ["toggleAbsent"],
  m: ["takeDeviceMark"],
  p: ["placeMissing"],
  u: ["undo"],
  n: ["note"],
  e: ["toggleExcluded"],
};
const IN_THE_LIST = { ArrowDown: ["next"], ArrowUp: ["previous"], Enter: ["leaveList"] };
const IN_THE_SEARCH = { Enter: ["openFirstMatch"], ArrowDown: ["openFirstMatch"] };
// A key that is held down must not accept recordings that nobody has seen.
const REPEATABLE = ["next", "previous", "chooseNeighbour", "move", "zoomIn", "zoomOut", "pan"];

function keyOf(event) {
  const isLatin = /^[\x20-\x7e]+$/.test(event.key);
  const key = isLatin ? event.key : (/^(?:Key|Digit)(.)$/.exec(event.code)?.[1] ?? event.key);
  return key.length === 1 ? key.toLowerCase() : key;
}

/** The name of the command and its arguments, or undefined where the browser keeps the key. */
export function commandOf(event) {
  const { target } = event;
  const key = keyOf(event);
  if (target.closest("dialog, select") || event.altKey) return undefined;
  if (target === byId("search")) return IN_THE_SEARCH[key];
  if (event.ctrlKey || event.metaKey) return key === "z" && !event.shiftKey ? ["undo"] : undefined;
  if (key === "Enter" && target.closest("button")) return undefined;
  if (/^[1-9]$/.test(key)) return ["chooseByPlace", key - 1];
  const command = (target === byId("list") && IN_THE_LIST[key]) || BY_KEY[key];
  if (!command || (event.repeat && !REPEATABLE.includes(command[0]))) return undefined;
  return command[0] === "move" ? [...command, event.shiftKey] : command;
}
