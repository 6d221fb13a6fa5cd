# Keywheel on PostgreSQL. Put the variables in deploy/.env; docs/deploying.md shows how to make them.
name: keywheel

services:
  keywheel:
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    environment:
      KEYWHEEL_PUBLIC_URL: ${KEYWHEEL_PUBLIC_URL:-http://localhost:3000}
      KEYWHEEL_MASTER_KEY: ${KEYWHEEL_MASTER_KEY:?make one with openssl rand -base64 32}
      KEYWHEEL_DATABASE_URL: postgres://keywheel:${POSTGRES_PASSWORD:?make one with openssl rand -hex 16}@postgres/keywheel
      KEYWHEEL_TRUSTED_PROXIES: ${KEYWHEEL_TRUSTED_PROXIES:-}
      KEYWHEEL_SMTP_URL: ${KEYWHEEL_SMTP_URL:-}
      KEYWHEEL_MAIL_FROM: ${KEYWHEEL_MAIL_FROM:-}
    ports:
      - 127.0.0.1:3000:3000
    depends_on:
      postgres:
        condition: service_healthy
    read_only: true
    restart: unless-stopped
    stop_grace_period: 20s

  postgres:
    image: postgres:17
    environment:
      POSTGRES_USER: keywheel
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, keywheel]
      interval: 2s
      retries: 30
    restart: unless-stopped

volumes:
  postgres:
