# From the root of the repository:
#   docker build --file docs/examples/Dockerfile --tag lobster .
#   docker run --rm --network host lobster localhost:3000
FROM rust:1.95-bookworm AS build
WORKDIR /src
COPY Cargo.toml Cargo.lock Makefile ./
COPY src src
COPY templates templates
RUN make static

FROM alpine:3.22
COPY --from=build /src/dist/lobster /usr/local/bin/lobster
USER nobody
WORKDIR /tmp
ENTRYPOINT ["lobster"]
