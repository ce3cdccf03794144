# Settings come from a file named .env beside this one; docs/deployment.md describes it.
x-wattledger: &wattledger
  build: .
  restart: unless-stopped
  init: true
  environment:
    DATABASE_URL: postgres://wattledger:${POSTGRES_PASSWORD:?put a password of letters and digits in .env}@postgres:5432/wattledger
    REDIS_URL: redis://redis:6379/0
    WATTLEDGER_URL: ${WATTLEDGER_URL:-}
    WATTLEDGER_TRUSTED_PROXIES: ${WATTLEDGER_TRUSTED_PROXIES:-}
    WATTLEDGER_SECRET_KEY: ${WATTLEDGER_SECRET_KEY:-}
    EMAIL_URL: ${EMAIL_URL:-}
    WATTLEDGER_MAIL_FROM: ${WATTLEDGER_MAIL_FROM:-}
    WATTLEDGER_MAIL_PROVIDER: ${WATTLEDGER_MAIL_PROVIDER:-}
    ANYMAIL: ${ANYMAIL:-}
    WATTLEDGER_STORAGE: ${WATTLEDGER_STORAGE:-}
    WATTLEDGER_STORAGE_OPTIONS: ${WATTLEDGER_STORAGE_OPTIONS:-}
    WATTLEDGER_WEBHOOKS_PRIVATE: ${WATTLEDGER_WEBHOOKS_PRIVATE:-}
    WATTLEDGER_SFTP_HOST: ${WATTLEDGER_SFTP_HOST:-}
    WATTLEDGER_SFTP_PORT: ${WATTLEDGER_SFTP_PORT:-}
    WATTLEDGER_SWEEP_SECONDS: ${WATTLEDGER_SWEEP_SECONDS:-}
    WATTLEDGER_LEASE_SECONDS: ${WATTLEDGER_LEASE_SECONDS:-}
  volumes:
    - data:/data
  depends_on:
    migrate:
      condition: service_completed_successfully
    redis:
      condition: service_healthy

services:
  migrate:
    <<: *wattledger
    command: [wattledger, migrate]
    restart: "no"
    depends_on:
      postgres:
        condition: service_healthy

  web:
    <<: *wattledger
    command: [wattledger, serve, --bind, "0.0.0.0:8000", --workers, "2"]
    ports:
      # For the proxy on this host that ends TLS.
      - "127.0.0.1:8000:8000"
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/readyz', timeout=4)"]
      start_period: 30s

  worker:
    <<: *wattledger
    command: [celery, --app, registry, worker, --concurrency, "2"]
    stop_grace_period: 2m
    healthcheck:
      test: [CMD-SHELL, "celery --app registry inspect ping --timeout 10 --destination celery@$$(hostname)"]
      interval: 60s
      start_period: 30s

  beat:
    <<: *wattledger
    command: [celery, --app, registry, beat]
    healthcheck:
      # Beat writes its schedule every three minutes.
      test: [CMD-SHELL, "find $$WATTLEDGER_DATA_DIR -maxdepth 1 -name 'beat-schedule*' -mmin -10 | grep -q ."]
      interval: 60s
      start_period: 30s

  sftp:
    <<: *wattledger
    command: [wattledger, serve_sftp, --bind, "0.0.0.0:2222"]
    ports:
      - "2222:2222"
    healthcheck:
      test: [CMD, python, -c, "import socket; assert socket.create_connection(('127.0.0.1', 2222), 4).recv(4) == b'SSH-'"]
      start_period: 30s

  postgres:
    image: postgres:15
    restart: unless-stopped
    shm_size: 256m
    # So that a client that vanishes loses its locks in about two minutes, and not in two hours.
    command: [postgres, -c, tcp_keepalives_idle=30, -c, tcp_keepalives_interval=10]
    environment:
      POSTGRES_USER: wattledger
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?put a password of letters and digits in .env}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, wattledger]
      interval: 5s
      start_period: 30s

  redis:
    image: redis:7
    restart: unless-stopped
    # All work is recorded in the database first, so Redis has nothing to keep.
    command: [redis-server, --save, "", --appendonly, "no"]
    healthcheck:
      test: [CMD, redis-cli, ping]
      interval: 5s

volumes:
  data:
  postgres:
