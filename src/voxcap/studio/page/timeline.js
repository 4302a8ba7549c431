// Angle curves under the player, with what is doubtful, trimmed or left out. A click or a drag moves the player.
import { h } from "./dom.js";
import { SIDE_COLOURS } from "./figure.js";

const MARGIN = { left: 44, right: 14, top: 8, bottom: 20 };
const SHADES = { doubtful: "#f0b84d33", leftOut: "#d63a4055", trimmed: "#0b0d11cc" };
const TIME_STEPS_S = [0.1, 0.2, 0.5, 1, 2, 5, 10, 30, 60, 300, 600, 3600];
const TICK_PIXELS = 70;

export class Timeline {
  constructor(times, onSeek) {
    this.times = times;
    this.canvas = h("canvas");
    this.cursor = h(".cursor");
    this.element = h(".timeline", { role: "img", ariaLabel: "Angle curves" }, this.canvas, this.cursor);
    this.element.onpointerdown = this.element.onpointermove = (event) => {
      const share = (event.offsetX - MARGIN.left) / this.plotWidth;
      if (event.buttons === 1) onSeek(times[0] + share * (times.at(-1) - times[0]));
    };
    new ResizeObserver(() => this.shown && this.draw(this.shown)).observe(this.element);
  }

  get plotWidth() {
    return this.element.clientWidth - MARGIN.left - MARGIN.right;
  }

  x(timeS) {
    return MARGIN.left + (this.plotWidth * (timeS - this.times[0])) / (this.times.at(-1) - this.times[0] || 1);
  }

  point(index) {
    this.index = index;
    this.cursor.style.left = `${this.x(this.times[index])}px`;
  }

  draw(shown) {
    this.shown = shown;
    const { curves, doubtful, take } = shown;
    const { clientWidth: width, clientHeight: height } = this.element;
    Object.assign(this.canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
    const pen = this.canvas.getContext("2d");
    pen.scale(devicePixelRatio, devicePixelRatio);
    const tall = height - MARGIN.top - MARGIN.bottom;
    const shade = (colour, spans) => {
      pen.fillStyle = colour;
      for (const [start, end] of spans) pen.fillRect(this.x(start), MARGIN.top, Math.max(2, this.x(end) - this.x(start)), tall);
    };
    const values = Object.values(curves).flat().filter((value) => value !== null);
    const low = 10 * Math.floor(values.reduce((a, b) => Math.min(a, b), 0) / 10);
    const high = 10 * Math.ceil(values.reduce((a, b) => Math.max(a, b), 10) / 10);
    const y = (degrees) => MARGIN.top + (tall * (high - degrees)) / (high - low);
    shade(SHADES.doubtful, doubtful);
    this.drawAxes(pen, [low, (low + high) / 2, high], y, height);
    pen.lineWidth = 2;
    for (const [side, curve] of Object.entries(curves)) {
      pen.strokeStyle = SIDE_COLOURS[side];
      pen.beginPath();
      curve.forEach((value, i) => value !== null && pen[curve[i - 1] == null ? "moveTo" : "lineTo"](this.x(this.times[i]), y(value)));
      pen.stroke();
    }
    shade(SHADES.leftOut, take.left_out);
    if (take.start_s !== null) shade(SHADES.trimmed, [[this.times[0], take.start_s]]);
    if (take.end_s !== null) shade(SHADES.trimmed, [[take.end_s, this.times.at(-1)]]);
    this.point(this.index ?? 0);
  }

  drawAxes(pen, levels, y, height) {
    pen.font = "12px system-ui";
    pen.textAlign = "right";
    for (const degrees of levels) {
      pen.fillStyle = "#333c4a";
      pen.fillRect(MARGIN.left, y(degrees), this.plotWidth, 1);
      pen.fillStyle = "#9aa6b6";
      pen.fillText(`${degrees}°`, MARGIN.left - 6, y(degrees) + 4);
    }
    pen.textAlign = "center";
    const step = TIME_STEPS_S.find((each) => this.x(each) - this.x(0) > TICK_PIXELS) ?? Infinity;
    for (let tick = Math.ceil(this.times[0] / step); tick * step <= this.times.at(-1); tick++) {
      pen.fillText(`${Number((tick * step).toFixed(1))} s`, this.x(tick * step), height - 4);
    }
  }
}
