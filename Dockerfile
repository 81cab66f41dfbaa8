FROM python:3.11-slim AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/stc && /opt/stc/bin/pip install --no-cache-dir -c constraints.txt .

FROM python:3.11-slim
# Some platforms choose the user themselves, and put it in group 0.
RUN useradd --uid 10001 --no-create-home stc && install -d -o stc -g 0 -m 770 /data \
    && install -d -o stc -m 755 /var/cache/stc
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
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s CMD ["stc", "health"]
CMD ["stc", "serve"]
