// Starts Ghost in the working folder, fills it with posts, and stops it.
const own = (path) => require(`${process.cwd()}/core/${path}`);

async function seed() {
  await own("boot")();
  const { Post } = own("server/models");
  for (let number = 0; number < 60; number++) {
    const link = { type: "link", url: "__GHOST_URL__/members/api/site/", children: [{ type: "text", text: "Site" }] };
    const lexical = JSON.stringify({ root: { type: "root", children: [{ type: "paragraph", children: [link] }] } });
    const post = { title: `Entry ${number}`, status: "published", lexical, tags: [{ name: `Topic ${number % 2}` }] };
    await Post.add(post, { context: { internal: true }, importing: true });
  }
  process.exit(0);
}

seed();
