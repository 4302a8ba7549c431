// The page's copy of the server's state, and what the screens share. The page itself keeps nothing that matters.
import { Unreachable, get, h, post, toast } from "./dom.js";

export const state = { revision: "", library: null, station: null, jobs: [], isReachable: true, onChange: () => {} };
let asked = 0;
let answered = 0;

export async function update() {
  const own = ++asked;
  try {
    const newest = await get("state", { revision: state.revision });
    if (own < answered) return;
    answered = own;
    Object.assign(state, newest, { library: newest.library ?? state.library, isReachable: true });
  } catch (error) {
    if (!(error instanceof Unreachable)) throw error;
    state.isReachable = false;
  }
  if (state.library) state.onChange();
}

/** Ask the server to do something, and show what came of it. */
export async function act(name, fields) {
  try {
    return await post(name, fields);
  } finally {
    await update();
  }
}

export const go = (...parts) => (location.hash = parts.map(encodeURIComponent).join("/"));
export const link = (text, ...parts) => h("a.button", { href: `#${parts.map(encodeURIComponent).join("/")}` }, text);
export const button = (text, onclick, kind = "", more = {}) => h(`button.${kind}`, { onclick, ...more }, text);
// Messages are shared with the commands. Where the studio has a button for one, they name that.
const inStudioWords = (text) =>
  text.replace(/(r)un `voxcap doctor`/gi, (_, r) => `${r === "R" ? "P" : "p"}ress “Check the equipment” under Set up`)
    .replace(/(r)un `voxcap calibrate`/gi, (_, r) => `${r === "R" ? "C" : "c"}alibrate under Set up`);
export const notice = (kind, text, ...buttons) => h(`.notice.${kind}`, h("span", inStudioWords(text)), buttons);
export const empty = (title, text, ...buttons) => h(".empty", h("h2", title), h("p", text), h(".row", buttons));

export const UNFILED = "unfiled";
export const people = () =>
  state.library.people.filter((each) => !each.deleted).sort((a, b) => a.label.localeCompare(b.label));
export const personLabel = (id) => state.library.people.find((each) => each.id === id)?.label ?? "Not filed";
export const personOptions = () => [...people().map((each) => [each.id, each.label]), [UNFILED, "Not filed"]];
export const idOrNull = (id) => (id === UNFILED ? null : id);

/** Newest first. With no `person`, everyone's. */
export function takesOf(person) {
  const gone = new Set(state.library.people.filter((each) => each.deleted).map((each) => each.id));
  return state.library.takes
    .filter((each) => !each.deleted && !gone.has(each.person) && (!person || each.person === idOrNull(person)))
    .sort((a, b) => b.recorded.localeCompare(a.recorded));
}

export const day = (time) => new Date(time).toLocaleDateString(undefined, { dateStyle: "long" });
export const hour = (time) => time.slice(11, 16);
export const byDay = (takes) => [...Map.groupBy(takes, (take) => day(take.recorded))];

export function takeState(take) {
  if (take.id === state.station.take) return "Recording";
  if (take.is_tracked) return "Tracked";
  const job = state.jobs.find((each) => each.about === take.id);
  return job?.error ? "Tracking failed" : job?.is_running ? "Tracking" : job ? "Waiting" : "Not tracked";
}

export async function remove(kind, key, label) {
  await act("delete", { kind, key, deleted: true });
  toast(`“${label}” is in the bin.`, { button: button("Undo", () => act("delete", { kind, key, deleted: false })) });
}
