// Unmixing and clustering. The server works in another process, and is asked how far it is.

import { download, get, latestOnly, post, sleep } from "./api.js";
import { $, attempt, setText } from "./dom.js";
import { optionalNumberIn, taken } from "./fields.js";
import { plural } from "./format.js";
import { Parts } from "./parts.js";

const KEPT_KEY = "exploration"; // in the tab's storage, so that a reload finds it again
const POLL_MS = 300;
const NUMBERS = { count: "their number", low: "the start of the range", high: "the end of the range" };

export class ExploreView {
  constructor(about, toBench) {
    this.about = about;
    this.controls = $("#explore").elements;
    this.key = null;
    this.runs = 0;
    this.parts = new Parts($("#explore .parts"), (number) => toBench({ key: this.key, number }));
    const { open, file, method, count, halt, what } = this.controls;
    open.onclick = () => file.click();
    file.onchange = attempt(() => this.openFile(taken(file)));
    $("#explore").ondrop = attempt((event) => {
      event.preventDefault();
      return event.dataTransfer.files.length && this.openFile(event.dataTransfer.files[0]);
    });
    $("#explore").onsubmit = (event) => {
      event.preventDefault();
      this.run();
    };
    method.onchange = () => {
      count.value = "";
      this.run();
    };
    halt.onclick = attempt(() => post("explore/stop", { key: this.key }));
    this.controls.download.onclick = attempt(() =>
      download("explore/download", { key: this.key, file: what.value }, `${this.stem}-${what.value}`),
    );
    this.reopen();
  }

  openFile(file) {
    const most = this.about.max_upload_bytes;
    if (file.size > most) throw new Error(`${file.name} is larger than ${most / 1e6} MB; use ramand unmix`);
    return this.open("file", { name: file.name }, file);
  }

  /** What suited other spectra, such as a range, is not kept. */
  open = attempt(async (kind, query, content) => {
    location.hash = "explore";
    ({ key: this.key } = await post(`explore/${kind}`, query, content));
    sessionStorage.setItem(KEPT_KEY, this.key);
    for (const name in NUMBERS) this.controls[name].value = "";
    await this.run();
  });

  run = attempt(
    latestOnly(async () => {
      const { controls, key } = this;
      const numbers = Object.entries(NUMBERS).map(([name, words]) => [
        name,
        optionalNumberIn(controls[name], words),
      ]);
      const state = await post("explore/run", {
        key,
        method: controls.method.value,
        ...Object.fromEntries(numbers),
      });
      this.follow(key, state);
    }),
  );

  reopen = attempt(async () => {
    const key = sessionStorage.getItem(KEPT_KEY);
    const state = key && (await get("explore/state", { key }));
    if (this.key || !state?.question) return;
    this.key = key;
    for (const [name, value] of Object.entries(state.question)) this.controls[name].value = value ?? "";
    this.follow(key, state);
  });

  /** Until the work ends, or other work is begun. */
  follow = attempt(async (key, state) => {
    const run = ++this.runs;
    while (run === this.runs) {
      const answer = state.is_done ? await get("explore/answer", { key }) : null;
      if (run === this.runs) this.show(state, answer);
      if (!state.progress) return;
      await sleep(POLL_MS);
      const gone = { title: state.title, failure: "ramand has restarted; open the spectra again" };
      state = (await get("explore/state", { key }).catch(() => state)) ?? gone;
    }
  });

  show({ title, question = null, progress = null, failure = null }, answer = null) {
    const { halt, what } = this.controls;
    const [bar, facts] = [$("#explore progress"), $("#explore .summary .facts")];
    this.stem = `${title.replace(/\.\w+$/, "")}-${question?.method}`;
    setText($("#explore h2"), title);
    $("#explore fieldset").disabled = !question;
    bar.hidden = halt.disabled = !progress;
    if (Number.isFinite(progress?.share)) bar.value = progress.share;
    else bar.removeAttribute("value");
    setText(facts, answer ? summary(answer) : (failure ?? `${progress.doing}…`));
    facts.classList.toggle("bad", Boolean(failure));
    this.controls.download.disabled = !answer;
    what.options[0].disabled = question?.method === "cluster";
    if (what.options[0].disabled && !what.selectedIndex) what.selectedIndex = 1;
    this.parts.show(answer);
  }
}

function summary({ spectra, components, unexplained, clusters, verdict }) {
  if (clusters) return `${plural(clusters.length, "cluster")} in ${spectra} spectra · ${verdict}`;
  const left = `${(100 * unexplained).toFixed(1)} % of the bands' variance is left`;
  const doubt = "an ambiguous one may be a mixture or a part of one, as other divisions fit as well";
  const facts = [`${plural(components.length, "component")} in ${spectra} spectra`, left];
  return [...facts, ...(components.some((each) => each.ambiguous) ? [doubt] : [])].join(" · ");
}
