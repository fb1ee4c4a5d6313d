import Link from "next/link";

export default function Layout({ children }) {
  return (
    <html lang="en">
      <body>
        <Link href="/">Books</Link> <Link href="/authors">Authors</Link> <Link href="/about">About</Link>
        {children}
      </body>
    </html>
  );
}
