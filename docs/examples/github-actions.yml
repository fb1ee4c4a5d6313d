# Fails a pull request that makes a route slower than it is on the target branch.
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
          path: new
      - uses: actions/checkout@v4
        with:
          ref: ${{ github.event.pull_request.base.sha }}
          path: old
      - name: Install Lobster
        env:
          LOBSTER_GIT_URL: ${{ vars.LOBSTER_GIT_URL }}
        run: cargo install --locked --git "$LOBSTER_GIT_URL"
      - name: Build both
        run: for build in old new; do (cd "$build" && npm ci && npm run build); done

      - name: Compare
        run: >
          lobster versus --start-old 'cd old && npm start' --start-new 'cd new && npm start'
          --output reports/versus.md --output reports/versus.html
      - if: always() && hashFiles('reports/versus.md') != ''
        run: cat reports/versus.md >> "$GITHUB_STEP_SUMMARY"
      - if: always()
        uses: actions/upload-artifact@v4
        with:
          name: lobster
          path: reports/
