# From the repository's root: docker build --file ops/Dockerfile --tag basepoint .
FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/basepoint \
    && /opt/basepoint/bin/pip install --no-cache-dir --constraint constraints.txt '.[prices]'

FROM python:3.11-slim-bookworm
COPY --from=build /opt/basepoint /opt/basepoint
RUN useradd --uid 10001 --create-home basepoint
ENV PATH=/opt/basepoint/bin:$PATH PYTHONUNBUFFERED=1
USER 10001
WORKDIR /home/basepoint
ENTRYPOINT ["basepoint"]
CMD ["--help"]
