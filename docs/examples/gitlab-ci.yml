# Gates each merge request on the latest passing run of the default branch.
# Set LOBSTER_IMAGE to an image built from the Dockerfile beside this file, and name your app's image.
# Turn off "Use separate caches for protected branches", or merge requests cannot see the baseline.
.lobster:
  image:
    name: $LOBSTER_IMAGE
    entrypoint: [""]
  services:
    - name: $CI_REGISTRY_IMAGE:$CI_COMMIT_SHA
      alias: app
  script:
    - set --
    - if [ -n "$CI_MERGE_REQUEST_IID" ] && [ -f baseline.json ]; then set -- --baseline baseline.json; fi
    - >
      lobster app:3000 --rate 100 --warmup 5s --duration 1m --target p95_response_time_ms=250 "$@"
      --output reports/run.json --output reports/run.html --output reports/junit.xml
    - cp reports/run.json baseline.json
  artifacts:
    when: always
    paths: [reports/]
    reports:
      junit: reports/junit.xml

load-test-baseline:
  extends: .lobster
  rules:
    - if: $CI_COMMIT_BRANCH == $CI_DEFAULT_BRANCH
  cache:
    key: lobster-baseline
    paths: [baseline.json]
    policy: push

load-test:
  extends: .lobster
  rules:
    - if: $CI_PIPELINE_SOURCE == "merge_request_event"
  cache:
    key: lobster-baseline
    paths: [baseline.json]
    policy: pull
