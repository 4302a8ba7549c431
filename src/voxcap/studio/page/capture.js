// Capture: live bodies, and the record button.
import { fill, get, h, refresh, select, sleep } from "./dom.js";
import { followLive } from "./live.js";
import { Scene } from "./scene.js";
import { movedNotice, refreshWithGuide } from "./setup.js";
import { UNFILED, act, button, empty, hour, idOrNull, link, notice, personOptions, state, takeState, takesOf } from "./state.js";

const LOW_DISK_S = 300;
const RETRY_MS = 1000;
const TAKES_SHOWN = 4;

const clock = (seconds) => `${Math.floor(seconds / 60)}:${`${Math.floor(seconds % 60)}`.padStart(2, "0")}`;

function diskLeft(seconds) {
  if (seconds <= 0) return "The disk is full";
  const [count, unit] = seconds >= 7200 ? [seconds / 3600, "hours"] : seconds >= 120 ? [seconds / 60, "minutes"] : [seconds, "seconds"];
  return `Disk: ${Math.floor(count)} ${unit} left`;
}

function notReady() {
  const { session, is_calibrated, error } = state.station;
  if (!session) return empty("No sensors are running", "Start them first, or try a simulated rig.", link("Go to Set up", "setup"));
  if (!is_calibrated) return empty("Not calibrated yet", "The studio must know where the sensors stand.", link("Go to Set up", "setup"));
  const start = button("Record the empty room", () => act("empty-room"), "primary");
  return [empty("First, the empty room", "You get a few seconds to leave the area.", start), error && notice("fault", error)];
}

export function captureScreen() {
  const blocker = h(".sheet");
  const view = h(".view");
  const who = h("label");
  const label = h("input", { value: sessionStorage.label ?? "Walk", maxLength: 100, oninput: () => (sessionStorage.label = label.value) });
  const toggle = () => (state.station.activity === "recording" ? act("stop") : act("record", { label: label.value.trim() || "Take" }));
  const record = button("Record", toggle, "record");
  const time = h(".time");
  const disk = h("p.disk");
  const seen = h("p.seen");
  const more = h(".stack");
  const faults = h("div");
  const panel = h("aside.panel.stack", who, h("label", "Take", label), record, time, seen, disk, more);
  const desk = h(".desk", h(".view", faults, view), panel);
  let shownSession;
  let scene;

  function showPeople(frame) {
    const count = frame.people.length;
    const text = count ? `${count} ${count > 1 ? "people" : "person"} in view` : "Nobody in view";
    seen.textContent = state.station.is_tracking ? text : "Getting ready. The first time takes a minute.";
    seen.classList.toggle("doubt", !count);
  }

  async function watch(session) {
    const stage = await get("stage");
    if (shownSession !== session) return;
    const own = (scene = new Scene(stage));
    fill(view, own.element);
    while (!own.closed) await followLive(own, () => ({}), showPeople).catch(() => sleep(RETRY_MS));
  }

  function close() {
    scene?.close();
    shownSession = null;
  }

  function update() {
    const station = state.station;
    const isRecording = station.activity === "recording";
    const isBusy = isRecording || station.activity === "saving";
    const isReady = station.is_calibrated && station.has_room && (isBusy || !station.activity);
    desk.hidden = !isReady;
    blocker.hidden = isReady;
    if (!isReady) {
      close();
      return refreshWithGuide(blocker, [station.session, station.is_calibrated, station.error], notReady);
    }
    if (shownSession !== station.session) {
      close();
      watch((shownSession = station.session));
    }
    const person = station.person ?? UNFILED;
    const choose = (id) => act("choose-person", { person: idOrNull(id) });
    refresh(who, [person, personOptions()], () => ["Person", select("Person", personOptions(), person, choose)]);
    who.lastChild.disabled = label.disabled = isBusy;
    record.textContent = isRecording ? "Stop" : isBusy ? "Saving" : "Record";
    record.disabled = isBusy && !isRecording;
    desk.classList.toggle("is-recording", isRecording);
    time.textContent = clock(isRecording ? station.elapsed_s : 0);
    disk.textContent = diskLeft(station.disk_left_s);
    disk.classList.toggle("low", station.disk_left_s < LOW_DISK_S);
    const slow = station.sensors.filter((each) => each.state === "slow").map((each) => each.name);
    refresh(faults, [station.error, station.tracking_error, station.moved, slow, station.warnings.at(-1)], () => [
      station.error && notice("fault", station.error),
      station.tracking_error && notice("fault", `Live tracking has stopped, but recording works. ${station.tracking_error}`),
      movedNotice(link("Set up", "setup")),
      slow.length && notice("doubt", `Too few images are coming from ${slow.join(", ")}.`, link("Set up", "setup")),
      station.warnings.length && notice("doubt", station.warnings.at(-1)),
    ]);
    const takes = takesOf(person).slice(0, TAKES_SHOWN);
    const row = (take) => h("a.line", { href: `#review/${encodeURIComponent(take.id)}` }, h("span.grow", `${hour(take.recorded)} ${take.label}`), h("span.soft", takeState(take)));
    refresh(more, [takes, takes.map(takeState), isBusy], () => [
      h("div", takes.map(row)),
      station.kind === "sensors" && !isBusy && button("Record the empty room again", () => act("empty-room"), "quiet"),
    ]);
  }

  return { element: h(".view", blocker, desk), update, close };
}
