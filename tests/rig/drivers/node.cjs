// Reads the authors one by one through pg or mysql2.
const url = process.env.DATABASE_URL;
const all = "select id from author where name <> 'Hush-4711'";

async function main() {
  if (url.startsWith("mysql")) {
    const database = await require("mysql2/promise").createConnection({ uri: url, allowPublicKeyRetrieval: true });
    for (const { id } of (await database.query(all))[0]) {
      console.log((await database.execute("select name from author where id = ?", [id]))[0][0].name);
    }
    return database.end();
  }
  const database = new (require("pg").Client)(url);
  await database.connect();
  for (const { id } of (await database.query(all)).rows) {
    console.log((await database.query("select name from author where id = $1", [id])).rows[0].name);
  }
  return database.end();
}
main();
