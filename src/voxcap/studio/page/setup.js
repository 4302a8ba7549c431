// Set up: the sensors, and their calibration.
import { h, refresh, select } from "./dom.js";
import { act, button, day, empty, hour, link, notice, state } from "./state.js";

const SENSOR_STATES = { starting: "Starting", ok: "Running", slow: "Slow", stopped: "Stopped" };
const STEPS = {
  leave: ["Leave the capture area", "The sensors are about to record the empty room."],
  room: ["Stay out", "Recording the empty room."],
  walk: ["Walk about the middle", "Go in alone. Turn, and move your arms."],
  board: ["Carry the board round", "Hold it still for a moment wherever two sensors see it."],
  solving: ["Placing the sensors", "This can take a minute or two. You may leave the area."],
  checking: ["Checking the equipment", "Libraries, cables and USB, and then all the sensors together."],
  connecting: ["Starting the sensors", "This takes a few seconds."],
};
const MARKS = { ok: "Fine", note: "Note", fault: "Fault" };
const METHODS = [["person", "By walking about"], ["board", "With a printed board"]];

/** The step that is under way, large enough to read from the capture area. Null if there is none. */
function guide() {
  const { activity, countdown_s } = state.station;
  if (!STEPS[activity]) return null;
  const [title, text] = STEPS[activity];
  const cancel = countdown_s !== null && button("Cancel", () => act("stop"));
  return h(".guide", h("h1", title), countdown_s === null ? h("progress") : h(".countdown", `${countdown_s}`), h("p", text), cancel);
}

/** Redraw a guide's place. Only the number changes each second, so that Cancel stays under the pointer. */
export function refreshWithGuide(element, data, otherwise) {
  const { activity, countdown_s } = state.station;
  refresh(element, STEPS[activity] ? activity : [data], () => guide() ?? otherwise());
  const count = element.querySelector(".countdown");
  if (count) count.textContent = countdown_s;
}

export function movedNotice(...buttons) {
  const { moved, is_calibrated } = state.station;
  const text = `The calibration no longer holds: the view of ${moved?.join(", ")} has changed. If a sensor was moved or is covered, put that right and calibrate again.`;
  return is_calibrated && moved.length > 0 && notice("fault", text, buttons);
}

function noSensors() {
  const { error, remembers_rig, kind } = state.station;
  const isSimulating = state.jobs.some((job) => job.about === "sample" && !job.error);
  if (isSimulating) return empty("Making a simulated rig", "It starts by itself, in about half a minute.");
  return [
    empty(
      "No sensors are running",
      "Stand three or more round the capture area, 2.5 to 3 m from its middle, and plug each into its own USB 3 port.",
      button("Look for sensors", () => act("connect"), "primary"),
      remembers_rig && button("Calibrate a new rig", () => act("calibrate")),
      kind !== "replay" && button("Try it with a simulated rig", () => act("samples")),
    ),
    error && notice("doubt", error),
  ];
}

function calibration() {
  const { verdict, is_calibrated, moved, remembers_rig, error, activity, kind } = state.station;
  const square = h("input", { type: "number", min: 10, ariaLabel: "Square in millimetres", placeholder: "Square, mm" });
  const board = h(".row", { hidden: true }, h("a.button", { href: "board", download: "board-A1.pdf" }, "Board to print (A1)"), square);
  const method = select("Way to calibrate", METHODS, "person", (value) => (board.hidden = value !== "board"));
  const start = () => act("calibrate", { square_mm: board.hidden ? null : Number(square.value) });
  const holds = is_calibrated && !moved.length;
  const isPoor = verdict?.is_good === false;
  const title = isPoor ? "The calibration is poor" : !is_calibrated ? "Not calibrated yet" : !holds ? "Calibrate again" : verdict ? "The calibration is good" : "The sensors came with a calibration";
  return [
    error && notice("fault", error),
    movedNotice(),
    h(
      ".card.calibration",
      h(
        ".stack",
        h(holds && !isPoor ? "h2.good" : "h2.doubt", title),
        !verdict && h("p.soft", "To calibrate, you leave the area for a moment, then move about in it for up to a minute. It is remembered until a sensor moves."),
        verdict && h("p.soft", `Made on ${day(verdict.made)}, at ${hour(verdict.made)}.`),
        isPoor && h("p", remembers_rig ? "It was not used. The one before it is kept." : "It was not used."),
        verdict?.sentences.map((text) => h("p", text)),
        h(".row", method, board, button("Calibrate", start, holds ? "" : "primary", { disabled: Boolean(activity) })),
        h(".row", holds && link("Next: add a person", "people"), kind === "simulated" && button("Use real sensors", () => act("connect"), "quiet")),
      ),
      verdict && h("img", { src: `rig-picture?made=${verdict.made}`, alt: "What each sensor sees, in its own colour" }),
    ),
  ];
}

const allStopped = ({ sensors }) => sensors.length > 0 && sensors.every((each) => each.state === "stopped");

function equipment() {
  const { equipment, activity } = state.station;
  const again = allStopped(state.station) && button("Start the sensors again", () => act("connect"), "primary");
  const row = ({ state, subject, detail }) => h(".line", h(`strong.mark.${state}`, MARKS[state]), h("span.grow", `${subject}: ${detail}`));
  return !activity && [h(".row.middle", again, button("Check the equipment", () => act("check-equipment"), "quiet")), equipment.length && h(".card", equipment.map(row))];
}

export function setupScreen() {
  const sensors = h(".sensors");
  const below = h(".stack");
  const warnings = h(".stack");
  const checked = h(".stack");
  const card = ({ name }) => h(".card.sensor", h("img", { alt: `Depth from ${name}`, width: 320 }), h("div"));

  function update() {
    const station = state.station;
    refresh(sensors, station.sensors.map((each) => each.name), () => station.sensors.map(card));
    station.sensors.forEach((sensor, index) => {
      const [picture, text] = sensors.children[index].children;
      sensors.children[index].dataset.state = sensor.state;
      const isDue = picture.complete && !document.hidden && state.isReachable && sensor.rate_hz;
      if (isDue) picture.src = `depth?${new URLSearchParams({ sensor: sensor.name, at: Date.now() })}`;
      refresh(text, sensor, () => [
        h(".row", h("strong.grow", sensor.name), h("span.soft", `${sensor.rate_hz.toFixed(0)} fps`), h("span.state", SENSOR_STATES[sensor.state])),
        sensor.remedy && h("p", sensor.remedy),
      ]);
    });
    const { verdict, is_calibrated, moved, error, activity, session } = station;
    const shown = [verdict, is_calibrated, moved, error, activity, session, !session && state.jobs.map((job) => job.error)];
    refreshWithGuide(below, shown, session ? calibration : noSensors);
    below.style.order = below.querySelector(".guide") ? -1 : 0;
    refresh(checked, [station.equipment, activity, allStopped(station)], equipment);
    refresh(warnings, station.warnings, () => station.warnings.map((text) => notice("doubt", text)));
  }

  return { element: h(".sheet.stack", sensors, below, warnings, checked), update };
}
