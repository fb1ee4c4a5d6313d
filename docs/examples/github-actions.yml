# Gates each pull request on the latest passing run of main.
# Set the repository variable LOBSTER_GIT_URL to your clone of Lobster, and replace the "Start the app" step.
name: Load test
on:
  push:
    branches: [main]
  pull_request:
permissions:
  contents: read

jobs:
  lobster:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - name: Install Lobster
        env:
          LOBSTER_GIT_URL: ${{ vars.LOBSTER_GIT_URL }}
        run: cargo install --locked --git "$LOBSTER_GIT_URL"
      - name: Start the app
        run: docker compose up --detach --wait

      - uses: actions/cache/restore@v4
        with:
          path: baseline.json
          key: lobster-baseline-${{ github.sha }}
          restore-keys: lobster-baseline-
      - name: Load test
        run: |
          set --
          if [ "$GITHUB_EVENT_NAME" = pull_request ] && [ -f baseline.json ]; then set -- --baseline baseline.json; fi
          lobster localhost:3000 --rate 100 --warmup 5s --duration 1m --target p95_response_time_ms=250 "$@" \
            --output reports/run.json --output reports/run.html --output reports/run.md
          cp reports/run.json baseline.json
      - if: github.event_name == 'push'
        uses: actions/cache/save@v4
        with:
          path: baseline.json
          key: lobster-baseline-${{ github.sha }}

      - if: always() && hashFiles('reports/run.md') != ''
        run: cat reports/run.md >> "$GITHUB_STEP_SUMMARY"
      - if: always()
        uses: actions/upload-artifact@v4
        with:
          name: lobster
          path: reports/
