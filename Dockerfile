FROM python:3.11-slim AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/stc && /opt/stc/bin/pip install --no-cache-dir -c constraints.txt .

FROM python:3.11-slim
RUN useradd --uid 10001 --no-create-home stc && install -d -o stc -m 700 /data /var/cache/stc
COPY --from=build /opt/stc /opt/stc
ENV PATH=/opt/stc/bin:$PATH \
    NUMBA_CACHE_DIR=/var/cache/stc \
    STC_HOST=0.0.0.0 \
    STC_DATA_DIR=/data
USER 10001
WORKDIR /data
# A container on another kind of processor compiles the kernels again when it starts.
RUN python -c "import service.app; service.app.load_kernels()"
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s \
    CMD ["python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/readyz')"]
CMD ["stc", "serve"]
