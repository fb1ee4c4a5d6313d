#!/usr/bin/env bash
# Unpacks Ghost into FOLDER/package and installs what it needs to run: ghost.sh FOLDER
set -euo pipefail

mkdir -p "$1"
cd "$1"
tar --extract --file "$(npm pack --silent ghost@5.96.0)"
cd package
# Its own parts come as archives that it names in Yarn's "resolutions", which npm does not read.
node --input-type=commonjs <<'SCRIPT'
const manifest = require("./package.json");
const parts = Object.entries(manifest.resolutions).filter(([, place]) => place.startsWith("file:"));
Object.assign(manifest.dependencies, Object.fromEntries(parts));
manifest.overrides = Object.fromEntries(parts.map(([name]) => [name, `$${name}`]));
delete manifest.devDependencies;
delete manifest.optionalDependencies;
require("fs").writeFileSync("package.json", JSON.stringify(manifest));
SCRIPT
npm install --silent --no-audit --no-fund --omit=dev --legacy-peer-deps --ignore-scripts
