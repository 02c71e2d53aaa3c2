FROM python:3.11-slim AS build
WORKDIR /source
RUN python -m venv /opt/gradecontrol
COPY pyproject.toml constraints.txt README.md ./
COPY shared shared
COPY services services
COPY cli cli
RUN /opt/gradecontrol/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.11-slim
RUN useradd --uid 10001 --create-home gradecontrol \
    && install -d -o gradecontrol -g gradecontrol /site /cache
COPY --from=build /opt/gradecontrol /opt/gradecontrol
ENV PATH=/opt/gradecontrol/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    NUMBA_CACHE_DIR=/cache/numba \
    MPLCONFIGDIR=/cache/matplotlib
USER 10001
WORKDIR /site
ENTRYPOINT ["gradecontrol"]
CMD ["--help"]
