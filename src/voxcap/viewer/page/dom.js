// Building elements, and talking to the server. Text only ever becomes text nodes, never markup.

/** `h("p.note", {onclick}, "text", child)`. The properties may be left out. */
export function h(kind, ...rest) {
  const [tag, ...classes] = kind.split(".");
  const element = document.createElement(tag || "div");
  element.classList.add(...classes.filter(Boolean));
  const properties = rest[0]?.constructor === Object ? rest.shift() : {};
  fill(element, rest);
  return Object.assign(element, properties);
}

/** Replace an element's children. What is null, false or empty is left out. */
export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter((child) => child));
}

/** Fill an element only if `data` has changed, so that focus, typing and clicks survive a refresh. */
export function refresh(element, data, build) {
  const key = JSON.stringify(data ?? null);
  if (element.shownKey === key) return;
  element.shownKey = key;
  fill(element, build());
}

export function checkbox(text, checked, onchange) {
  return h("label.check", h("input", { type: "checkbox", checked, onchange: (e) => onchange(e.target.checked) }), text);
}

/** `options` are [value, text] pairs. */
export function select(name, options, value, onchange) {
  const items = options.map(([own, text]) => h("option", { value: own }, text));
  return h("select", { ariaLabel: name, value, onchange: (event) => onchange(event.target.value) }, items);
}

/** The server could not be reached, as against having refused. */
export class Unreachable extends Error {}

export async function request(name, query = {}, options = {}) {
  const response = await fetch(`${name}?${new URLSearchParams(query)}`, options).catch(() => null);
  if (!response || response.status === 403) throw new Unreachable("Voxcap has stopped.");
  if (!response.ok) throw new Error((await response.json()).error);
  return response;
}

export const get = async (name, query) => (await request(name, query)).json();
export const post = async (name, fields = {}) =>
  (await request(name, {}, { method: "POST", body: JSON.stringify(fields) })).json();
export const sleep = (ms) => new Promise((wake) => setTimeout(wake, ms));
export const nextPaint = () => new Promise(requestAnimationFrame);

let shownToast;

/** A passing message, with perhaps a button. */
export function toast(text, { isError = false, button = null } = {}) {
  shownToast?.remove();
  const close = h("button.quiet", { ariaLabel: "Close" }, "×");
  const own = h(isError ? ".toast.fault" : ".toast", { role: isError ? "alert" : "status" }, h("span", text), button, close);
  own.onclick = (event) => event.target.closest("button") && own.remove();
  document.body.append((shownToast = own));
  setTimeout(() => own.remove(), isError ? 30000 : 12000);
}

addEventListener("unhandledrejection", (event) => {
  event.preventDefault();
  toast(event.reason.message, { isError: true });
});
