import { createRoot } from "react-dom/client";
import * as calls from "./api.js";

const openReports = () => import("./reports.js").then((reports) => reports.load());

createRoot(document.getElementById("root")).render(
  <nav>
    <a href="/settings">Settings</a>
    <button onClick={openReports}>Reports</button>
    {Object.entries(calls).map(([name, call]) => (
      <button key={name} onClick={() => call(101)}>{name}</button>
    ))}
  </nav>,
);
