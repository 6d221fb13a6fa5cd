import assert from "node:assert/strict";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { test } from "node:test";
import { ROOT } from "./support/keywheel.js";

const manual = readdirSync(join(ROOT, "docs")).filter((name) => name.endsWith(".md"));
const pages = ["README.md", "CONTRIBUTING.md", "examples/README.md", ...manual.map((name) => `docs/${name}`)];

const prose = (file) => readFileSync(file, "utf8").replace(/^```[^]*?^```/gm, "");

/** As GitHub spells them. */
function anchors(file) {
  const headings = [...prose(file).matchAll(/^#+ (.*)/gm)].map(([, heading]) => heading.toLowerCase());
  return headings.map((heading) => heading.replace(/[^\w -]/g, "").replaceAll(" ", "-"));
}

test("every link in the manual leads to a file, and to a heading if it names one", () => {
  const links = pages.flatMap((page) =>
    [...prose(join(ROOT, page)).matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g)].map(([, path, anchor]) => ({
      page,
      file: path ? join(ROOT, dirname(page), path) : join(ROOT, page),
      anchor,
    })),
  );
  const isBroken = ({ file, anchor }) => !existsSync(file) || (anchor && !anchors(file).includes(anchor));
  assert.ok(links.length > 100);
  assert.deepEqual(links.filter(isBroken), []);
});
