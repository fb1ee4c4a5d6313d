import axios from "axios";

export const api = axios.create({ baseURL: "/api" });
export const listBooks = () => api.get("/books");
export const getBook = (id) => api.get(`/books/${id}`);
export const listReviews = (id) => api.get(`/books/${id}/reviews`);
export const listAuthors = () => api.get("/authors");
export const getAuthor = (id) => api.get("/authors/" + id);
export const getProfile = () => fetch("/api/me");
export const addBook = (book) => api.post("/books", book);
export const removeBook = (id) => api.delete(`/books/${id}`);
export const reindex = () => fetch("/api/reindex", { method: "POST" });
export const signOut = () => fetch("/api/logout");
