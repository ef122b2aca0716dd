FROM docker.io/library/rust:1-bookworm AS build
WORKDIR /src
COPY . .
RUN cargo build --release --locked

FROM docker.io/library/debian:bookworm-slim
# Add gdal-bin to read File Geodatabases.
RUN apt-get update && apt-get install -y --no-install-recommends ca-certificates && rm -r /var/lib/apt/lists \
    && useradd --system --create-home --home-dir /var/lib/lostd lostd
COPY --from=build /src/target/release/lostd /usr/bin/lostd
USER lostd
WORKDIR /var/lib/lostd
EXPOSE 8222
ENTRYPOINT ["lostd"]
CMD ["serve", "--demo", "--listen", "0.0.0.0:8222"]
