# From the root of the checkout: docker build -f docker/cpu.Dockerfile -t raylaunch .
FROM python:3.11-slim-bookworm

# Kernels are compiled for the processor that runs them, so keep their cache in a volume.
ENV PATH=/opt/venv/bin:$PATH NUMBA_CACHE_DIR=/cache/numba MPLCONFIGDIR=/cache/matplotlib
RUN apt-get update && apt-get install -y --no-install-recommends libexpat1 && rm -rf /var/lib/apt/lists/*
COPY . /src
RUN python3 -m venv /opt/venv && pip install --no-cache-dir '/src[cluster]'
RUN useradd --uid 1000 --create-home runner && install -d -m 1777 /cache /data

USER runner
VOLUME /cache
WORKDIR /data
CMD ["raylaunch", "doctor"]
