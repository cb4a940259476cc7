# A scheduler with workers. See docs/how-to/run-on-a-cluster.md.
# No port is published, as whoever reaches a dask scheduler can run code on its workers.
# With --profile gpu, set IMAGE=cuda: dask-cuda pins a version of dask, which all must share.
x-cpu: &cpu
  build: { context: .., dockerfile: "docker/${IMAGE:-cpu}.Dockerfile" }
  volumes: ["cache:/cache"]

services:
  scheduler:
    <<: *cpu
    command: [dask, scheduler, --port, "8786", --no-dashboard]

  worker:
    <<: *cpu
    command: [dask, worker, "tcp://scheduler:8786", --memory-limit, "0", --no-dashboard]
    depends_on: [scheduler]

  gpu-worker:
    profiles: [gpu]
    build: { context: .., dockerfile: docker/cuda.Dockerfile }
    volumes: ["cache:/cache"]
    command: [dask, cuda, worker, "tcp://scheduler:8786", --memory-limit, "0", --no-dashboard]
    depends_on: [scheduler]
    deploy:
      resources:
        reservations:
          devices: [{ driver: nvidia, count: all, capabilities: [gpu] }]

  client:
    <<: *cpu
    profiles: [client]
    volumes: ["cache:/cache", "${DATA:-..}:/data"]
    depends_on: [scheduler]

volumes:
  cache:
