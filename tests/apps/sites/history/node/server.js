const listing = require("./listing.js");

const pages = {
  "/": () => '<a href="/list">List</a> <a href="/about">About</a>',
  "/about": () => "<h1>About</h1><p>A small shop.</p>",
  "/list": listing,
};

require("node:http")
  .createServer((request, response) => {
    const page = pages[request.url];
    response.writeHead(page ? 200 : 404, { "content-type": "text/html" });
    response.end(page?.());
  })
  .listen(process.env.PORT, "127.0.0.1");
