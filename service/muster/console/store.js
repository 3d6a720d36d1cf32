// What the page knows. Everything on screen is drawn from this and from the answers to questions.

export const store = {
  region: null,
  picture: null,
  connection: "connecting", // then "live", "behind" (the replica has lost its database) or "lost"
  revision: null,
  eventRevision: "0", // the last that may have held more than positions and plans
  heardTime: null,
  pulse: 0, // counts messages from the server: answers that depend on positions or the time follow it
  changes: 0, // counts those that held more than positions
  whatIf: [], // {events, label}
  notices: [],
};

let draw = () => {};
let pending = false;

export function onRedraw(callback) {
  draw = callback;
}

export function redraw() {
  if (pending) return;
  pending = true;
  queueMicrotask(() => {
    pending = false;
    draw();
  });
}

/** Changes the store, or a view's own state, and redraws. */
export function update(state, changes) {
  Object.assign(state, changes);
  redraw();
}

export const supposing = () => store.whatIf.length > 0;
export const supposed = () => store.whatIf.flatMap(({ events }) => events);
export const connected = () => store.connection === "live" || store.connection === "behind";

export function noteChange() {
  update(store, { pulse: store.pulse + 1, changes: store.changes + 1 });
}

/** A "done" notice leaves by itself. A "warning" or an "error" stays until it is dismissed. */
export function notify(kind, text) {
  const notice = { kind, text };
  update(store, { notices: [...store.notices.filter((other) => other.text !== text), notice] });
  if (kind === "done") setTimeout(() => dismiss(notice), 6000);
}

export function dismiss(notice) {
  update(store, { notices: store.notices.filter((other) => other !== notice) });
}
