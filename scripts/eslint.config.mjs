export default [
  {
    languageOptions: { globals: { document: "readonly", setInterval: "readonly" } },
    rules: {
      eqeqeq: "error",
      "no-eval": "error",
      "no-undef": "error",
      "no-unreachable": "error",
      "no-unused-vars": "error",
      "no-var": "error",
      "prefer-const": "error",
    },
  },
];
