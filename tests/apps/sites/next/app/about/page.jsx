export default function About() {
  return <h1>About the shelf</h1>;
}
