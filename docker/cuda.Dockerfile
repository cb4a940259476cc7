# From the root of the checkout: docker build -f docker/cuda.Dockerfile -t raylaunch-cuda .
# Run it with --gpus all. The driver comes from the host, and the rest of CUDA from wheels.
FROM python:3.11-slim-bookworm

ARG CUDA=12
ENV PATH=/opt/venv/bin:$PATH NUMBA_CACHE_DIR=/cache/numba MPLCONFIGDIR=/cache/matplotlib
ENV CUPY_CACHE_DIR=/cache/cupy NVIDIA_DRIVER_CAPABILITIES=compute,utility
RUN apt-get update && apt-get install -y --no-install-recommends libexpat1 && rm -rf /var/lib/apt/lists/*
COPY . /src
RUN python3 -m venv /opt/venv && pip install --no-cache-dir "/src[cuda${CUDA},multi-gpu]"
RUN useradd --uid 1000 --create-home runner && install -d -m 1777 /cache /data

USER runner
VOLUME /cache
WORKDIR /data
CMD ["raylaunch", "doctor"]
