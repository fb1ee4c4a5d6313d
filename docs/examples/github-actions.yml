# Fails a pull request that makes a route worse than it is on the target branch.
# Name your clone of Lobster and a commit of it below, and replace the npm commands with your own.
name: Load test
on:
  pull_request:
  # Only a cache that was saved on the target branch serves every pull request.
  push:
    branches: [main]
permissions:
  contents: read
# These stand here, and not in the repository's secrets, so that a pull request from a fork has them too.
env:
  LOBSTER_GIT_URL: https://git.example/lobster.git
  LOBSTER_COMMIT: replace-with-a-commit

jobs:
  versus:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
        with:
          # Lobster fetches nothing, so the clone must hold the target branch.
          fetch-depth: 0
      - id: cache
        uses: actions/cache/restore@v4
        with:
          path: ~/.cargo/bin/lobster
          key: lobster-${{ runner.os }}-${{ runner.arch }}-${{ env.LOBSTER_COMMIT }}
      - name: Install Lobster
        if: steps.cache.outputs.cache-hit != 'true'
        run: cargo install --locked --git "$LOBSTER_GIT_URL" --rev "$LOBSTER_COMMIT"
      # It is saved before the comparison, whose failure would otherwise lose it.
      - if: steps.cache.outputs.cache-hit != 'true'
        uses: actions/cache/save@v4
        with:
          path: ~/.cargo/bin/lobster
          key: ${{ steps.cache.outputs.cache-primary-key }}
      - name: Compare
        if: github.event_name == 'pull_request'
        run: >
          lobster versus --base "origin/$GITHUB_BASE_REF" --isolate --setup 'npm ci && npm run build' --start 'npm start'
          --output reports/versus.md --output reports/versus.html
      - if: always() && hashFiles('reports/versus.md') != ''
        run: cat reports/versus.md >> "$GITHUB_STEP_SUMMARY"
      - if: always() && github.event_name == 'pull_request'
        uses: actions/upload-artifact@v4
        with:
          name: lobster
          path: reports/
