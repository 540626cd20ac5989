# Any Debian or Ubuntu with Python 3.11 or later in its archive. The ns3 stage needs Debian 12's ns-3.
ARG BASE_IMAGE=debian:bookworm-slim

FROM ${BASE_IMAGE} AS system
RUN apt-get update \
    && apt-get install -y --no-install-recommends python3 libatomic1 libgl1 libx11-6 libxext6 libxrender1 \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --create-home --uid 10001 roadwave

FROM system AS build
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates python3-venv \
    && rm -rf /var/lib/apt/lists/*
WORKDIR /source
COPY pyproject.toml hatch_build.py requirements.lock README.md ./
COPY server server
COPY clients/python clients/python
# The build has no .git, so the commit is an argument. Without it, the image says that its commit is unknown.
ARG ROADWAVE_COMMIT=""
# Compiled Python goes by the files' times, which an image keeps only to the second.
RUN python3 -m venv /opt/roadwave \
    && /opt/roadwave/bin/pip install --no-cache-dir --no-compile --constraint requirements.lock . \
    && find /opt/roadwave -name '*.py' -exec touch -d @1000000000 {} + \
    && /opt/roadwave/bin/python -m compileall -q -x '/sumo/' /opt/roadwave/lib \
    && /opt/roadwave/bin/roadwave demo --write /opt/roadwave/demo

# The ns-3 example, for docker-compose.yml.
FROM system AS ns3
RUN apt-get update \
    && apt-get install -y --no-install-recommends cmake g++ make pkg-config libns3-dev \
        libgrpc++-dev libprotobuf-dev protobuf-compiler-grpc \
    && rm -rf /var/lib/apt/lists/*
WORKDIR /source
COPY proto proto
COPY clients/cpp clients/cpp
COPY clients/ns3 clients/ns3
RUN cmake -S clients/cpp -B build/cpp && cmake --build build/cpp --parallel 2 --target install \
    && cmake -S clients/ns3 -B build/ns3 && cmake --build build/ns3 --parallel 2
USER 10001
WORKDIR /home/roadwave
ENTRYPOINT ["/source/build/ns3/roadwave-beacons"]

FROM system AS server
# Kernels for the builder's own processor would be compiled again on any other. Use `generic` off x86.
ARG KERNEL_CPU=x86-64-v3
ENV PATH=/opt/roadwave/bin:$PATH NUMBA_CPU_NAME=${KERNEL_CPU} NUMBA_CPU_FEATURES="" ROADWAVE_CACHE_DIR=/opt/roadwave-kernels
COPY --from=build /opt/roadwave /opt/roadwave
# Not at home, which Apptainer hides and another --user may not enter.
RUN install --directory --owner=10001 /opt/roadwave-kernels
USER 10001
WORKDIR /home/roadwave
RUN roadwave compile
EXPOSE 50051
HEALTHCHECK --interval=10s --timeout=8s --start-period=60s CMD ["roadwave", "health"]
ENTRYPOINT ["roadwave"]
CMD ["serve", "/opt/roadwave/demo/town.sumocfg", "--config", "/opt/roadwave/demo/town.toml", "--listen", "0.0.0.0:50051"]
