import { appendFileSync } from "node:fs";
import { createServer } from "node:http";
import { createSchema, createYoga } from "graphql-yoga";
import { authors, books, find } from "../data.js";

const typeDefs = `
  type Author { id: ID!, name: String!, books: [Book!]! }
  type Book { id: ID!, title: String!, author: Author! }
  type Query { books(first: Int): [Book!]!, book(id: ID!): Book, authors: [Author!]!, author(id: ID!): Author,
               search(text: String!): [Book!]! }
  type Mutation { clear: Boolean }`;
const resolvers = {
  Query: {
    books: () => books,
    book: (_, { id }) => find(books, id),
    authors: () => authors,
    author: (_, { id }) => find(authors, id),
    search: (_, { text }) => books.filter((book) => book.title.includes(text)),
  },
  Book: { author: (book) => find(authors, book.authorId) },
  Author: { books: (author) => books.filter((book) => book.authorId === author.id) },
  Mutation: { clear: () => appendFileSync(process.env.WRITES, "clear") },
};
createServer(createYoga({ schema: createSchema({ typeDefs, resolvers }) })).listen(process.env.PORT, "127.0.0.1");
