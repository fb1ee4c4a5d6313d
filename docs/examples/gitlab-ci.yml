# Fails a merge request that makes a route worse than it was where the branch began.
# Name below where you keep the result of `make static`, and replace the image and the npm commands.
versus:
  image: node:22
  rules:
    - if: $CI_PIPELINE_SOURCE == "merge_request_event"
  variables:
    # Lobster fetches nothing, so the clone must reach back to where the branch began.
    GIT_DEPTH: "0"
    # These stand here, and not in the project's settings, so that a pipeline in a fork has them too.
    LOBSTER_VERSION: "0.4.0"
    LOBSTER_BINARY_URL: https://files.example/lobster-$LOBSTER_VERSION
  cache:
    key: lobster-$LOBSTER_VERSION
    paths: [.lobster/]
    when: always
  script:
    # The cache must lie in the clone, where it would count as part of the change.
    - mkdir -p .lobster && echo '*' > .lobster/.gitignore
    - >
      .lobster/lobster --version 2>/dev/null | grep -qi lobster ||
      curl --fail --location --silent --show-error --output .lobster/lobster "$LOBSTER_BINARY_URL"
    - chmod +x .lobster/lobster
    # A shell runs an empty file as a script that succeeds, which would pass every pipeline.
    - .lobster/lobster --version | grep -i lobster
    # A merged-results pipeline has the target branch's latest commit in its tree, and so that is its base.
    - >
      .lobster/lobster versus --base "${CI_MERGE_REQUEST_TARGET_BRANCH_SHA:-$CI_MERGE_REQUEST_DIFF_BASE_SHA}" --isolate
      --setup 'npm ci && npm run build' --start 'npm start'
      --output reports/versus.md --output reports/versus.html --output reports/junit.xml
  artifacts:
    when: always
    paths: [reports/]
    reports:
      junit: reports/junit.xml
