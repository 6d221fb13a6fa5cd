import css from "@eslint/css";
import js from "@eslint/js";
import html from "@html-eslint/eslint-plugin";
import { defineConfig, globalIgnores } from "eslint/config";
import globals from "globals";

const inBrowser = ["web/**", "sdk/src/*.js", "sdk/src/{browser,embed,react,shared}/**", "examples/**/public/**"];
const aboutLayout = ["indent", "attrs-newline", "element-newline", "no-extra-spacing-tags", "require-closing-tags"];

export default defineConfig([
  globalIgnores(["target", "sdk/types", "**/.venv", "examples/*/{.next,dist}"]),
  {
    files: ["**/*.css"],
    plugins: { css },
    language: "css/css",
    extends: ["css/recommended"],
    rules: {
      // base.css declares them for the other sheets.
      "css/no-invalid-properties": ["error", { allowUnknownVariables: true }],
      // A browser that lacks one of these only looks plainer.
      "css/use-baseline": [
        "error",
        {
          allowProperties: ["accent-color", "resize", "scrollbar-width"],
          allowPropertyValues: { "font-family": ["ui-monospace"] },
          // Every browser that has `light-dark()`, which all the colours need, has popovers too.
          allowSelectors: ["popover-open"],
        },
      ],
    },
  },
  {
    files: ["**/*.html"],
    plugins: { html },
    language: "html/html",
    extends: ["html/recommended"],
    languageOptions: { templateEngineSyntax: { "{{": "}}", "{%": "%}", "{#": "#}" } },
    rules: Object.fromEntries(aboutLayout.map((rule) => [`html/${rule}`, "off"])),
  },
  // An input's attributes there are in the branches of a `match`, and one is only a hint to phones.
  { files: ["web/templates/form.html"], rules: { "html/no-duplicate-attrs": "off", "html/use-baseline": "off" } },
  {
    files: ["**/*.{js,jsx}"],
    extends: [js.configs.recommended],
    languageOptions: { parserOptions: { ecmaFeatures: { jsx: true } } },
    linterOptions: { reportUnusedDisableDirectives: "error" },
    rules: {
      eqeqeq: "error",
      "no-eval": "error",
      "no-implied-eval": "error",
      "no-new-func": "error",
      "no-var": "error",
      "prefer-const": "error",
      "no-restricted-properties": [
        "error",
        ...["innerHTML", "outerHTML", "insertAdjacentHTML"].map((property) => ({
          property,
          message: "Users' text stays text: use textContent.",
        })),
      ],
    },
  },
  { files: inBrowser, languageOptions: { globals: globals.browser } },
  { ignores: inBrowser, languageOptions: { globals: globals.nodeBuiltin } },
  { files: ["examples/*/client/**"], languageOptions: { globals: globals.browser } },
  { files: ["examples/nextjs/**"], languageOptions: { globals: { process: "readonly" } } },
  // Tests run in Node and hand functions to the browser.
  { files: ["sdk/test/**", "tests/**", "scripts/**"], languageOptions: { globals: globals.browser } },
  { files: ["sdk/src/**"], rules: { "no-console": "error" } },
  // build.rs joins these line by line, and can't see inside a statement.
  {
    files: ["sdk/src/{browser,embed,shared}/**"],
    rules: {
      "one-var": ["error", { const: "never" }],
      "no-restricted-syntax": [
        "error",
        { selector: "ImportExpression, MetaProperty[meta.name='import']", message: "A served module stands alone." },
      ],
    },
  },
]);
