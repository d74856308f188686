# From the repository's root: docker build -f deploy/Dockerfile -t mirw .

# Debian's archive drops superseded versions, so pinning a package would break the build (DL3008).

FROM rust:1.95-slim-bookworm AS build
# librdkafka is compiled from source and linked in.
# hadolint ignore=DL3008
RUN apt-get update \
 && apt-get install --yes --no-install-recommends g++ libcurl4-openssl-dev libssl-dev make pkg-config python3-minimal zlib1g-dev \
 && rm -rf /var/lib/apt/lists/*
WORKDIR /build
COPY . .
RUN --mount=type=cache,target=/usr/local/cargo/registry \
    --mount=type=cache,target=/build/target \
    cargo build --release --locked --bin mirw \
 && install --strip target/release/mirw /usr/local/bin/mirw

FROM debian:bookworm-slim
# hadolint ignore=DL3008
RUN apt-get update \
 && apt-get install --yes --no-install-recommends ca-certificates libcurl4 libssl3 zlib1g \
 && rm -rf /var/lib/apt/lists/* \
 && groupadd --gid 10001 mirw \
 && useradd --uid 10001 --gid 10001 --no-create-home --shell /usr/sbin/nologin mirw \
 && install --directory --owner mirw --group mirw --mode 0700 /var/lib/mirw /srv/mirw
COPY --from=build /usr/local/bin/mirw /usr/local/bin/mirw
USER 10001:10001
# On this address, `serve` starts only with a token file or with leave to go without one.
ENV MIRW_LISTEN=0.0.0.0:9464 \
    MIRW_STATE_DIR=/var/lib/mirw
EXPOSE 9464
ENTRYPOINT ["mirw"]
CMD ["serve"]
