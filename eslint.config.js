import css from "@eslint/css"
import js from "@eslint/js"
import globals from "globals"

export default [
  {ignores: ["build/", ".venv/"]},
  {
    files: ["**/*.js"],
    languageOptions: {globals: {...globals.browser, Bokeh: "readonly"}},
    rules: {...js.configs.recommended.rules, eqeqeq: "error", "prefer-const": "error"},
  },
  {files: ["tests/scripts/*.js"], languageOptions: {globals: globals.node}},
  {
    files: ["**/*.css"],
    language: "css/css",
    plugins: {css},
    rules: {
      ...css.configs.recommended.rules,
      "css/no-invalid-properties": ["error", {allowUnknownVariables: true}],
      "css/use-baseline": "off",
    },
  },
]
