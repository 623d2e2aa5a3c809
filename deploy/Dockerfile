# One image for the client, the scheduler and the workers. From the repository's root:
#
#     docker build -f deploy/Dockerfile -t REGISTRY/pcproxy-dask:TAG .

FROM python:3.12-slim

# The wheel of cf-units counts on this library, which the slim image lacks.
RUN apt-get update && apt-get install --yes --no-install-recommends libexpat1 \
    && rm -r /var/lib/apt/lists/*

COPY pyproject.toml requirements.lock README.md /source/
COPY catalogs /source/catalogs
COPY pcproxy_dask /source/pcproxy_dask
RUN pip install --no-cache-dir --constraint /source/requirements.lock "/source[cloud,grib]" \
    && rm -r /source

# Results go to the store, so workers have nothing to spill and no reason to pause.
ENV DASK_DISTRIBUTED__WORKER__MEMORY__TARGET=False \
    DASK_DISTRIBUTED__WORKER__MEMORY__SPILL=False \
    DASK_DISTRIBUTED__WORKER__MEMORY__PAUSE=False
# Freed arrays are kept for reuse, which is much faster than Dask's own setting.
ENV MALLOC_MMAP_THRESHOLD_=33554432 MALLOC_TRIM_THRESHOLD_=67108864

RUN useradd --create-home --uid 1000 pcproxy
USER 1000
WORKDIR /home/pcproxy
CMD ["pcproxy", "--help"]
