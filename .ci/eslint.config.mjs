import { createRequire } from "node:module";

const require = createRequire(new URL("../target/node/", import.meta.url));

// tsc checks names, against the browser's own declarations.
export default [
  require("@eslint/js").configs.recommended,
  { rules: { "no-undef": "off" } },
  // ESLint does not see a component's use in JSX.
  {
    files: ["**/*.jsx"],
    languageOptions: { parserOptions: { ecmaFeatures: { jsx: true } } },
    rules: { "no-unused-vars": ["error", { varsIgnorePattern: "^[A-Z]" }] },
  },
];
