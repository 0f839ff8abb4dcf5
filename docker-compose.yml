# Needs POSTGRES_PASSWORD in a .env file beside it. docs/deployment.md has the set-up.
x-glrdose: &glrdose
  build: .
  restart: unless-stopped
  stop_grace_period: 20s
  environment:
    GLRDOSE_DATABASE_URL: postgresql://glrdose@postgres/glrdose
    PGPASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD in .env}
  depends_on:
    postgres:
      condition: service_healthy

services:
  api:
    <<: *glrdose
    command: ["serve", "--host", "0.0.0.0", "--no-worker"]
    ports:
      - "127.0.0.1:8000:8000"

  worker:
    <<: *glrdose
    command: ["worker"]
    healthcheck:
      disable: true # the image's check asks the API, which a worker does not run

  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: glrdose
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD in .env}
    healthcheck:
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "glrdose"]
      interval: 5s
      retries: 12
    volumes:
      - postgres:/var/lib/postgresql/data

volumes:
  postgres:
