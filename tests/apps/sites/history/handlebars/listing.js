const Handlebars = require("handlebars");

const parts = ["header", "menu", "card", "aside", "footer"];
for (const part of parts) {
  Handlebars.registerPartial(
    part,
    `<section class="${part}"><h2>{{title}}</h2>{{#each products}}
      <p>{{#if sale}}<b>{{name}}</b>{{else}}{{name}}{{/if}} costs {{price}}</p>{{/each}}</section>`,
  );
}
const page = Handlebars.compile(parts.map((part) => `{{> ${part}}}`).join(""));
const products = Array.from({ length: 20 }, (_, n) => ({ name: `Kettle ${n}`, price: n, sale: n % 3 === 0 }));

module.exports = () => page({ title: "Kettles", products });
