export const GET = () => Response.json({ books: 6 });
