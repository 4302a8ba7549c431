// Results: choose a person's takes, make something of them, and open what was made.
import { checkbox, h, refresh, request, select } from "./dom.js";
import { UNFILED, act, button, byDay, day, empty, go, hour, idOrNull, link, notice, personOptions, remove, state, takeState, takesOf } from "./state.js";

const FORMAT_NAMES = {
  ".glb": "Animated body (.glb)",
  ".bvh": "Skeleton (.bvh)",
  ".csv": "Joint table (.csv)",
  ".jsonl": "Joints and bones (.jsonl)",
  ".trc": "Markers (.trc)",
  ".c3d": "Markers (.c3d)",
  "angles.csv": "Angle table (.csv)",
  "angles.mot": "OpenSim angles (.mot)",
};

function resultCard(result) {
  const file = (name) => {
    const href = `file?${new URLSearchParams({ result: result.id, name })}`;
    if (!name.endsWith(".html")) return h("a.button", { href, download: name }, `↓ ${name}`);
    const isReport = name === "report.html";
    return [
      h("a.button.primary", { href, target: "_blank", rel: "noopener" }, isReport ? "Open the report" : `Play ${name.slice(0, -5)}`),
      isReport && h("a.button", { href, download: name }, `↓ ${name}`),
    ];
  };
  return h(
    ".card.stack.result",
    h(".row", h("h3.grow", result.title), h("span.soft", `${day(result.made)}, ${hour(result.made)}`), button("Delete", () => remove("results", result.id, result.title), "quiet")),
    result.summary.length && h(".figures", result.summary.map(([title, value]) => h("div", h(".soft", title), h("strong", value)))),
    result.warnings.map((text) => notice("doubt", text)),
    result.files.length && h(".row", result.files.map(file)),
  );
}

/** `chosen()` gives the ids of the ticked takes. */
function tools(chosen) {
  const { exercises, formats } = state.library;
  const tool = (title, hint, ...controls) => h(".card.stack.tool", h("h3", title), h("p.soft", hint), h(".row", controls));
  const exercise = select("Exercise", exercises.map((name) => [name, name]), exercises[0], () => {});
  const newName = h("input", { placeholder: "New exercise", ariaLabel: "Name of the exercise", maxLength: 60, size: 12 });
  const format = select("Format", formats.map((kind) => [kind, FORMAT_NAMES[kind] ?? kind]), ".glb", () => {});
  const everyone = checkbox("Everyone in view", false, () => {});
  const mocap = h("input", { type: "file", hidden: true, ariaLabel: "Mocap file" });
  mocap.onchange = async () => {
    const [file] = mocap.files;
    await request("score", { take: chosen()[0], name: file.name }, { method: "PUT", body: file }).finally(() => (mocap.value = ""));
  };
  const pickMocap = () => {
    if (chosen().length !== 1) throw new Error("A mocap file is of one recording. Tick that take alone.");
    mocap.click();
  };
  return [
    tool("Gait", "One day's walks are pooled. Up to four days are compared.", button("Make the gait report", () => act("gait", { takes: chosen() }), "primary")),
    tool("Download", "For animation, spreadsheets and OpenSim.", format, button("Prepare", () => act("export", { takes: chosen(), kind: format.value, everyone: everyone.firstChild.checked })), everyone),
    tool(
      "Exercises",
      "Teach one from two or more takes, each trimmed to one good repetition. Then count it in any take.",
      exercises.length && h(".row", exercise, button("Count", () => act("count", { takes: chosen(), exercise: exercise.value }))),
      h(".row", newName, button("Teach", () => act("teach", { takes: chosen(), exercise: newName.value }))),
    ),
    tool("Score against mocap", "Compare one take with another system's recording of it.", button("Choose a mocap file", pickMocap), mocap),
  ];
}

export function resultsScreen(person) {
  person ??= takesOf().length ? (takesOf()[0].person ?? UNFILED) : null;
  if (!person) {
    const element = h(".sheet", empty("No results yet", "Record a take first. Reports and downloads are made from takes.", link("Go to Capture", "capture")));
    return { element, update: () => takesOf().length && go("results", takesOf()[0].person ?? UNFILED) };
  }
  const ticked = new Set(takesOf(person).filter((take) => take.is_tracked).slice(0, 1).map((take) => take.id));
  const chosen = () => takesOf(person).map((take) => take.id).filter((id) => ticked.has(id));
  const list = h("aside.stack");
  const toolbox = h(".tools");
  const made = h(".stack");

  function takeRow(take) {
    const row = checkbox(`${hour(take.recorded)} ${take.label}`, ticked.has(take.id), (on) => ticked[on ? "add" : "delete"](take.id));
    row.firstChild.disabled = !take.is_tracked;
    return h(".row", row, !take.is_tracked && h("span.soft", takeState(take)));
  }

  function update() {
    const takes = takesOf(person);
    refresh(list, [takes, takes.map(takeState), personOptions()], () => [
      select("Person", personOptions(), person, (other) => go("results", other)),
      takes.length ? byDay(takes).map(([date, own]) => h(".card.stack", h("h3", date), own.map(takeRow))) : h("p.empty", "No takes yet."),
    ]);
    refresh(toolbox, state.library.exercises, () => tools(chosen));
    const results = state.library.results.filter((each) => !each.deleted && each.person === idOrNull(person)).reverse();
    const count = made.querySelectorAll(".result").length;
    const isOpening = !made.shownKey;
    refresh(made, results, () => (results.length ? results.map(resultCard) : h("p.empty", "Tick some takes, then choose what to make of them.")));
    if (!isOpening && results.length > count) made.firstChild.scrollIntoView({ block: "nearest" });
  }

  return { element: h(".sheet.columns", list, h(".stack.grow", toolbox, made)), update };
}
