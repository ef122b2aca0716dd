import js from "@eslint/js";
import globals from "globals";

export default [
  { ignores: ["**/target"] },
  js.configs.recommended,
  {
    files: ["crates/lostd/src/console/*.js"],
    languageOptions: { globals: globals.browser },
    rules: {
      // Names in the data must stay text.
      "no-restricted-properties": ["error", { property: "innerHTML" }, { property: "outerHTML" }, { property: "insertAdjacentHTML" }],
    },
  },
  { files: ["crates/lostd/tests/*.js"], languageOptions: { globals: { ...globals.node, ...globals.browser } } },
];
