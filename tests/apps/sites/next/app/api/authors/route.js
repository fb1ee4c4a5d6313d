import { authors } from "../../../../data.js";

export const GET = () => Response.json(authors);
