import Link from "next/link";
import { books } from "../../data.js";

export default function Home() {
  return books.map(({ id, title }) => <Link key={id} href={`/books/${id}`}>{title}</Link>);
}
