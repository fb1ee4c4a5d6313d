HOST := $(shell rustc -vV | sed -n 's/^host: //p')
TARGET ?= $(HOST)
# A panic aborts, so nothing reads the unwinding tables.
STATIC := -C target-feature=+crt-static -C force-unwind-tables=no
VENV := target/venv
NODE := target/node
SITES := target/sites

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

e2e: static packages $(VENV)/installed
	$(VENV)/bin/pytest tests/e2e

# These apps take minutes to install, so they are left out of .ci/run.
apps: static $(VENV)/installed $(SITES)/installed
	.ci/packages mariadb-server mediawiki php-cli php-intl php-mbstring php-mysql php-sqlite3 php-xml \
		postgresql-doc-15 sqlite3-doc wordpress wordpress-theme-twentytwentythree
	$(VENV)/bin/pip install --quiet --requirement tests/apps/requirements.txt
	$(VENV)/bin/pytest --capture=no tests/apps

# ONLY=engine, crawl, imports, gates, capacity or soak runs that part alone.
bench: static
	.ci/packages hey wrk
	cd tests && python3 -m bench $(ONLY)

lint: packages $(VENV)/installed $(NODE)/installed
	cargo fmt --check
	cargo clippy --locked --all-targets -- -D warnings
	$(VENV)/bin/ruff format --check tests
	$(VENV)/bin/ruff check tests
	cd tests && ../$(VENV)/bin/mypy bench
	shellcheck .ci/run .ci/packages docs/examples/*.sh
	$(NODE)/node_modules/.bin/eslint --config .ci/eslint.config.mjs templates tests/apps/sites
	$(NODE)/node_modules/.bin/tsc --noEmit --allowJs --checkJs --strict --target es2022 templates/report.js

packages:
	.ci/packages

$(VENV)/installed: tests/requirements.txt | packages
	python3 -m venv $(VENV)
	$(VENV)/bin/pip install --quiet --requirement $<
	touch $@

$(NODE)/installed: | packages
	npm install --silent --no-audit --no-fund --prefix $(NODE) eslint@9 @eslint/js@9 typescript@5
	touch $@

$(SITES)/installed: tests/apps/sites/package.json | packages
	install -D --mode 644 $< $(SITES)/package.json
	npm install --silent --no-audit --no-fund --prefix $(SITES)
	touch $@
