// Figures as text.

/** @param {number[]} values */
export function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[Math.floor((sorted.length - 1) / 2)] + sorted[Math.floor(sorted.length / 2)]) / 2;
}

/** @param {number} value */
export const number = (value, decimals = 0) =>
  value.toLocaleString("en", { minimumFractionDigits: decimals, maximumFractionDigits: decimals });

/** The median, and the range if there are several. @param {number[]} values */
export function spread(values, decimals = 0) {
  const [middle, low, high] = [median(values), Math.min(...values), Math.max(...values)].map((v) =>
    number(v, decimals),
  );
  return values.length > 1 ? `${middle} (${low}–${high})` : middle;
}

/** @param {string[]} heading @param {string[][]} rows */
export const table = (heading, rows) =>
  [heading, heading.map(() => "---"), ...rows].map((cells) => `| ${cells.join(" | ")} |`).join("\n");

export class Report {
  /** @type {string[]} The names of the figures that missed a required target. */
  failures = [];
  /** @type {string[][]} */
  #figures = [];
  /** @type {string[]} */
  #details = [];

  /**
   * @param {string} name
   * @param {number[]} rounds Their median is the figure.
   * @param {{unit?: string, decimals?: number, atLeast?: number, atMost?: number, note?: string, spoiled?: boolean,
   *   required?: boolean}} [how] `spoiled` if the conditions of the target were not kept, and `required` if a miss
   *   fails the run.
   */
  figure(name, rounds, { unit = "", decimals = 0, atLeast, atMost, note = "", spoiled = false, required = false } = {}) {
    const value = median(rounds);
    const limits = [atLeast && `at least ${atLeast}${unit}`, atMost && `at most ${atMost}${unit}`];
    const target = limits.filter(Boolean).join(", ");
    const met = !spoiled && value >= (atLeast ?? -Infinity) && value <= (atMost ?? Infinity);
    if (required && !met) this.failures.push(name);

    this.#figures.push([
      name,
      target,
      spread(rounds, decimals).replace(/^\S+/, `$&${unit}`),
      target && (met ? "yes" : "**no**"),
      note,
    ]);
  }

  /** @param {string[]} heading @param {string[][]} rows */
  detail(heading, rows) {
    this.#details.push(table(heading, rows));
  }

  toString() {
    return [table(["", "Target", "Median (range)", "Met", "Notes"], this.#figures), ...this.#details].join("\n\n");
  }
}
