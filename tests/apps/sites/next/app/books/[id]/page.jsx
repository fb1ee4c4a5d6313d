"use client";
import { use, useEffect, useState } from "react";

export default function Book({ params }) {
  const { id } = use(params);
  const [book, setBook] = useState({});
  useEffect(() => void fetch(`/api/books/${id}`).then((answer) => answer.json()).then(setBook), [id]);
  return <h1>{book.title}</h1>;
}
