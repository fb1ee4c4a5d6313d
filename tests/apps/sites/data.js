export const authors = [11, 12, 13].map((id) => ({ id, name: `Author ${id}` }));
export const books = [101, 102, 103, 104, 105, 106].map((id) => ({ id, title: `Book ${id}`, authorId: 11 + (id % 3) }));
export const find = (list, id) => list.find((item) => String(item.id) === String(id));
