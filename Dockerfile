FROM python:3.11-slim AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/wattledger \
 && /opt/wattledger/bin/pip install --no-cache-dir --constraint constraints.txt ".[s3,amazon-ses]"

FROM python:3.11-slim
# For names in scripts beyond Latin, Greek and Cyrillic in PDFs.
RUN apt-get update \
 && apt-get install --yes --no-install-recommends fonts-noto-core fonts-noto-cjk \
 && rm -rf /var/lib/apt/lists/*
COPY --from=build /opt/wattledger /opt/wattledger
RUN useradd --uid 10001 --no-create-home --home-dir /data wattledger \
 && install --directory --owner wattledger --mode 700 /data
ENV PATH=/opt/wattledger/bin:$PATH WATTLEDGER_DATA_DIR=/data PYTHONUNBUFFERED=1
USER wattledger
WORKDIR /data
VOLUME /data
EXPOSE 8000 2222
CMD ["wattledger", "serve", "--bind", "0.0.0.0:8000"]
