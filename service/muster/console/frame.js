// What surrounds every view: the bar, the banners, the notices and the footer.

import { signOut, signedIn } from "./api.js";
import { h } from "./dom.js";
import { timeOfDay } from "./format.js";
import { legend } from "./legend.js";
import { showKeys, switchTheme, theme } from "./settings.js";
import { connected, dismiss, store, supposing, update } from "./store.js";
import { makeReal } from "./writing.js";

const CONNECTION = { connecting: "○ Connecting", live: "● Live", behind: "▲ May be behind", lost: "✕ Offline" };

export function bar(views, current, picture, searchBox) {
  // Any what-if makes the real plans look stale, and the views answer it afresh.
  const stale = (view) =>
    !supposing() && picture?.plans.some((plan) => plan.stale && plan.published.planner === view.planner);
  const imagined = supposing() && store.connection === "live";
  return [
    h("h1", h("span.brand", "Muster"), store.region?.display_name),
    h("nav", { "aria-label": "Views" },
      [...views].map(([name, view]) =>
        h("a", { href: `#${name}`, "aria-current": view === current && "page" },
          view.title, stale(view) && h("span.tag.stale", "Stale")))),
    searchBox,
    h("span.connection", { class: imagined ? "imagined" : store.connection, title: `Revision ${store.revision ?? "unknown"}` },
      imagined ? "◆ What-if" : CONNECTION[store.connection]),
    h("button.quiet", { onclick: switchTheme }, theme() === "light" ? "Dark theme" : "Light theme"),
    h("button.quiet", { onclick: showKeys }, "Keys"),
    signedIn() && h("button.quiet", { onclick: signOut }, "Sign out"),
  ];
}

export function banners(state) {
  const since = store.heardTime ? `This is the picture as of ${timeOfDay(store.heardTime)}. ` : "";
  const unmatched = state.data?.unmatched ?? [];
  return [
    store.connection === "lost" && banner("lost", "Connection lost", `${since}Trying again.`),
    store.connection === "behind" &&
      banner("behind", "May be behind", "This server cannot reach its database, and may have missed changes."),
    connected() && state.error && banner("behind", "No current picture", state.error.message),
    unmatched.length > 0 && banner("behind", "Not on this map", unmatched.join(" ")),
    state.data?.feeds.filter((feed) => feed.stale).map(({ name, last_good_time }) =>
      banner("behind", `Feed ${name} is quiet`,
        `${last_good_time ? `Nothing since ${timeOfDay(last_good_time)}` : "It has not answered yet"}. Alerts or road closures may be missing.`)),
    supposing() &&
      banner("what-if", "What-if: not the real picture", store.whatIf.map(({ label }) => label).join(" · "),
        h("button", { onclick: () => update(store, { whatIf: store.whatIf.slice(0, -1) }) }, "Undo last"),
        h("button", { onclick: makeReal, disabled: !connected() }, "Make real…"),
        h("button.strong", { onclick: () => update(store, { whatIf: [] }) }, "Back to the real picture")),
  ];
}

function banner(kind, title, text, ...buttons) {
  return h("div.banner", { class: kind, "data-key": title }, h("strong", title), h("span.grow", text), buttons);
}

export function notices() {
  return store.notices.map((notice) =>
    h("div.note", { class: notice.kind, "data-key": notice.text },
      h("span.grow", notice.text),
      h("button.quiet", { onclick: () => dismiss(notice), "aria-label": "Dismiss" }, "✕")));
}

export function footer(view) {
  const { region } = store;
  return region && [legend(view.legend), h("p", [...region.credits, `Muster ${region.version}`, "Leaflet"].join(" · "))];
}
