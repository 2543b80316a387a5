// Requests to the server. Each carries the token of the page's own address.

const token = new URLSearchParams(location.search).get("token");
const STOPPED =
  "skabr review has stopped, so nothing more can be saved from this page. Your earlier changes " +
  "are safe. Start skabr review again, and open the new address that it prints.";

export class Refusal extends Error {
  constructor(message, isConflict = false) {
    super(message);
    this.isConflict = isConflict;
  }
}

export async function ask(path, body) {
  // With keepalive, a change still arrives if the tab is closed at once.
  const options = body && {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify(body),
    keepalive: true,
  };
  const url = `/api/${path}?token=${encodeURIComponent(token)}`;
  const response = await fetch(url, options).catch(() => null);
  if (!response || response.status === 403) throw new Refusal(STOPPED);
  const answer = await response.json().catch(() => ({ error: STOPPED }));
  if (answer.error) throw new Refusal(answer.error, response.status === 409);
  return answer;
}
