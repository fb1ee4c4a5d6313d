# Fails a pull request that makes a route worse than it is on the target branch.
# Set the repository variable LOBSTER_GIT_URL to your clone of Lobster, and replace the npm commands with your own.
name: Load test
on: pull_request
permissions:
  contents: read

jobs:
  versus:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
        with:
          # Lobster fetches nothing, so the clone must hold the target branch.
          fetch-depth: 0
      - name: Install Lobster
        env:
          LOBSTER_GIT_URL: ${{ vars.LOBSTER_GIT_URL }}
        run: cargo install --locked --git "$LOBSTER_GIT_URL"
      - name: Compare
        run: >
          lobster versus --base "origin/$GITHUB_BASE_REF" --isolate --setup 'npm ci && npm run build' --start 'npm start'
          --output reports/versus.md --output reports/versus.html
      - if: always() && hashFiles('reports/versus.md') != ''
        run: cat reports/versus.md >> "$GITHUB_STEP_SUMMARY"
      - if: always()
        uses: actions/upload-artifact@v4
        with:
          name: lobster
          path: reports/
