// Starts the page, switches between its views, and keeps in touch with the server.

import { get, sleep } from "./api.js";
import { BenchView } from "./bench.js";
import { $, $$, attempt, setText } from "./dom.js";
import { ExploreView } from "./explore.js";
import { HistoryView } from "./history.js";
import { doubtLaser } from "./laser.js";
import { LiveView } from "./live.js";
import { startMeans } from "./mean.js";
import { toggleTheme } from "./theme.js";

const POLL_MS = 250;
const IDLE_POLL_MS = 1000;
const SILENCE_S = 6;

history.replaceState(null, "", `/${location.hash}`); // takes the token out of the address bar
$("#theme").onclick = toggleTheme;

const about = await get("about");
const bench = new BenchView(about, () => live.status);
const toBench = attempt(async (kind, query) => {
  location.hash = "bench";
  await bench.openHeld(kind, query);
});
const openOnBench = ({ instrument, analysis, seq }) => toBench("stored", { instrument, analysis, seq });
const explore = new ExploreView(about, (part) => toBench("part", part));
$("#bench [name=explore]").onclick = () => explore.open("bench", { key: bench.key });
startMeans((region) => toBench("mean", region));
const live = about.has_instrument ? new LiveView(openOnBench) : null;
const past = new HistoryView(openOnBench, (source) => explore.open("stored", source));
for (const element of $$(".needs-instrument")) element.hidden = !live;

function showView() {
  const names = live ? ["live", "bench", "history", "explore"] : ["history", "bench", "explore"];
  const shown = names.find((name) => location.hash === `#${name}`) ?? names[0];
  for (const name of names) {
    $(`#${name}`).hidden = name !== shown;
    $(`nav [href="#${name}"]`).ariaCurrent = name === shown ? "page" : null;
  }
  if (shown === "history") past.refresh();
}

function showConnection(trouble) {
  $("#lost").hidden = !trouble;
  document.body.classList.toggle("lost", Boolean(trouble));
  $("#steer fieldset").disabled = Boolean(trouble);
  if (!trouble) return;
  setText($("#lost"), `Connection lost: ${trouble}. What is shown is out of date. Trying again…`);
  doubtLaser();
}

async function keepInTouch() {
  for (;;) {
    const now = await get("now", {}, SILENCE_S).catch((error) => showConnection(error.message));
    if (now) showConnection(null);
    if (now?.status && live) live.update(now);
    if (now) past.follow();
    await sleep(now?.status && !document.hidden ? POLL_MS : IDLE_POLL_MS);
  }
}

onhashchange = showView;
showView();
keepInTouch();
