FROM python:3.11-slim AS base
# Numba finds compiled kernels again only under the same CPU name and features. `generic` runs on every machine of
# the image's architecture; `--build-arg CPU=x86-64-v3` needs AVX2.
ARG CPU=generic
ENV PATH=/opt/intrawave/bin:$PATH \
    NUMBA_CPU_NAME=$CPU \
    NUMBA_CPU_FEATURES="" \
    OPENBLAS_NUM_THREADS=1

FROM base AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/intrawave \
    && /opt/intrawave/bin/pip install --no-cache-dir --constraint requirements.txt .
RUN NUMBA_CACHE_DIR=/opt/intrawave/kernels /opt/intrawave/bin/python -P -m intrawave_service.compiling \
    && cp deploy/start.sh deploy/healthcheck.py /opt/intrawave/ \
    && chmod -R a+rX /opt/intrawave

FROM base
# Any user may write to /data, because a platform may choose its own.
RUN useradd --uid 10001 --user-group --no-create-home --home-dir /tmp intrawave \
    && install -d -o 10001 -g 10001 -m 1777 /data
COPY --from=build /opt/intrawave /opt/intrawave
ENV HOME=/tmp \
    NUMBA_CACHE_DIR=/tmp/kernels \
    INTRAWAVE_HOST=0.0.0.0 \
    INTRAWAVE_DATA_DIR=/data
# A number, so that Kubernetes can see that it is not root.
USER 10001:10001
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=3m CMD ["python", "/opt/intrawave/healthcheck.py"]
ENTRYPOINT ["sh", "/opt/intrawave/start.sh"]
CMD ["serve"]
