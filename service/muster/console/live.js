// Follows the log. The page reads the picture afresh after each message, so it never needs to resume.

import { call, stream } from "./api.js";
import { noteChange, store, update } from "./store.js";

const SILENCE_MS = 12_000; // the server speaks at least every 5 seconds
const RETRY_MS = 1_000;

export async function follow() {
  for (;;) {
    const abort = new AbortController();
    try {
      await checkRegion();
      await listen(abort);
    } catch {
      // Whatever ended it, the remedy is the same.
    }
    abort.abort();
    update(store, { connection: "lost" });
    await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
  }
}

async function checkRegion() {
  const region = await call("RegionService/GetRegion", {}, store.region ? AbortSignal.timeout(SILENCE_MS) : null);
  if (!store.region) update(store, { region });
  else if (region.fingerprint !== store.region.fingerprint) location.reload();
}

async function listen(abort) {
  const watchdog = () => setTimeout(() => abort.abort(), SILENCE_MS);
  let timer = watchdog();
  let first = true;
  for await (const { header, entries } of stream("StateService/Watch", {}, abort.signal)) {
    clearTimeout(timer);
    timer = watchdog();
    const news = entries.flatMap(({ events }) => events).filter((event) => !event.unit_moved);
    if (news.some((event) => event.region_loaded)) await checkRegion();
    if (first || news.length) noteChange();
    if (first || news.some((event) => !event.plan_published)) store.eventRevision = header.revision;
    first = false;
    update(store, {
      connection: header.may_be_stale ? "behind" : "live",
      revision: header.revision,
      heardTime: Date.now(),
      pulse: store.pulse + 1,
    });
  }
}
