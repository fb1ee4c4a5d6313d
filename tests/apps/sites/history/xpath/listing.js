const { DOMParser } = require("@xmldom/xmldom");
const xpath = require("xpath");

const item = (_, n) => `<item><name>Kettle ${n}</name><price>${n}</price></item>`;
const feed = new DOMParser().parseFromString(`<feed>${Array.from({ length: 200 }, item).join("")}</feed>`);

module.exports = () =>
  xpath
    .select("//item[price > 10]/name", feed)
    .map((name) => `<li>${name.textContent}`)
    .join("");
