// Review: one take's body over its depth, its curves, and the edits that results go by.
import { checkbox, fill, get, h, refresh, select } from "./dom.js";
import { Player } from "./player.js";
import { Scene } from "./scene.js";
import { UNFILED, act, button, day, empty, go, hour, link, notice, people, personLabel, state, takeState, takesOf } from "./state.js";
import { Timeline } from "./timeline.js";

const OFFERED_TAKES = 50;
const sentence = (name) => name[0].toUpperCase() + name.slice(1).replaceAll("_", " ");

export function reviewScreen(id) {
  const element = h(".view");
  const panel = h("aside.panel.stack");
  const current = () => (id ? takesOf().find((each) => each.id === id) : takesOf().find((each) => each.id !== state.station.take));
  const edit = (changes) => act("edit", { take: id, changes });
  let about, scene, player, timeline, loadedKey;
  let angle = "knee_flexion";
  let depth = "1";

  function drawCurves() {
    timeline?.draw({ curves: about.timeline.curves[angle], doubtful: about.timeline.doubtful, take: current() });
  }

  function curvesPart() {
    const names = Object.keys(about.timeline.curves).map((name) => [name, sentence(name)]);
    const choose = select("Angle", names, angle, (name) => {
      angle = name;
      drawCurves();
    });
    const keys = [["left", "Left"], ["right", "Right"], ["doubtful", "Doubtful"], ["left-out", "Left out"]];
    return [h(".row.legend", choose, keys.map(([kind, text]) => h(`span.key.${kind}`, text))), timeline.element];
  }

  async function load(key) {
    const loaded = await get("review", { take: id }).catch((error) => ({ error: error.message }));
    if (key !== loadedKey) return;
    const start = player?.wanted;
    scene?.close();
    about = loaded.error ? null : loaded;
    if (!about) return fill(element, h(".sheet", empty("This take cannot be shown", loaded.error, link("Go to People", "people"))));
    scene = new Scene(about.stage);
    scene.followed = about.patient;
    scene.onPick = (patient) => patient !== about.patient && edit({ patient });
    if (about.patient !== null && current().person) scene.names = { [about.patient]: personLabel(current().person) };
    timeline = about.timeline && new Timeline(about.times_s, (timeS) => player.seek(player.indexAt(timeS)));
    const frame = (index) => get("frame", { take: id, index, depth, meshes: scene.meshesHeld });
    player = new Player(scene, about, frame, (index) => timeline?.point(index));
    fill(element, h(".desk", h(".view", scene.element, player.element, timeline && curvesPart()), panel));
    player.seek(start ?? Math.floor(about.frames.length / 2));
    panel.shownKey = null;
    update();
  }

  function patientPart(take) {
    if (!take.is_tracked) {
      const isQueued = ["Tracking", "Waiting"].includes(takeState(take));
      return isQueued ? notice("doubt", "The body appears when tracking ends.") : notice("doubt", "Not tracked.", button("Track", () => act("track", { take: id })));
    }
    if (!about.people.length) return notice("doubt", "Nobody was found in this take.");
    const pick = (patient) => button(`Person ${patient}`, () => edit({ patient }), "", { ariaPressed: `${patient === about.patient}` });
    return about.people.length > 1 && [h("h3", "Patient"), about.patient === null && notice("doubt", "Click the patient in the picture, or choose here."), h(".row", about.people.map(pick))];
  }

  function stridesPart(take) {
    const strides = about.timeline?.strides ?? [];
    const isOut = (span) => take.left_out.some((each) => `${each}` === `${span}`);
    const row = ({ side, span }) =>
      checkbox(`${sentence(side)}, ${span[0].toFixed(1)} to ${span[1].toFixed(1)} s`, !isOut(span), (isKept) => {
        player.seek(player.indexAt(span[0]));
        const others = current().left_out.filter((each) => `${each}` !== `${span}`);
        edit({ left_out: isKept ? others : [...others, span] });
      });
    return [
      strides.length && [h("h3", "Strides to measure"), h(".strides", strides.map(row))],
      take.left_out.length && button("Put all strides back", () => edit({ left_out: [] }), "quiet"),
    ];
  }

  function panelParts(take) {
    const nowS = () => about.times_s[player.wanted];
    const offered = [...new Set([take, ...takesOf().slice(0, OFFERED_TAKES)])].sort((a, b) => b.recorded.localeCompare(a.recorded));
    const options = offered.map((each) => [each.id, `${each.label}, ${personLabel(each.person)}, ${day(each.recorded)} ${hour(each.recorded)}`]);
    const isTrimmed = take.start_s !== null || take.end_s !== null;
    const person = people().find((each) => each.id === take.person);
    return [
      select("Take", options, id, (other) => go("review", other)),
      h("label", "Name of the take", h("input", { value: take.label, onchange: (event) => edit({ label: event.target.value }) })),
      checkbox("Show depth", Boolean(depth), (on) => {
        depth = on ? "1" : "";
        player.redraw();
      }),
      patientPart(take),
      h("h3", "Trim"),
      h(".row", button("Start here", () => edit({ start_s: nowS() })), button("End here", () => edit({ end_s: nowS() }))),
      isTrimmed && h(".row", h("span.grow", `Kept: ${(take.start_s ?? about.times_s[0]).toFixed(2)} to ${(take.end_s ?? about.times_s.at(-1)).toFixed(2)} s`), button("Undo", () => edit({ start_s: null, end_s: null }), "quiet")),
      stridesPart(take),
      h(".row", link("Results", "results", take.person ?? UNFILED), person && about.patient !== null && button(person.has_body ? "Store the body again" : "Store this body", () => act("store-body", { take: id }))),
      take.warnings.map((text) => notice("doubt", text)),
    ];
  }

  function close() {
    loadedKey = about = null;
    scene?.close();
  }

  function update() {
    const take = current();
    if (!take) {
      close();
      const title = id ? "That take is not here any more" : "Nothing to review yet";
      return refresh(element, title, () => h(".sheet", empty(title, "Each take appears here as soon as it ends.", link("Go to Capture", "capture"))));
    }
    id = take.id;
    element.shownKey = null;
    const key = JSON.stringify([take.is_tracked, take.patient, take.person, state.station.take === id]);
    if (key !== loadedKey) {
      about = null;
      return load((loadedKey = key));
    }
    if (!about) return;
    refresh(panel, [take, takeState(take), people(), takesOf().length], () => {
      drawCurves();
      return panelParts(take);
    });
  }

  return { element, update, close };
}
