# From the repository's root: docker build -f deploy/Dockerfile -t keywheel .
FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY . .
RUN cargo build --release --locked

FROM debian:bookworm-slim
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates curl \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --system --uid 10001 keywheel \
    && install -d -m 0700 -o keywheel /data
COPY --from=build /source/target/release/keywheel /usr/local/bin/
USER 10001
ENV KEYWHEEL_LISTEN=0.0.0.0:3000 KEYWHEEL_DATA_DIR=/data
VOLUME /data
EXPOSE 3000
# Not /readyz: a node whose database is down must stay in service.
HEALTHCHECK CMD ["curl", "-fsS", "http://127.0.0.1:3000/healthz"]
ENTRYPOINT ["keywheel"]
CMD ["serve"]
