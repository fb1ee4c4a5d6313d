"use client";
import { useEffect, useState } from "react";

export default function Authors() {
  const [answers, setAnswers] = useState([]);
  useEffect(() => void Promise.all([fetch("/api/authors"), fetch("/api/books"), fetch("/api/stats")]).then(setAnswers), []);
  return <button onClick={() => fetch("/api/reset", { method: "POST" })}>{answers.length}</button>;
}
