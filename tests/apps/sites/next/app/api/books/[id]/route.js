import { books, find } from "../../../../../data.js";

export async function GET(_, { params }) {
  const book = find(books, (await params).id);
  return Response.json(book ?? {}, { status: book ? 200 : 404 });
}
