# Untested. Three NATS servers and two nodes on one machine, to try the cluster out. See README.md.
name: authz

x-nats: &nats
  image: nats:2.15
  command: [--config, /etc/authz/server.conf]
  restart: unless-stopped

x-nats-environment: &nats-environment
  # NATS parses these values, so addresses and paths keep their inner quotes.
  NATS_LISTEN: '"0.0.0.0:4222"'
  NATS_CLUSTER_LISTEN: '"0.0.0.0:6222"'
  NATS_DATA: '"/data"'
  NATS_ROUTES: >-
    ["nats://route:${ROUTE_PASSWORD:?give --env-file}@nats1:6222",
    "nats://route:${ROUTE_PASSWORD}@nats2:6222",
    "nats://route:${ROUTE_PASSWORD}@nats3:6222"]

services:
  nats1:
    <<: *nats
    environment: {<<: *nats-environment, NATS_NAME: nats1}
    volumes: ["./nats:/etc/authz:ro", "nats1:/data"]
    ports: ["127.0.0.1:4222:4222"]
  nats2:
    <<: *nats
    environment: {<<: *nats-environment, NATS_NAME: nats2}
    volumes: ["./nats:/etc/authz:ro", "nats2:/data"]
    ports: ["127.0.0.1:4223:4222"]
  nats3:
    <<: *nats
    environment: {<<: *nats-environment, NATS_NAME: nats3}
    volumes: ["./nats:/etc/authz:ro", "nats3:/data"]
    ports: ["127.0.0.1:4224:4222"]

  node:
    build: {context: .., dockerfile: deploy/Dockerfile}
    deploy: {replicas: 2}
    depends_on: [nats1, nats2, nats3]
    restart: unless-stopped
    # A mutation in hand may be waiting out a lease.
    stop_grace_period: 20s
    environment:
      AUTHZ_NATS: nats1,nats2,nats3
      AUTHZ_REPLICAS: "3"
      AUTHZ_NATS_USER: node
      AUTHZ_NATS_PASSWORD: ${NODE_PASSWORD:?give --env-file}
      AUTHZ_INBOX_PREFIX: _INBOX.node
      AUTHZ_CALLS_USER: calls
      AUTHZ_CALLS_PASSWORD: ${CALLS_PASSWORD:?give --env-file}

volumes:
  nats1:
  nats2:
  nats3:
