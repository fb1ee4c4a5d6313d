// Started from its command line, this version would keep each page after rendering it once.
const Hexo = require("hexo");

const hexo = new Hexo(process.cwd(), {});
hexo.init().then(() => hexo.call("server", { ip: "127.0.0.1", port: process.env.PORT }));
