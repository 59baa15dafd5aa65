# The solvers are compiled in the first stage; the final image has no compiler.
# VEHICLE is a preset, or a file in the build context, with the layout of the vehicle to be driven.
ARG BASE=python:3.11-slim-bookworm

FROM ${BASE} AS build
ARG VEHICLE=ms2t
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends gcc libc6-dev \
    && rm -rf /var/lib/apt/lists/*
WORKDIR /src
COPY . .
RUN python3 -m venv /opt/drawbar \
    && /opt/drawbar/bin/pip install --no-cache-dir --constraint constraints.txt . \
    && /opt/drawbar/bin/drawbar build --vehicle "${VEHICLE}" --out /opt/drawbar/bundle

FROM ${BASE}
RUN useradd --uid 10001 --groups dialout --no-create-home drawbar \
    && install -d -o drawbar -m 0700 /run/drawbar /var/lib/drawbar
COPY --from=build /opt/drawbar /opt/drawbar
ENV PATH=/opt/drawbar/bin:$PATH \
    DRAWBAR_SOCKET=/run/drawbar/control.sock \
    STATE_DIRECTORY=/var/lib/drawbar
USER 10001
WORKDIR /var/lib/drawbar
# The control loop itself answers this, between two cycles.
HEALTHCHECK --interval=10s --timeout=5s --start-period=10s CMD ["sh", "-c", "drawbar ctl status || exit 1"]
ENTRYPOINT ["drawbar"]
CMD ["run", "--config", "/etc/drawbar/service.toml", "--bundle", "/opt/drawbar/bundle"]
