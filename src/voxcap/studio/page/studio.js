// The studio's frame: the steps along the top, the screen that is open, and the work in the background.
import { fill, h, refresh, sleep, toast } from "./dom.js";
import { captureScreen } from "./capture.js";
import { peopleScreen } from "./people.js";
import { resultsScreen } from "./results.js";
import { reviewScreen } from "./review.js";
import { setupScreen } from "./setup.js";
import { act, button, notice, state, update } from "./state.js";

const POLL_MS = 500;
const SCREENS = {
  setup: ["Set up", setupScreen],
  people: ["People", peopleScreen],
  capture: ["Capture", captureScreen],
  review: ["Review", reviewScreen],
  results: ["Results", resultsScreen],
};
const STAGES = { "finding people": "Step 1 of 2: finding people", "fitting bodies": "Step 2 of 2: fitting bodies" };

const steps = h("nav");
const flags = h(".row");
const banner = h("div");
const main = h("main");
const work = h("footer.work");
let screen;
let openHash;

function jobRow(job, waiting) {
  const dismiss = (text) => button(text, () => act("dismiss", { number: job.number }), "quiet");
  if (job.error) return notice("fault", `${job.title} failed. ${job.error}`, dismiss("Dismiss"));
  return h(".row", h("strong", job.title), h("progress"), h("span.stage"), waiting && h("span.soft", `${waiting} more waiting`), dismiss("Cancel"));
}

function showJobs() {
  const shown = state.jobs.filter((job) => job.error || job.is_running);
  const waiting = state.jobs.length - shown.length;
  const rows = () => shown.map((job) => jobRow(job, job === shown.at(-1) && waiting));
  refresh(work, [shown.map((job) => [job.number, job.error]), waiting], rows);
  shown.forEach(({ error, progress }, index) => {
    if (error || !progress) return;
    const row = work.children[index];
    if (progress.total) row.querySelector("progress").value = progress.done / progress.total;
    row.querySelector(".stage").textContent = STAGES[progress.stage] ?? progress.stage;
  });
}

function show() {
  const [asked, argument] = location.hash.slice(1).split("/").map(decodeURIComponent);
  const name = Object.hasOwn(SCREENS, asked) ? asked : "setup";
  if (openHash !== location.hash) {
    openHash = location.hash;
    screen?.close?.();
    screen = SCREENS[name][1](argument);
    fill(main, screen.element);
    document.title = `${SCREENS[name][0]} · Voxcap Studio`;
    const step = ([key, [title]]) => h("a", { href: `#${key}`, ariaCurrent: key === name ? "page" : null }, title);
    fill(steps, Object.entries(SCREENS).map(step));
  }
  const { kind, activity } = state.station;
  refresh(flags, [kind, activity === "recording"], () => [
    activity === "recording" && h("a.pill.recording", { href: "#capture" }, "● Recording"),
    kind !== "sensors" && h("span.pill", kind === "replay" ? "Replayed sensors" : "Simulated sensors"),
  ]);
  refresh(banner, [state.isReachable, state.library.problems], () => [
    !state.isReachable && notice("fault", "Voxcap Studio has stopped. What was recorded is kept. Start it again, and use the page that it opens."),
    state.library.problems.map((text) => notice("doubt", text)),
  ]);
  main.inert = !state.isReachable;
  showJobs();
  screen.update();
}

document.body.append(h("header.bar", h("strong.brand", "Voxcap Studio"), steps, flags), banner, main, work);
state.onChange = show;
addEventListener("hashchange", () => state.library && show());
for (;;) {
  await update().catch((error) => toast(error.message, { isError: true }));
  await sleep(POLL_MS);
}
