// A measurement's rows over time, thinned evenly. Only those that are new are fetched.

import { get } from "./api.js";

const LEAST_SPAN_S = 5;

export class Series {
  first;
  last;
  marks;
  owner;
  rows;
  stride;

  constructor(path) {
    this.path = path;
    this.clear();
  }

  clear() {
    Object.assign(this, { rows: [], marks: [], first: 0, last: 0, stride: 1 });
  }

  /** Resolves to whether the rows have changed. */
  async update(source) {
    const [before, marked] = [this.rows, this.marks.length];
    const owner = JSON.stringify([source.instrument, source.analysis]);
    let answer = await get(this.path, { ...source, after: this.last });
    const isOther = answer.first !== this.first || owner !== this.owner || answer.last < this.last;
    if (isOther && this.last) answer = await get(this.path, source);
    const { rows, first, last, stride, marks = [] } = answer;
    const kept = isOther ? [] : before.filter((row) => (row.seq - first) % stride === 0);
    Object.assign(this, { rows: [...kept, ...rows], first, last: Math.max(last, 0), stride, marks, owner });
    return rows.length > 0 || kept.length !== before.length || marks.length !== marked;
  }

  get seconds() {
    return (Date.parse(this.rows.at(-1)?.time) - Date.parse(this.rows[0]?.time)) / 1000;
  }

  /** The frames of an imported file share one time, and are told apart by their numbers. */
  get isTimed() {
    return (
      this.seconds >= LEAST_SPAN_S && new Set(this.rows.map((row) => row.time)).size === this.rows.length
    );
  }

  get thinning() {
    return this.stride > 1 ? `1 spectrum in ${this.stride}` : "";
  }
}
