// The waveform with its markers, and the spectrum. Plotly draws the curves; the markers are
// ordinary elements above them, so that they can be dragged and read aloud.

import { byId, element } from "./dom.js";
import { amplitudeAt, periodOf, standing } from "./waves.js";

const MARGIN = { l: 58, r: 12, t: 6, b: 38 };
const ROOM_FOR_MARKERS_PX = 44;
const FEWEST_SAMPLES_SHOWN = 12;
const CONFIG = { displayModeBar: false, doubleClick: false, showTips: false };
const FONT = { family: "system-ui, sans-serif", size: 12, color: "#1c1c1c" };
const OWN = { color: "#1c1c1c", width: 1.6 };
const REPEAT = { color: "#0072b2", width: 1.2, dash: "dot" };
const AVERAGE = { color: "#999", width: 2, dash: "dash" };

const curve = (x, y, line) => ({ x, y, line, mode: "lines", hoverinfo: "skip" });
const axis = (text, more) => ({
  title: { text, standoff: 4 },
  gridcolor: "#f0f0f0",
  linecolor: "#555",
  ticks: "outside",
  zeroline: false,
  ...more,
});
const sizeOf = (box) => ({ width: box.clientWidth, height: box.clientHeight });

export class Waveform {
  /** `place(wave, ms, isFree)` says where a dragged marker would come to rest. */
  constructor({ choose, place, drop }) {
    Object.assign(this, { choose, place, drop });
    this.box = byId("waveform");
    this.plot = byId("waveform-plot");
    this.markers = new Map();
    this.box.addEventListener("wheel", (event) => this.onWheel(event), { passive: false });
    new ResizeObserver(() => this.draw()).observe(this.box);
  }

  show(view) {
    this.view = view;
    this.range ??= this.firstRange();
    this.draw();
  }

  /** Of a long response, only the part that has the waves. */
  firstRange() {
    const { times, waves } = this.view.review;
    const stop = Math.max(60, ...waves.map((wave) => wave.ms + 15));
    const isLong = waves.length && times.at(-1) > 1.5 * stop;
    return isLong ? [Math.max(times[0], -10), stop] : [times[0], times.at(-1)];
  }

  setRange(start, stop) {
    const { times } = this.view.review;
    const narrowest = FEWEST_SAMPLES_SHOWN * periodOf(times);
    const width = Math.min(Math.max(stop - start, narrowest), times.at(-1) - times[0]);
    const first = Math.min(Math.max(start, times[0]), times.at(-1) - width);
    this.range = [first, first + width];
    this.draw();
  }

  zoom(factor, aroundMs) {
    const [start, stop] = this.range.map((ms) => aroundMs + (ms - aroundMs) / factor);
    this.setRange(start, stop);
  }

  pan(share) {
    const step = share * (this.range[1] - this.range[0]);
    this.setRange(this.range[0] + step, this.range[1] + step);
  }

  bringIntoView(ms) {
    const [start, stop] = this.range;
    if (ms < start || ms > stop) this.pan((ms - (start + stop) / 2) / (stop - start));
  }

  onWheel(event) {
    event.preventDefault();
    if (!this.view) return;
    if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) this.pan(event.deltaX / 1000);
    else this.zoom(Math.exp(-event.deltaY / 500), this.msAt(event.clientX));
  }

  get inner() {
    const { width, height } = sizeOf(this.box);
    return { width: width - MARGIN.l - MARGIN.r, height: height - MARGIN.t - MARGIN.b };
  }

  msAt(clientX) {
    const share = (clientX - this.box.getBoundingClientRect().left - MARGIN.l) / this.inner.width;
    return this.range[0] + Math.min(Math.max(share, 0), 1) * (this.range[1] - this.range[0]);
  }

  /** The amplitudes that are in view, with room above and below for the markers. */
  amplitudeRange(curves) {
    const { times } = this.view.review;
    let [low, high] = [0, 0];
    for (const samples of curves) {
      samples.forEach((value, i) => {
        if (times[i] < this.range[0] || times[i] > this.range[1]) return;
        [low, high] = [Math.min(low, value), Math.max(high, value)];
      });
    }
    const share = ROOM_FOR_MARKERS_PX / Math.max(this.inner.height - 2 * ROOM_FOR_MARKERS_PX, 60);
    const room = (high - low) * share || 1;
    return [low - room, high + room];
  }

  draw() {
    if (!this.view) return;
    const { review, recording, showsRepeats, showsAverage } = this.view;
    const behind = showsRepeats ? recording.repeats.map((y) => curve(review.times, y, REPEAT)) : [];
    if (showsAverage) behind.unshift(curve(review.times, review.average, AVERAGE));
    const curves = [...behind, curve(review.times, recording.samples, OWN)];
    this.amplitudes = this.amplitudeRange(curves.map((each) => each.y));
    const isFirst = !this.plot.on;
    const layout = {
      ...sizeOf(this.box),
      margin: { ...MARGIN, autoexpand: false },
      font: FONT,
      showlegend: false,
      xaxis: axis("Time after stimulus onset (ms)", { range: [...this.range] }),
      yaxis: axis("Amplitude (µV)", { range: [...this.amplitudes], fixedrange: true }),
      ...this.guides(),
    };
    Plotly.react(this.plot, [...curves, this.deviceMarks()], layout, CONFIG);
    if (isFirst) {
      this.plot.on("plotly_relayout", () => this.setRange(...this.plot.layout.xaxis.range));
      this.plot.on("plotly_doubleclick", () => this.setRange(-Infinity, Infinity));
    }
    this.drawMarkers();
  }

  /** The noise floor and the onset of the stimulus. */
  guides() {
    const floor = 2 * this.view.recording.noise;
    const band = { type: "rect", xref: "paper", x0: 0, x1: 1, y0: -floor, y1: floor };
    const onset = { type: "line", yref: "paper", x0: 0, x1: 0, y0: 0, y1: 1 };
    const label = { text: "stimulus onset", x: 0, y: 1, yref: "paper", showarrow: false };
    const roomBeforePx = (this.inner.width * this.range[0]) / (this.range[0] - this.range[1]);
    return {
      shapes: [
        { ...band, fillcolor: "#f3e6c4", opacity: 0.6, line: { width: 0 }, layer: "below" },
        { ...onset, line: { color: "#555", width: 1 } },
      ],
      annotations: [{ ...label, xanchor: roomBeforePx > 100 ? "right" : "left", yanchor: "top" }],
    };
  }

  deviceMarks() {
    const { review, recording } = this.view;
    const x = Object.values(recording.device);
    return {
      x,
      y: x.map((ms) => amplitudeAt(review.times, recording.samples, ms)),
      mode: "markers",
      marker: { symbol: "diamond-open", size: 13, color: "#d55e00", line: { width: 2 } },
      hoverinfo: "skip",
    };
  }

  drawMarkers() {
    const { review, recording, chosen } = this.view;
    if (this.markedWaves !== review.waves) {
      this.markedWaves = review.waves;
      this.markers = new Map(review.waves.map((wave) => [wave, this.newMarker(wave)]));
      byId("markers").replaceChildren(...this.markers.values());
    }
    for (const [wave, marker] of this.markers) {
      const { ms, reviewed, text } = standing(recording, wave);
      marker.classList.toggle("reviewed", reviewed);
      marker.classList.toggle("chosen", wave === chosen);
      marker.ariaLabel = `Wave ${wave.name}: ${ms === null ? "" : `${ms.toFixed(2)} ms, `}${text}`;
      this.putMarker(wave, ms);
    }
  }

  /** A wave without a latency waits at the edge of the plot, at its usual time. */
  putMarker(wave, ms) {
    const { review, recording } = this.view;
    const [[start, stop], [low, high]] = [this.range, this.amplitudes];
    const x = ((ms ?? wave.ms) - start) / (stop - start);
    const edge = wave.kind === "peak" ? high : low;
    const y = (high - (ms === null ? edge : amplitudeAt(review.times, recording.samples, ms))) / (high - low);
    const marker = this.markers.get(wave);
    marker.classList.toggle("missing", ms === null);
    marker.hidden = x < 0 || x > 1;
    marker.style.left = `${MARGIN.l + x * this.inner.width}px`;
    marker.style.top = `${MARGIN.t + y * this.inner.height}px`;
  }

  newMarker(wave) {
    const marker = element("div", { className: `marker ${wave.kind}`, role: "img" });
    marker.dataset.wave = wave.name;
    marker.append(element("b", {}, wave.name), element("i"));
    marker.onpointerdown = (down) => {
      if (down.button !== 0) return;
      marker.setPointerCapture(down.pointerId);
      this.choose(wave);
      const box = marker.getBoundingClientRect();
      const grip = down.clientX - (box.left + box.width / 2);
      let ms = null;
      marker.onpointermove = (move) => {
        if (ms === null && Math.abs(move.clientX - down.clientX) < 3) return; // a click, not a drag
        ms = this.place(wave, this.msAt(move.clientX - grip), move.shiftKey);
        this.putMarker(wave, Math.min(Math.max(ms, this.range[0]), this.range[1]));
      };
      marker.onpointerup = marker.onpointercancel = (end) => {
        marker.onpointermove = marker.onpointerup = marker.onpointercancel = null;
        if (ms !== null && end.type === "pointerup") this.drop(wave, ms);
        else this.drawMarkers();
      };
    };
    return marker;
  }
}

export function drawSpectrum({ review, recording, showsAverage }) {
  const box = byId("spectrum");
  const curves = [curve(review.frequencies, recording.spectrum, { ...OWN, width: 1.2 })];
  if (showsAverage) curves.unshift(curve(review.frequencies, review.averageSpectrum, AVERAGE));
  const layout = {
    ...sizeOf(box),
    margin: { l: 56, r: 16, t: 6, b: 36, autoexpand: false },
    font: { ...FONT, size: 11 },
    showlegend: false,
    xaxis: axis("Frequency (Hz)"),
    yaxis: axis("Spectrum (µV)", { rangemode: "tozero" }),
  };
  Plotly.react(box, curves, layout, { ...CONFIG, staticPlot: true });
}
