import { api } from "./api.js";

export const load = () => Promise.all([api.get("/reports/sales"), api.get("/reports/stock")]);
