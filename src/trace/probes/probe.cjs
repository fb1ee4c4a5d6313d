// Lobster's probe for Node. src/trace/probes.rs describes what it is asked and what it answers.
"use strict";

const fs = require("node:fs");
const http = require("node:http");
const inspector = require("node:inspector");
const { SourceMap } = require("node:module");
const net = require("node:net");
const path = require("node:path");
const { fileURLToPath } = require("node:url");

const MOST_TEXTS = 2000;
const LONGEST_TEXT = 32000;
const MICROS_BETWEEN_SAMPLES = 100;
const DECLARATION = /\bfunction[\s*]+([\w$]+)|\b(?:const|let|var)\s+([\w$]+)/;

/** @typedef {{ file: string, line: number, source?: string }} Place The source is that of a mapped file. */
/** @typedef {{ url: string, mapUrl?: string, map?: SourceMap | null, sources?: Map<string, string>, lineStarts?: number[] }} Script */

const session = new inspector.Session();
let mode = "off";
/** @type {Map<string, Script>} By V8's id. */
const scripts = new Map();
/** @type {Map<string, Script>} */
const scriptsByFile = new Map();
/** @type {Map<string, number>} The number by which Lobster knows each function. */
const numbers = new Map();
/** @type {Map<string, Map<string, [string, number, number]>>} The functions that V8 has listed in each file. */
const outlines = new Map();
/** @type {Map<string, [string, string, string, number, number, number, number]>} */
let uses = new Map();

/**
 * Returns V8's answer, which a session of the same thread gets at once.
 * @param {string} method
 * @returns {any}
 */
function ask(method, parameters = {}) {
  let answer;
  session.post(method, parameters, (_, result) => (answer = result));
  return answer;
}

/** @param {string} url */
function fileOf(url) {
  return url.startsWith("file:") ? fileURLToPath(url) : url;
}

/** @param {string} file */
function isOwn(file) {
  return path.isAbsolute(file) && file !== __filename && !file.includes("/node_modules/");
}

/**
 * Returns the source map of a script of the app's own, if it has one.
 * @param {Script} script
 */
function mapOf(script) {
  if (script.map === undefined) {
    script.map = null;
    try {
      if (script.mapUrl && isOwn(fileOf(script.url))) readMap(script, script.mapUrl, fileOf(script.url));
    } catch {
      // The script's own lines stand in for a map that is missing or broken.
    }
  }
  return script.map;
}

/**
 * @param {Script} script
 * @param {string} url
 * @param {string} file
 */
function readMap(script, url, file) {
  script.sources = new Map();
  const isInline = url.startsWith("data:");
  const mapFile = isInline ? file : path.resolve(path.dirname(file), decodeURIComponent(url));
  const text = isInline ? Buffer.from(url.slice(url.indexOf(",") + 1), "base64") : fs.readFileSync(mapFile);
  const payload = JSON.parse(text.toString());
  for (const map of payload.sections?.map((/** @type {any} */ section) => section.map) ?? [payload]) {
    map.sources = map.sources.map((/** @type {string} */ source) => {
      // A bundler names a source from the project's folder, as in webpack://shop/./app/page.tsx.
      const bundled = /^(?:webpack|turbopack):\/\/[^/]*\/(?:\[project\]\/)?([^?]*)/.exec(source);
      if (bundled) return path.resolve(bundled[1]);
      return path.resolve(path.dirname(mapFile), map.sourceRoot ?? "", fileOf(source));
    });
    for (const [index, source] of map.sources.entries()) script.sources.set(source, map.sourcesContent?.[index] ?? "");
  }
  script.map = new SourceMap(payload);
}

/**
 * Returns the place in the source of a line and a column, which count from 0.
 * @param {Script} script
 * @param {number} line
 * @param {number} column
 * @returns {Place}
 */
function placeOf(script, line, column) {
  const entry = /** @type {any} */ (mapOf(script)?.findEntry(line, column));
  if (!entry?.originalSource) return { file: fileOf(script.url), line: line + 1 };
  return { file: entry.originalSource, line: entry.originalLine + 1, source: script.sources?.get(entry.originalSource) };
}

/**
 * @param {string} scriptId
 * @param {Script} script
 * @param {number} offset
 */
function placeAt(scriptId, script, offset) {
  if (!script.lineStarts) {
    const source = ask("Debugger.getScriptSource", { scriptId })?.scriptSource ?? "";
    script.lineStarts = [0];
    for (let at = source.indexOf("\n"); at >= 0; at = source.indexOf("\n", at + 1)) script.lineStarts.push(at + 1);
  }
  let [line, beyond] = [0, script.lineStarts.length];
  while (beyond - line > 1) {
    const middle = (line + beyond) >> 1;
    if (script.lineStarts[middle] <= offset) line = middle;
    else beyond = middle;
  }
  return placeOf(script, line, offset - script.lineStarts[line]);
}

/** Returns the innermost line on the stack that is the app's own. */
function caller() {
  const { prepareStackTrace, stackTraceLimit } = Error;
  Error.prepareStackTrace = (_, sites) => sites;
  Error.stackTraceLimit = 50;
  const sites = /** @type {NodeJS.CallSite[]} */ (/** @type {unknown} */ (new Error().stack));
  Object.assign(Error, { prepareStackTrace, stackTraceLimit });
  for (const site of sites) {
    const url = site.getFileName() ?? "";
    const script = scriptsByFile.get(fileOf(url)) ?? { url };
    const place = placeOf(script, (site.getLineNumber() ?? 1) - 1, (site.getColumnNumber() ?? 1) - 1);
    if (isOwn(place.file)) return place;
  }
  return { file: "", line: 0 };
}

/**
 * Counts one call, and returns a function that adds its rows and its time.
 * @param {string} kind
 * @param {string} text
 * @param {Place} place
 */
function count(kind, text, { file, line }) {
  const hasRoom = uses.size < MOST_TEXTS;
  const name = text.slice(0, LONGEST_TEXT).replace(/\p{Surrogate}/gu, "");
  const key = `${file}:${line} ${name}`;
  const use = uses.get(key) ?? (hasRoom ? undefined : uses.get(kind)) ?? [kind, hasRoom ? name : "", file, line, 0, 0, 0];
  uses.set(use[1] ? key : kind, use);
  use[4] += 1;
  let since = process.hrtime.bigint();
  return (/** @type {number} */ rows) => {
    const now = process.hrtime.bigint();
    use[5] += rows;
    use[6] += Number(now - since);
    since = now;
  };
}

/**
 * Puts `replacement` in the place of a method. It is given the original, the object and the arguments.
 * @param {any} owner
 * @param {string} name
 * @param {(original: Function, self: any, args: any[]) => unknown} replacement
 */
function replace(owner, name, replacement) {
  const original = owner?.[name];
  if (typeof original !== "function") return;
  Reflect.set(owner, name, /** @this {unknown} */ function (/** @type {any[]} */ ...args) {
    return replacement(original, this, args);
  });
}

/**
 * Counts the statements of node:sqlite, better-sqlite3 or sqlite3, whose methods are alike.
 * @param {any} statementClass
 */
function watchStatements(statementClass) {
  for (const name of ["run", "get", "all", "each", "iterate"]) {
    const rowsOf = (/** @type {unknown} */ result) =>
      name === "all" && Array.isArray(result) ? result.length : Number(name !== "run" && result !== undefined);
    replace(statementClass?.prototype, name, (original, statement, args) => {
      if (mode === "off") return original.apply(statement, args);
      const add = count("statement", String(statement.sourceSQL ?? statement.source ?? statement.sql ?? ""), caller());
      const at = args.findIndex((argument) => typeof argument === "function");
      if (at >= 0) {
        replace(args, String(at), (callback, self, results) => {
          add(rowsOf(results[1]));
          return callback.apply(self, results);
        });
      }
      const result = original.apply(statement, args);
      if (name === "iterate") {
        replace(result, "next", (next, iterator) => {
          const step = next.call(iterator);
          add(Number(!step.done));
          return step;
        });
      } else if (result !== statement) {
        add(rowsOf(result));
      }
      return result;
    });
  }
}

function watchSqlite() {
  replace(process, "dlopen", (original, self, args) => {
    original.apply(self, args);
    if (/sqlite/.test(args[1])) watchStatements(args[0].exports.Statement);
  });
  watchStatements(/** @type {any} */ (process).getBuiltinModule?.("node:sqlite")?.StatementSync);
}

/** @type {Map<string, Place>} The line that last began an HTTP request to each service. */
const requesters = new Map();

/** An HTTP client writes after the line that asked has left the stack. */
function watchRequests() {
  const note = (/** @type {string} */ service) => {
    if (mode !== "off" && requesters.size < MOST_TEXTS) requesters.set(service, caller());
  };
  replace(http.Agent.prototype, "addRequest", (original, agent, args) => {
    note(`${args[1]?.host}:${args[1]?.port}`);
    return original.apply(agent, args);
  });
  replace(globalThis, "fetch", (original, self, args) => {
    try {
      const { hostname, port, protocol } = new URL(args[0].url ?? args[0]);
      note(`${hostname}:${port || (protocol === "https:" ? 443 : 80)}`);
    } catch {
      // fetch itself tells the app what is wrong with the URL.
    }
    return original.apply(self, args);
  });
}

function watchSockets() {
  /** @type {WeakMap<net.Socket, { service: string, caller?: Place }>} */
  const clients = new WeakMap();
  replace(net.Socket.prototype, "connect", (original, socket, args) => {
    const [first, second] = Array.isArray(args[0]) ? args[0] : args;
    const byPosition = Number.isNaN(Number(String(first))) ? { path: first } : { port: first, host: second };
    const options = typeof first === "object" ? first : byPosition;
    const host = typeof options?.host === "string" ? options.host : "localhost";
    clients.set(socket, { service: String(options?.path || `${host}:${options?.port}`) });
    return original.apply(socket, args);
  });
  replace(net.Socket.prototype, "write", (original, socket, args) => {
    const client = clients.get(socket);
    if (client && mode !== "off") client.caller ??= requesters.get(client.service) ?? caller();
    return original.apply(socket, args);
  });
  replace(net.Socket.prototype, "push", (original, socket, args) => {
    const client = clients.get(socket);
    if (client?.caller && args[0] !== null) {
      count("round_trip", client.service, client.caller);
      client.caller = undefined;
    }
    return original.apply(socket, args);
  });
}

/** One answer to `take`. */
class Taken {
  /** @type {[string, number, string, boolean][]} */
  functions = [];
  /** @type {[number, number][]} */
  calls = [];
  /** @type {[number | null, number, number][]} */
  nodes = [];
  /** @type {number | null} */
  sampled_share = null;
  uses = [...uses.values()];

  /**
   * @param {string} key
   * @param {string} name
   * @param {() => Place} locate
   */
  numberOf(key, name, locate) {
    let number = numbers.get(key);
    if (number === undefined) {
      const place = locate();
      const isRuntime = !path.isAbsolute(place.file) || place.file === __filename;
      this.functions.push([place.file, place.line, nameOf(name, place), isRuntime]);
      numbers.set(key, (number = numbers.size));
    }
    return number;
  }

  /** @param {inspector.Profiler.ScriptCoverage[]} covered */
  addCalls(covered) {
    for (const { scriptId, url, functions } of covered) {
      // What the runtime calls depends on how bytes arrive, and on this probe's own socket.
      if (!url || url.startsWith("node:") || fileOf(url) === __filename) continue;
      const script = scripts.get(scriptId) ?? { url };
      for (const { functionName, ranges } of functions) {
        const { startOffset, endOffset, count: calls } = ranges[0];
        const locate = () => placeAt(scriptId, script, startOffset);
        const key = `${scriptId} ${startOffset} ${endOffset}`;
        if (calls > 0) this.calls.push([this.numberOf(key, functionName, locate), calls]);
        const isWholeScript = startOffset === 0 && functionName === "";
        if (isOwn(fileOf(url)) && !outlined.has(key)) {
          outlined.add(key);
          addSpan(isWholeScript ? null : functionName, locate(), placeAt(scriptId, script, endOffset - 1));
        }
      }
    }
  }

  /** @param {inspector.Profiler.Profile} profile */
  addNodes({ nodes, samples = [], timeDeltas = [] }) {
    // The first gap holds the start of the profiler.
    const micros = timeDeltas.slice(1).reduce((sum, gap) => sum + gap, MICROS_BETWEEN_SAMPLES);
    this.sampled_share = (samples.length * MICROS_BETWEEN_SAMPLES) / micros;
    // On a busy machine the gaps between samples are mostly waits for a core, so each stands for the same time.
    const hits = new Map();
    for (const id of samples) hits.set(id, (hits.get(id) ?? 0) + 1);
    const byId = new Map(nodes.map((node) => [node.id, node]));
    /** @type {[number | null, inspector.Profiler.ProfileNode | undefined][]} */
    const waiting = [[null, nodes[0]]];
    for (const [parent, node] of waiting) {
      for (const id of node?.children ?? []) {
        const child = byId.get(id);
        if (!child) continue;
        const { scriptId, url, lineNumber, columnNumber, functionName } = child.callFrame;
        const locate = () => placeOf(scripts.get(scriptId) ?? { url }, lineNumber, columnNumber);
        const number = this.numberOf(`${scriptId}:${lineNumber}:${columnNumber} ${functionName}`, functionName, locate);
        waiting.push([this.nodes.length, child]);
        this.nodes.push([parent, number, (hits.get(id) ?? 0) * MICROS_BETWEEN_SAMPLES * 1000]);
      }
    }
  }
}

/** @type {Set<string>} */
const outlined = new Set();

/**
 * Returns a function's name. One that a minifier has made up is looked for on the function's line of the source.
 * @param {string} name
 * @param {Place} place
 */
function nameOf(name, { line, source }) {
  if (source === undefined || name === "" || name.length > 2) return name;
  const found = DECLARATION.exec(source.split("\n", line)[line - 1]?.slice(0, 200) ?? "");
  return found?.[1] ?? found?.[2] ?? "";
}

/**
 * @param {string | null} name
 * @param {Place} first
 * @param {Place} last
 */
function addSpan(name, first, last) {
  const spans = outlines.get(first.file) ?? new Map();
  outlines.set(first.file, spans);
  if (name !== null && !name.startsWith("<") && last.file === first.file && last.line >= first.line) {
    spans.set(`${first.line} ${last.line} ${name}`, [nameOf(name, first), first.line, last.line]);
  }
}

/**
 * Returns all that was recorded since the last take. The counts run from the start, and are cleared here.
 * @returns {Taken}
 */
function take() {
  const profile = mode === "time" ? ask("Profiler.stop")?.profile : undefined;
  const covered = ask("Profiler.takePreciseCoverage")?.result ?? [];
  if (scripts.size === 0) {
    ask("Debugger.enable");
    ask("Debugger.setSkipAllPauses", { skip: true });
  }
  const taken = new Taken();
  uses = new Map();
  if (mode === "off") {
    // The outlines of the app's own files are all that is wanted of its start.
    taken.addCalls(covered.filter((/** @type {{ url: string }} */ script) => isOwn(fileOf(script.url))));
    taken.calls = [];
  } else {
    taken.addCalls(covered);
  }
  if (profile) taken.addNodes(profile);
  return taken;
}

/** @param {string} command */
function answer(command) {
  const argument = command.slice(command.indexOf(" ") + 1);
  if (command.startsWith("outline")) {
    const spans = outlines.get(argument);
    return JSON.stringify(spans ? [...spans.values()] : null);
  }
  const text = JSON.stringify(take());
  mode = argument;
  if (mode === "time") ask("Profiler.start");
  return text;
}

function start() {
  session.connect();
  session.on("Debugger.scriptParsed", ({ params: { scriptId, url, sourceMapURL } }) => {
    if (!url) return;
    const script = { url, mapUrl: sourceMapURL };
    scripts.set(scriptId, script);
    scriptsByFile.set(fileOf(url), script);
  });
  ask("Profiler.enable");
  ask("Profiler.setSamplingInterval", { interval: MICROS_BETWEEN_SAMPLES });
  // V8 counts only the functions that it compiles from here on.
  ask("Profiler.startPreciseCoverage", { callCount: true, detailed: false });

  const lobster = net.connect(path.join(__dirname, "socket")).setEncoding("utf8").unref();
  lobster.on("error", () => session.disconnect());
  // Lobster awaits each answer, so one read holds one command.
  lobster.on("data", (command) => {
    try {
      lobster.write(`${answer(String(command).replace(/\n$/, ""))}\n`);
    } catch {
      lobster.destroy();
    }
  });
  watchSqlite();
  watchRequests();
  watchSockets();
}

// A thread that waits on its parent, as that of a loader does, could not answer.
if (require("node:worker_threads").isMainThread) start();
