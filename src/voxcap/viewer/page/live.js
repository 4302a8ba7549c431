// Keeps a scene up to date with live tracking.
import { get, nextPaint, sleep } from "./dom.js";

const PERIOD_MS = 66; // every second frame of thirty, which leaves the processor to the tracker

/** Runs until the scene is closed, and fails if the server does. A hidden tab asks for nothing. */
export async function followLive(scene, query, onFrame) {
  while (!scene.closed) {
    const rested = sleep(PERIOD_MS);
    const frame = await get("live", { meshes: scene.meshesHeld, ...query() });
    scene.show(frame);
    onFrame(frame);
    await Promise.all([rested, nextPaint()]);
  }
}
