// The page of `voxcap view` and `voxcap live`.
import { Unreachable, checkbox, fill, get, h, request, select } from "./dom.js";
import { followLive } from "./live.js";
import { Player } from "./player.js";
import { Scene } from "./scene.js";

const KEPT_LIVE_FRAMES = 900; // about a minute
const VOXELS = [["", "No voxels"], ["sample", "Some voxels"], ["all", "All voxels"]];

const about = await get("about");
const scene = new Scene(about.stage);
const layers = { depth: about.has_depth && !about.is_tracked ? "1" : "", voxels: "" };
const status = h(".status");
const controls = h(".row");
const footer = h("footer");
let player;

document.title = `${about.title} · Voxcap`;
document.body.append(h("header.bar", h("strong", about.title), status, controls), scene.element, footer);

function change(target, key, value) {
  target[key] = value;
  player?.redraw();
}

function showStatus(...lines) {
  fill(status, lines.map((line) => h("span", line)));
}

async function saveVoxels() {
  const index = player.index;
  const href = URL.createObjectURL(await (await request("voxels", { index })).blob());
  h("a", { href, download: `frame${index}.ply` }).click();
}

function play(timeline, load, start) {
  player = new Player(scene, timeline, load, (_, frame) => {
    const people = about.is_tracked === false ? "Not calibrated, so not tracked" : `People: ${frame.people.length}`;
    showStatus(...(about.live ? ["The capture has ended. This is its last part."] : []), people);
  });
  footer.append(player.element);
  player.seek(start);
  player.play(start === 0 && timeline.frames.length > 1);
}

/** When the capture ends, what the page has seen of it can be played again. */
async function watchLive() {
  const kept = [];
  const keep = (frame) => {
    showStatus(frame.status, frame.dropped, `People: ${frame.people.length}`);
    if (frame.time_s > (kept.at(-1)?.time_s ?? 0)) kept.push({ ...frame, voxels: null });
    if (kept.length > KEPT_LIVE_FRAMES) kept.shift();
  };
  await followLive(scene, () => ({ voxels: layers.voxels }), keep).catch((error) => {
    if (!(error instanceof Unreachable)) throw error;
  });
  showStatus("The capture has ended.");
  if (kept.length) play({ times_s: kept.map((each) => each.time_s), frames: kept.map((each) => each.frame) }, (i) => kept[i], 0);
}

fill(
  controls,
  checkbox("Follow", true, (on) => change(scene, "follows", on)),
  (about.live || about.has_voxels) && checkbox("Body", true, (on) => change(scene, "showsBodies", on)),
  about.has_depth && checkbox("Depth points", Boolean(layers.depth), (on) => change(layers, "depth", on ? "1" : "")),
  about.live && checkbox("Voxels", false, (on) => change(layers, "voxels", on ? "sample" : "")),
  about.has_voxels && select("Voxels", VOXELS, "", (value) => change(layers, "voxels", value)),
  about.has_voxels && h("button", { onclick: saveVoxels }, "Save voxels as PLY"),
);
if (about.live) watchLive();
else play(about, (index) => get("frame", { index, meshes: scene.meshesHeld, ...layers }), about.start);
