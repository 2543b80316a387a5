// Where each wave of a recording stands, and where a marker can snap to.

export const ABSENT = "absent";
export const NOT_FOUND = "not found";
export const topicOf = (wave) => `wave ${wave.name}`;

/** The latency that is shown for a wave, or null; and what has been decided about it. */
export function standing(recording, wave) {
  const decided = recording.decisions[topicOf(wave)];
  const pick = recording.picks[wave.name];
  const device = recording.device[wave.name];
  if (decided === ABSENT) return { ms: null, reviewed: true, text: "absent" };
  if (decided != null) {
    return { ms: decided, reviewed: true, text: decided === pick ? "accepted" : "marked" };
  }
  if (pick != null) return { ms: pick, reviewed: false, text: "automatic" };
  if (device != null) return { ms: device, reviewed: false, text: "device" };
  return { ms: null, reviewed: false, text: NOT_FOUND };
}

export const periodOf = (times) => (times.at(-1) - times[0]) / (times.length - 1);

/** The amplitude on the parabola through the three nearest samples, as a study measures it. */
export function amplitudeAt(times, samples, ms) {
  const position = (ms - times[0]) / periodOf(times);
  const i = Math.min(Math.max(Math.round(position), 1), samples.length - 2);
  const [left, middle, right] = samples.slice(i - 1, i + 2);
  const t = position - i;
  return middle + (t * (right - left + t * (left - 2 * middle + right))) / 2;
}

/** The time of every peak or of every trough, between the samples. */
export function extrema(times, samples, kind) {
  const sign = kind === "peak" ? 1 : -1;
  const period = periodOf(times);
  const found = [];
  for (let i = 1; i < samples.length - 1; i++) {
    const rise = sign * (samples[i] - samples[i - 1]);
    const fall = sign * (samples[i] - samples[i + 1]);
    if (rise > 0 && fall >= 0) found.push(times[i] + (period * (rise - fall)) / (rise + fall) / 2);
  }
  return found;
}

export function nearest(candidates, ms) {
  const closer = (best, each) => (Math.abs(each - ms) < Math.abs(best - ms) ? each : best);
  return candidates.length ? candidates.reduce(closer) : ms;
}

// The picker smooths the waveform first, so its pick can lie just beside the peak that it means.
const SAME_PEAK_MS = 0.15;

/** The next candidate after `ms` (direction 1) or before it (direction -1). */
export function following(candidates, ms, direction) {
  const beyond = candidates.filter((each) => direction * (each - ms) > SAME_PEAK_MS);
  return nearest(beyond, ms);
}
