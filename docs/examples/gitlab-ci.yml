# Fails a merge request that makes a route worse than it was where the branch began.
# Set LOBSTER_BINARY_URL to where you keep the result of `make static`, and replace the image and the npm commands.
versus:
  image: node:22
  rules:
    - if: $CI_PIPELINE_SOURCE == "merge_request_event"
  variables:
    # Lobster fetches nothing, so the clone must reach back to where the branch began.
    GIT_DEPTH: "0"
  script:
    - tools=$(mktemp -d)
    - curl --fail --location --silent --show-error --output "$tools/lobster" "$LOBSTER_BINARY_URL"
    - chmod +x "$tools/lobster"
    # A shell runs an empty file as a script that succeeds, which would pass every pipeline.
    - '"$tools/lobster" --version | grep -i lobster'
    # A merged-results pipeline has the target branch's latest commit in its tree, and so that is its base.
    - >
      "$tools/lobster" versus --base "${CI_MERGE_REQUEST_TARGET_BRANCH_SHA:-$CI_MERGE_REQUEST_DIFF_BASE_SHA}" --isolate
      --setup 'npm ci && npm run build' --start 'npm start'
      --output reports/versus.md --output reports/versus.html --output reports/junit.xml
  artifacts:
    when: always
    paths: [reports/]
    reports:
      junit: reports/junit.xml
