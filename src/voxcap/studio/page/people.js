// People: who they are, their takes by visit, and the bin.
import { h, refresh, select, toast } from "./dom.js";
import { UNFILED, act, button, byDay, day, empty, go, hour, idOrNull, link, people } from "./state.js";
import { personLabel, personOptions, remove, state, takeState, takesOf } from "./state.js";

const BIN = "bin";
const NEW = "new";
const MOST_LISTED = 200;
const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();

function personForm(person) {
  const name = h("input", { value: person?.name ?? "", maxLength: 100 });
  const code = h("input", { value: person?.code ?? "", maxLength: 100 });
  const onsubmit = async (event) => {
    event.preventDefault();
    go("people", await act("person", { name: name.value, code: code.value, key: person?.id }));
  };
  return h("form.row.fields", { onsubmit }, h("label", "Name", name), h("label", "Code", code), h("button.primary", person ? "Save" : "Add"));
}

function takeRow(take) {
  const move = async (person) => {
    await act("move", { take: take.id, person: idOrNull(person) });
    const back = button("Undo", () => act("move", { take: take.id, person: take.person }));
    toast(`“${take.label}” is now under ${personLabel(person)}. Any results made from it are in the bin.`, { button: back });
  };
  const others = personOptions().filter(([id]) => idOrNull(id) !== take.person);
  return h(
    ".line",
    h("span.soft", hour(take.recorded)),
    h("strong.grow", take.label),
    h("span.soft", takeState(take)),
    link("Review", "review", take.id),
    select(`Move ${take.label}`, [["", "Move to…"], ...others], "", move),
    button("Delete", () => remove("takes", take.id, take.label), "quiet"),
  );
}

function personPage(id) {
  const person = people().find((each) => each.id === id);
  const takes = takesOf(id);
  const capture = async () => {
    await act("choose-person", { person: idOrNull(id) });
    go("capture");
  };
  return [
    h(".row", h("h1.grow", personLabel(id)), button("Record a take", capture, "primary"), takes.length && link("Results", "results", id)),
    person && h("p.soft", person.has_body
      ? "Their body is stored, so they are recognised by name and measured alike at each visit."
      : "No body is stored yet. Review a take of them and choose “Store this body”."),
    takes.length ? byDay(takes).map(([date, own]) => h(".card", h("h3", date), own.map(takeRow))) : h(".card", h("p.empty", "No takes yet.")),
    person && h("details", h("summary", "Rename or delete"), personForm(person), button("Delete this person", () => remove("people", id, person.label))),
  ];
}

function binned() {
  const { people, takes, results } = state.library;
  const deleted = (kind, all, label) => all.filter((each) => each.deleted).map((each) => [kind, each.id, label(each)]);
  return [
    ...deleted("people", people, (each) => `${each.label}, with their takes and results`),
    ...deleted("takes", takes, (each) => `${each.label}, of ${personLabel(each.person)}, ${day(each.recorded)}`),
    ...deleted("results", results, (each) => `${each.title}, of ${personLabel(each.person)}, ${day(each.made)}`),
  ];
}

function binPage() {
  const items = binned();
  if (!items.length) return empty("The bin is empty", "What you delete waits here until you empty it.");
  const erase = () => confirm(`Erase ${items.length} item(s) for good? This cannot be undone.`) && act("empty-bin");
  const row = ([kind, key, label]) => h(".line", h("span.grow", label), button("Restore", () => act("delete", { kind, key, deleted: false })));
  return [h(".row", h("h1.grow", "Bin"), button("Empty the bin", erase)), h(".card", items.map(row))];
}

export function peopleScreen(chosen) {
  const search = h("input", { type: "search", placeholder: "Find by name or code", ariaLabel: "Find a person", oninput: update });
  const list = h(".list");
  const detail = h(".stack.grow");
  const entry = (id, text, count) =>
    h("a", { href: `#people/${encodeURIComponent(id)}`, ariaCurrent: id === chosen ? "true" : null }, h("span.grow", text), count && h("span.soft", `${count}`));

  function update() {
    refresh(list, [state.revision, search.value], () => {
      const found = people().filter((each) => plain(each.label).includes(plain(search.value.trim())));
      return [
        found.slice(0, MOST_LISTED).map((each) => entry(each.id, each.label, takesOf(each.id).length)),
        found.length > MOST_LISTED && h("p.soft", "Type to find the rest."),
        search.value && !found.length && h("p.soft", "Nobody matches."),
        takesOf(UNFILED).length && entry(UNFILED, "Not filed", takesOf(UNFILED).length),
        h("hr"),
        entry(BIN, "Bin", binned().length),
      ];
    });
    const person = people().find((each) => each.id === chosen);
    if (chosen === BIN) refresh(detail, binned(), binPage);
    else if (person || chosen === UNFILED) {
      refresh(detail, [person, personOptions(), takesOf(chosen), takesOf(chosen).map(takeState)], () => personPage(chosen));
    } else {
      const hint = "A name, a code, or both. With a code alone, no name is stored anywhere.";
      refresh(detail, NEW, () => h(".card.stack", h("h2", "Add a person"), h("p.soft", hint), personForm()));
    }
  }

  return { element: h(".sheet.columns", h("aside.stack", link("New person", "people", NEW), search, list), detail), update };
}
