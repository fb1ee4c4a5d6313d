import { notFound, redirect } from "next/navigation";
import { Suspense } from "react";

// No page links here. Each failure comes after the head was sent with status 200.
async function Late({ searchParams }) {
  const { how } = await searchParams;
  await new Promise((resolve) => setTimeout(resolve, 50));
  if (how === "missing") notFound();
  if (how === "redirect") redirect("/login");
  if (how === "error") throw new Error("The database is down.");
  return <p>All is well.</p>;
}

export default function Broken({ searchParams }) {
  return <Suspense fallback="Loading"><Late searchParams={searchParams} /></Suspense>;
}
