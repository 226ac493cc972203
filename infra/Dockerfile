# From the root of the repository:
#   docker build -f infra/Dockerfile -t nearfield:0.1.0 .
#   docker build -f infra/Dockerfile -t nearfield-cuda:0.1.0 --target cuda .

FROM node:22-bookworm-slim AS base

FROM base AS source
# Debian keeps only the latest version of a package, so a pin would break the build.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates cmake g++ ninja-build python3-venv \
    && rm -rf /var/lib/apt/lists/*
WORKDIR /src
COPY . .
RUN npm ci --ignore-scripts --no-audit --no-fund

FROM source AS addon
# The kernels are chosen at run time, so the image does not depend on the processor that builds it.
RUN node scripts/install.js

FROM source AS cuda-library
RUN npm run build:cuda

FROM source AS bundle
RUN npm run bundle -- --no-dts

FROM base AS modules
WORKDIR /src
COPY package.json package-lock.json ./
RUN npm ci --omit=dev --workspaces=false --ignore-scripts --no-audit --no-fund

FROM base AS runtime
WORKDIR /opt/nearfield
COPY --from=modules /src/node_modules node_modules
COPY package.json ./
COPY bin/nearfield.js bin/nearfield
# The bundle finds native/ by its CMakeLists.txt.
COPY native/CMakeLists.txt native/
COPY native/generate/sift.mixture native/generate/
COPY --from=addon /src/native/build/release/nearfield.node native/build/release/
COPY --from=bundle /src/dist dist
WORKDIR /var
# A new volume takes its owner from the folder that it covers.
RUN install -d -o 10001 -g 10001 lib/nearfield cache/nearfield
WORKDIR /var/lib/nearfield
ENV PATH=/opt/nearfield/bin:$PATH \
    NODE_ENV=production \
    NEARFIELD_CACHE_DIR=/var/cache/nearfield
USER 10001:10001
ENTRYPOINT ["nearfield"]
CMD ["--help"]

# The library has CUDA's runtime linked in. The driver comes from the host.
FROM runtime AS cuda
COPY --from=cuda-library /src/native/build/cuda/libnearfield_cuda.so /opt/nearfield/native/build/cuda/
ENV NVIDIA_DRIVER_CAPABILITIES=compute,utility \
    LD_LIBRARY_PATH=/usr/local/nvidia/lib64

FROM runtime AS cpu
