// Play, pause and scrub. The frame's number is written when the frame is drawn, so the two always agree.
import { h, nextPaint, select, toast } from "./dom.js";

const SPEEDS = [0.1, 0.25, 0.5, 1, 2].map((speed) => [speed, `${speed}×`]);
const LONGEST_STEP_S = 0.25; // a slow computer plays slowly rather than in jumps

export class Player {
  /** `load(index)` promises a frame, and `onShow(index, frame)` hears of each that is drawn. */
  constructor(scene, { times_s, frames }, load, onShow = () => {}) {
    Object.assign(this, { scene, times: times_s, frames, load, onShow, speed: 1, wanted: 0, index: null });
    this.button = h("button.play", { onclick: () => this.play(!this.playing), disabled: frames.length < 2 }, "Play");
    this.slider = h("input", { type: "range", ariaLabel: "Frame", min: 0, max: frames.length - 1, value: 0 });
    this.slider.oninput = () => this.seek(this.slider.valueAsNumber);
    this.place = h("span.place");
    const speed = select("Speed", SPEEDS, 1, (value) => (this.speed = Number(value)));
    this.element = h(".player", this.button, this.slider, this.place, speed);
  }

  play(playing) {
    this.playing = playing;
    this.button.textContent = playing ? "Pause" : "Play";
    this.timeS = this.times[this.wanted];
    this.clockMs = performance.now();
    this.redraw();
  }

  seek(index) {
    this.wanted = this.slider.value = index;
    this.play(false);
  }

  indexAt(timeS) {
    const after = this.times.findIndex((each) => each > timeS + 1e-6);
    return after < 0 ? this.times.length - 1 : Math.max(0, after - 1);
  }

  async redraw() {
    this.isStale = true;
    if (this.isBusy) return;
    this.isBusy = true;
    try {
      while (!this.scene.closed && (this.isStale || this.playing)) {
        if (this.playing) this.advance();
        if (this.isStale || this.wanted !== this.index) await this.draw(this.wanted);
        await nextPaint();
      }
    } catch (error) {
      this.playing = false;
      this.button.textContent = "Play";
      if (!this.scene.closed) toast(error.message, { isError: true });
    } finally {
      this.isBusy = false;
    }
  }

  advance() {
    const nowMs = performance.now();
    this.timeS += Math.min(LONGEST_STEP_S, (this.speed * (nowMs - this.clockMs)) / 1000);
    this.clockMs = nowMs;
    if (this.index === this.times.length - 1 && this.timeS > this.times.at(-1)) this.timeS = this.times[0];
    this.wanted = this.slider.value = this.indexAt(this.timeS);
  }

  async draw(index) {
    this.isStale = false;
    const frame = await this.load(index);
    this.index = index;
    this.scene.show(frame);
    this.place.textContent = `${this.times[index].toFixed(3)} s, frame ${this.frames[index]}`;
    this.onShow(index, frame);
  }
}
