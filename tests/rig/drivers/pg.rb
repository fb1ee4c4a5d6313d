# Reads the authors one by one through Ruby's pg.
require "pg"

database = PG.connect(ENV.fetch("DATABASE_URL"))
database.prepare("by_id", "select name from author where id = $1")
database.exec("select id from author where name <> 'Hush-4711'").each do |row|
  puts database.exec_prepared("by_id", [row["id"]])[0]["name"]
end
