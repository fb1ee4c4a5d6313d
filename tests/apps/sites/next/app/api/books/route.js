import { books } from "../../../../data.js";

export const GET = () => Response.json(books);
