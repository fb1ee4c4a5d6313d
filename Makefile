HOST := $(shell rustc -vV | sed -n 's/^host: //p')
TARGET ?= $(HOST)
# A panic aborts, so nothing reads the unwinding tables.
STATIC := -C target-feature=+crt-static -C force-unwind-tables=no
# Most of the code runs once in a run, and inlining it only makes the binary larger.
STATIC += -C llvm-args=-inlinedefault-threshold=100 -C llvm-args=-inlinehint-threshold=200
VENV := target/venv
NODE := target/node
SITES := target/sites
PROBES := src/trace/probes

CONDA := micromamba create --quiet --yes --override-channels --channel conda-forge --prefix

.PHONY: build demo test static e2e apps bench lint packages

build:
	cargo build --release --locked

# The debug build is the one that `make test` needs too, and is quick enough for the sample shop.
demo:
	cargo run --locked -- demo

test:
	cargo test --locked

# The linker that Rust brings for x86-64 can also fold identical functions and pack the relocations.
ifeq ($(TARGET),x86_64-unknown-linux-gnu)
STATIC += -C link-arg=-Wl,--icf=all,-z,pack-relative-relocs
endif

# With --target the flags reach Lobster alone, and not the proc macros, which cannot be static.
static:
	RUSTFLAGS="$(STATIC)" cargo build --release --locked --target $(TARGET)
	install -D target/$(TARGET)/release/lobster dist/lobster

e2e: static packages $(VENV)/installed $(NODE)/installed target/conda/bin/actionlint
	$(VENV)/bin/pytest --numprocesses 3 tests/e2e

# These apps take minutes to install, so they are left out of .ci/run.
# ONLY=routes, changes, database, history, plans, probes, tracing or recipes runs the tests with that word in their name.
apps: static $(VENV)/installed $(SITES)/installed target/ghost/installed target/drivers/installed \
		target/mysql/bin/mysqld target/dotnet/installed target/runtimes/installed \
		target/history/bullseye target/history/bookworm $(patsubst %,target/reach/%/installed,argus helpdesk rq trac)
	tests/apps/packages.sh
	$(VENV)/bin/pip install --quiet --requirement tests/apps/requirements.txt
	$(VENV)/bin/pytest --capture=no tests/apps -k '$(ONLY)'

# ONLY=engine, crawl, imports, versus, simulation, database, copies, gates, capacity or soak runs that part alone.
bench: static $(VENV)/installed
	.ci/packages hey socat wrk
	tests/apps/packages.sh
	cd tests && ../$(VENV)/bin/python -m bench $(ONLY)

lint: packages $(VENV)/installed $(NODE)/installed
	cargo fmt --check
	cargo clippy --locked --all-targets -- -D warnings
	$(VENV)/bin/ruff format --no-cache --config tests/pyproject.toml --check tests docs $(PROBES)
	$(VENV)/bin/ruff check --no-cache --config tests/pyproject.toml tests docs $(PROBES)
	cd tests && ../$(VENV)/bin/mypy bench rig ../docs/examples ../$(PROBES)
	rubocop --cache false --config .ci/rubocop.yml $(PROBES)/*.rb tests/apps/sites/history/*/*.rb
	shellcheck .ci/run .ci/packages docs/examples/*.sh tests/apps/*.sh
	$(NODE)/node_modules/.bin/eslint --config .ci/eslint.config.mjs $(PROBES) templates tests/apps/sites tests/bench tests/rig
	$(NODE)/node_modules/.bin/tsc --noEmit --allowJs --checkJs --strict --target es2022 templates/report.js
	$(NODE)/node_modules/.bin/tsc --noEmit --allowJs --checkJs --strict --target es2022 --module node16 \
		--typeRoots $(NODE)/node_modules/@types --types node $(PROBES)/probe.cjs

packages:
	.ci/packages

$(VENV)/installed: tests/requirements.txt | packages
	python3 -m venv $(VENV)
	$(VENV)/bin/pip install --quiet --requirement $<
	touch $@

$(NODE)/installed: | packages
	npm install --silent --no-audit --no-fund --prefix $(NODE) eslint@9 @eslint/js@9 typescript@5 @types/node@20
	touch $@

$(SITES)/installed: tests/apps/sites/package.json | packages
	install -D --mode 644 $< $(SITES)/package.json
	npm install --silent --no-audit --no-fund --prefix $(SITES)
	touch $@

# Without micromamba, the one test that needs actionlint is skipped.
target/conda/bin/actionlint:
	! command -v micromamba || $(CONDA) $(CURDIR)/target/conda actionlint

target/mysql/bin/mysqld:
	$(CONDA) $(CURDIR)/target/mysql mysql-server=8 mysql-client=8

target/runtimes/installed:
	$(CONDA) $(CURDIR)/target/runtimes python nodejs ruby
	touch $@

target/dotnet/installed:
	$(CONDA) $(CURDIR)/target/dotnet dotnet=8
	touch $@

target/drivers/installed: | packages
	CFLAGS=-O0 CXXFLAGS=-O0 npm_config_build_from_source=true npm_config_nodedir=$$(dirname $$(command -v node))/.. \
		npm install --silent --no-audit --no-fund --prefix target/drivers pg@8 mysql2@3 sqlite3@5 better-sqlite3@11
	touch $@

target/ghost/installed: tests/apps/ghost.sh | packages
	$< target/ghost
	touch $@

target/reach/%/installed: tests/apps/sites/%/requirements.txt | packages
	python3 -m venv $(@D)
	$(@D)/bin/pip install --quiet --requirement $<
	touch $@

target/history/%: tests/apps/wordpress_of.sh
	$< $* $@
