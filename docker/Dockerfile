# From the checkout's top folder: docker build -f docker/Dockerfile --target demos -t cprior_fem .
FROM mambaorg/micromamba:2.3.2 AS base

# The base image's user, mambauser, is not root. The environment is a layer of its own.
COPY --chown=$MAMBA_USER:$MAMBA_USER environment.yml /tmp/environment.yml
RUN micromamba install --yes --name base --file /tmp/environment.yml \
    && micromamba clean --all --yes
ARG MAMBA_DOCKERFILE_ACTIVATE=1

COPY --chown=$MAMBA_USER:$MAMBA_USER . /opt/cprior_fem
RUN pip install --no-cache-dir --no-deps --no-build-isolation /opt/cprior_fem

# Any user may write there, so the image also works under `docker run --user`.
ENV XDG_CACHE_HOME=/tmp/cache MPLCONFIGDIR=/tmp/matplotlib

FROM base AS tests
USER root
# Without these, the tests of the report, the 3MF and the decks are skipped.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends chromium prusa-slicer \
    && rm -rf /var/lib/apt/lists/*
USER $MAMBA_USER
# Debian 13 has no CalculiX. An environment of its own keeps it from changing our libraries.
RUN micromamba create --yes --name calculix --channel conda-forge calculix \
    && micromamba clean --all --yes \
    && ln -s "$MAMBA_ROOT_PREFIX/envs/calculix/bin/ccx" "$MAMBA_ROOT_PREFIX/bin/ccx"
WORKDIR /opt/cprior_fem
CMD ["pytest", "-n", "auto"]

FROM base AS demos
USER root
RUN install -d -m 1777 /out
USER $MAMBA_USER
WORKDIR /out
CMD ["cprior", "demo", "heart"]
