// Reads {components, cases: [[schema, value], ...]}, and prints Ajv's errors for each case. It fails on a bad schema.

const Ajv = require("ajv/dist/2020");
const addFormats = require("ajv-formats");

const {components, cases} = JSON.parse(require("node:fs").readFileSync(0, "utf8"));
// Strict mode would refuse the extensions and the formats that Ajv does not know.
const ajv = addFormats(new Ajv({strict: false, logger: false}));
console.log(JSON.stringify(cases.map(([schema, value]) => {
  const validate = ajv.compile({...schema, components});
  return validate(value) ? "" : ajv.errorsText(validate.errors);
})));
