const browser = document.getElementById("browser");

// Swagger UI puts a link inside each route's button, which screen readers cannot make sense of.
const plainPaths = ({ React }) => ({
  components: { DeepLink: ({ text }) => React.createElement("span", null, text) },
});

SwaggerUIBundle({
  domNode: browser,
  url: browser.dataset.schema,
  plugins: [plainPaths],
  defaultModelsExpandDepth: -1,
  validatorUrl: null,
});
