# From the repository's root: docker build -f docker/Dockerfile -t streamproc .
ARG BASE=python:3.12-slim
FROM $BASE AS build
COPY . /source
RUN python -m venv /opt/streamproc && /opt/streamproc/bin/pip install --no-cache-dir /source

FROM $BASE
# numba keys its cache by processor. "generic" makes the kernels compiled here valid on any host.
ENV PATH=/opt/streamproc/bin:$PATH \
    NUMBA_CACHE_DIR=/var/cache/streamproc \
    NUMBA_CPU_NAME=generic \
    STREAMPROC_LISTEN=0.0.0.0:9464
RUN useradd --uid 10001 --no-create-home streamproc \
    && install -d -o streamproc /var/cache/streamproc /var/lib/streamproc
COPY --from=build /opt/streamproc /opt/streamproc
USER 10001
RUN python -m streamproc.service.warm
WORKDIR /var/lib/streamproc
EXPOSE 9464
HEALTHCHECK --interval=15s --start-period=30s \
    CMD ["python", "-c", "import os, urllib.request as r; r.urlopen('http://127.0.0.1:%s/healthz' % os.environ['STREAMPROC_LISTEN'].rpartition(':')[2], timeout=5)"]
ENTRYPOINT ["streamproc"]
CMD ["--help"]
