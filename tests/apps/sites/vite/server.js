import { appendFileSync } from "node:fs";
import express from "express";
import { authors, books, find } from "../data.js";

const app = express();
const one = (list) => (request, response) => {
  const item = find(list, request.params.id);
  return item ? response.json(item) : response.status(404).json({});
};
app.use((request, response, next) => {
  // An introspection query is posted, and is a read.
  const isRead = request.method === "GET" || request.path.endsWith("/graphql");
  if (!isRead || request.path === "/api/logout") appendFileSync(process.env.WRITES, request.path);
  next();
});
app.get("/api/books", (_, response) => response.json({ data: books }));
app.get("/api/books/:id", one(books));
app.get("/api/books/:id/reviews", one(books));
app.get("/api/authors", (_, response) => response.json(authors));
app.get("/api/authors/:id", one(authors));
app.get(["/api/me", "/api/reports/sales", "/api/reports/stock", "/api/logout"], (_, response) => response.json({ total: 3 }));
app.use(express.static("dist"));
app.use((_, response) => response.sendFile("index.html", { root: "dist" }));
app.listen(process.env.PORT, "127.0.0.1");
