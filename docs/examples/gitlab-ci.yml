# Fails a merge request that makes a route slower than it was where the branch began.
# Set LOBSTER_BINARY_URL to where you keep the result of `make static`, and replace the image and the npm commands.
versus:
  image: node:22
  rules:
    - if: $CI_PIPELINE_SOURCE == "merge_request_event"
  script:
    - curl --fail --silent --show-error --output /usr/local/bin/lobster "$LOBSTER_BINARY_URL"
    - chmod +x /usr/local/bin/lobster
    - git fetch origin "$CI_MERGE_REQUEST_DIFF_BASE_SHA"
    - git worktree add /tmp/old "$CI_MERGE_REQUEST_DIFF_BASE_SHA"
    - for build in /tmp/old .; do (cd "$build" && npm ci && npm run build); done
    - >
      lobster versus --start-old 'cd /tmp/old && npm start' --start-new 'npm start'
      --output reports/versus.md --output reports/versus.html --output reports/junit.xml
  artifacts:
    when: always
    paths: [reports/]
    reports:
      junit: reports/junit.xml
