# The daemon alone. Any base with Python 3.11 or later and pip will do.
ARG BASE=python:3.13-slim

FROM ${BASE} AS build
COPY deploy/container/requirements.txt /src/
COPY deploy/wheels /src/wheels
# With wheels in deploy/wheels, the build needs no network.
RUN if ls /src/wheels/*.whl >/dev/null 2>&1; then from="--no-index --find-links /src/wheels"; fi \
    && python3 -m pip install --no-cache-dir --disable-pip-version-check --only-binary :all: \
       --no-compile $from --target /opt/rankmesh --requirement /src/requirements.txt
COPY node /opt/rankmesh/node
COPY deploy/container/*.py /opt/rankmesh/
# COPY keeps the modes of the checkout, which a strict umask closes to the node's user.
RUN chmod -R a+rX /opt/rankmesh/node /opt/rankmesh/*.py

FROM ${BASE}
COPY --from=build /opt/rankmesh /opt/rankmesh
ENV PYTHONPATH=/opt/rankmesh PYTHONUNBUFFERED=1 OPENBLAS_NUM_THREADS=1 RANKMESH_LISTEN=0.0.0.0:7420
# The import proves that the image is whole, and leaves byte code that a read-only root cannot.
RUN python3 -c "import node.__main__, node.service.process" \
    && install -d -o 10001 -g 10001 -m 0700 /var/lib/rankmesh
USER 10001:10001
EXPOSE 7420
HEALTHCHECK --start-period=120s CMD ["python3", "-IS", "/opt/rankmesh/health.py"]
ENTRYPOINT ["python3", "-P", "-m", "node"]
