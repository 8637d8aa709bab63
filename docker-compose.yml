# POSTGRES_PASSWORD=... docker compose up --wait
services:
  postgres:
    build: .
    environment:
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?choose a password for the superuser}
    ports:
      - "127.0.0.1:${SSCARD_PORT:-5433}:5432"
    volumes:
      - data:/var/lib/postgresql
    shm_size: 1gb
    healthcheck:
      # Over TCP, since the server that runs the first start's scripts listens on its socket only.
      test: ["CMD", "pg_isready", "--host=127.0.0.1", "--username=postgres"]
      interval: 5s
      timeout: 5s
      retries: 12
      start_period: 30s

  # docker compose run --rm job
  job:
    build: .
    profiles: [job]
    depends_on:
      postgres:
        condition: service_healthy
    environment:
      PGHOST: postgres
      PGUSER: postgres
      PGPASSWORD: ${POSTGRES_PASSWORD:?choose a password for the superuser}
      XDG_CACHE_HOME: /downloads
    volumes:
      - downloads:/downloads
      - ./job-results:/results
    command: ["sh", "-c", "sscard job load && exec sscard job run --out /results"]

volumes:
  data:
  downloads:
