# From the repository's root: docker build -f deploy/Dockerfile -t muster:0.1.0 .
FROM python:3.11-slim-bookworm AS build
COPY . /source
RUN python -m venv /opt/muster \
 && /opt/muster/bin/pip install --no-cache-dir --constraint /source/constraints.txt "/source[dask]"

FROM python:3.11-slim-bookworm
# The wheels of osmium and rasterio need libexpat, which the slim image lacks.
# hadolint ignore=DL3008
RUN apt-get update \
 && apt-get install --yes --no-install-recommends libexpat1 \
 && rm -rf /var/lib/apt/lists/*
COPY --from=build /opt/muster /opt/muster
COPY deploy/healthcheck.py /opt/muster/healthcheck.py
# Kernels compiled for a generic processor serve on every machine of the same architecture.
ENV PATH=/opt/muster/bin:$PATH \
    NUMBA_CACHE_DIR=/var/cache/muster \
    NUMBA_CPU_NAME=generic \
    MPLCONFIGDIR=/tmp/matplotlib \
    MUSTER_GRPC=0.0.0.0:50051 \
    MUSTER_HTTP=0.0.0.0:8080 \
    MUSTER_STATE=/var/lib/muster/state
RUN useradd --uid 10001 --no-log-init --home-dir /var/lib/muster muster \
 && install -d -o muster -g muster /var/lib/muster /var/cache/muster
USER 10001:10001
WORKDIR /var/lib/muster
RUN muster warm-up
VOLUME /var/lib/muster
EXPOSE 50051 8080
HEALTHCHECK --start-period=2m CMD ["python", "/opt/muster/healthcheck.py"]
ENTRYPOINT ["muster"]
CMD ["serve"]
