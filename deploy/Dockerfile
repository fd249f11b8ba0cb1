# Untested: this file has not been built with a container engine.
# From the project's root: docker build --file deploy/Dockerfile --tag mmsrelay .
# This image's CPython is built with PGO, which saves CPU: see docs/internals/performance.md.
FROM python:3.11-slim AS build
COPY . /source
RUN python -m venv /opt/mmsrelay \
    && /opt/mmsrelay/bin/pip install --no-cache-dir '/source[redis,postgres,media]'

FROM python:3.11-slim
RUN useradd --system --uid 10001 --home-dir /var/lib/mmsrelay mmsrelay \
    && install --directory --owner mmsrelay --mode 0700 /var/lib/mmsrelay
COPY --from=build /opt/mmsrelay /opt/mmsrelay
COPY deploy/container.yaml /etc/mmsrelay/relay.yaml
ENV PATH=/opt/mmsrelay/bin:$PATH
USER mmsrelay
WORKDIR /var/lib/mmsrelay
VOLUME /var/lib/mmsrelay
EXPOSE 8080 8081
HEALTHCHECK CMD ["python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:8081/healthz')"]
ENTRYPOINT ["mmsrelay"]
CMD ["serve", "--config", "/etc/mmsrelay/relay.yaml"]
