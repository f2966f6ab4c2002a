# Builds the tarball, and leaves an image that holds nothing but its contents in /opt/memstretch. From the project's root:
#
#     docker build -f packaging/Dockerfile -t memstretch .
FROM debian:12-slim AS build
WORKDIR /source
COPY . .
RUN scripts/package --out /packages tarball \
    && mkdir /opt/memstretch \
    && tar -xf /packages/memstretch-*.tar.gz -C /opt/memstretch --strip-components=1

FROM scratch
COPY --from=build /opt/memstretch /opt/memstretch
