const marked = require("marked");

const release = (_, n) => `## Release ${n}\n\n- Adds a kettle.\n- Mends a *lid*.\n- Drops a \`spout\`.\n\n`;
const changelog = Array.from({ length: 200 }, release).join("");

module.exports = () => marked.parse(changelog);
