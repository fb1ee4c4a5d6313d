import { appendFileSync } from "node:fs";

export function POST() {
  appendFileSync(process.env.WRITES, "reset");
  return Response.json({});
}
