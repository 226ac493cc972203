# A cluster for development: docker compose -f infra/compose.yaml up --build
# Nothing in it is authenticated or encrypted, so its ports are published on loopback only.
name: nearfield

x-s3-credentials: &s3-credentials
  AWS_ACCESS_KEY_ID: nearfield
  AWS_SECRET_ACCESS_KEY: only-for-development

x-service: &service
  build: { context: .., dockerfile: infra/Dockerfile, target: cpu }
  environment:
    <<: *s3-credentials
    AWS_ENDPOINT_URL: http://s3:8333
    NEARFIELD_STORE: s3://nearfield/store
    NEARFIELD_IMPORT_FROM: s3://datasets
    NEARFIELD_REDIS: redis://redis:6379
    NEARFIELD_HTTP_LISTEN: 0.0.0.0:9700
    NEARFIELD_ALLOW_UNAUTHENTICATED: "1"
  depends_on:
    redis: { condition: service_healthy }
    s3: { condition: service_healthy }
  healthcheck:
    test:
      - CMD
      - node
      - -e
      - fetch("http://127.0.0.1:9700/readyz").then((reply) => process.exit(Number(!reply.ok)))
    interval: 5s
    start_period: 1m
  read_only: true
  volumes: [/var/cache/nearfield]
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped

services:
  coordinator:
    <<: *service
    command: [coordinator, --listen, "0.0.0.0:7700", --console-listen, "0.0.0.0:7780"]
    ports: ["127.0.0.1:7700:7700", "127.0.0.1:7780:7780"]

  trainer:
    <<: *service
    command: [trainer]

  builder:
    <<: *service
    command: [builder]

  searcher:
    <<: *service
    # It tells the coordinator its host name, which Compose resolves.
    command: [searcher, --listen, "0.0.0.0:7701", --drain-timeout, "2"]
    deploy: { replicas: 2 }

  redis:
    image: redis:7.2-alpine
    command:
      [
        redis-server,
        --bind,
        0.0.0.0,
        --protected-mode,
        "no",
        --save,
        "",
        --maxmemory-policy,
        noeviction,
      ]
    healthcheck:
      test: [CMD, redis-cli, -h, 127.0.0.1, ping]
      interval: 2s
    restart: unless-stopped

  s3:
    image: chrislusf/seaweedfs:4.48
    entrypoint: [weed]
    # The first write to a bucket creates it.
    command:
      - server
      - -dir=/data
      - -ip=127.0.0.1
      - -ip.bind=127.0.0.1
      - -master.telemetry=false
      - -master.volumeSizeLimitMB=1024
      - -volume.max=1000
      - -s3
      - -s3.ip.bind=0.0.0.0
      - -s3.port=8333
      - -s3.port.iceberg=0
      - -s3.port.lance=0
    environment: *s3-credentials
    ports: ["127.0.0.1:8333:8333"]
    volumes: ["s3:/data"]
    healthcheck:
      test: [CMD, wget, -q, -O, "-", "http://127.0.0.1:8333/healthz"]
      interval: 2s
      start_period: 1m
    restart: unless-stopped

volumes:
  s3:
