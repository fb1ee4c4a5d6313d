// Eight routes that the compiler makes faster as they run. ROUTE, PERCENT and SHARE give one of them more work.
const names = ["books", "poems", "essays", "plays", "maps", "letters", "songs", "films"];

function render(count) {
  const records = Array.from({ length: count }, (_, n) => ({ title: `Title ${(n * 7907) % 9973}`, shelf: n % 89 }));
  records.sort((a, b) => (a.title < b.title ? -1 : 1));
  return JSON.parse(JSON.stringify(records)).slice(0, 9).map((record) => `<li>${record.title}`).join("");
}

require("node:http").createServer((request, response) => {
  const [, name, page] = request.url.split("/");
  response.setHeader("Content-Type", "text/html");
  if (request.url === "/") {
    return response.end(names.flatMap((own) => [0, 1, 2, 3, 4, 5].map((n) => `<a href="/${own}/${n}">x</a>`)).join(""));
  }
  if (!names.includes(name)) {
    return response.writeHead(404).end();
  }
  const more = `/${name}` === process.env.ROUTE && Math.random() < process.env.SHARE ? process.env.PERCENT / 100 : 0;
  // The work comes in twenty equal parts, so that a change is a whole number of them.
  const parts = Array.from({ length: Math.round(20 * (1 + more)) }, () => render(Math.round((150 + 8 * page) * 1.3 ** names.indexOf(name))));
  response.end(`<title>${name}</title><ol>${parts[0]}</ol>`);
}).listen(process.env.PORT, "127.0.0.1");
