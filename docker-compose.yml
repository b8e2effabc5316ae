# One node, on port 8000:   docker compose up --build
# A cluster, on port 8080:  docker compose --profile cluster up --build balancer
# Variables come from the shell, or from a file named .env beside this one. See docs/deployment.md.

x-confined: &confined
  restart: unless-stopped
  init: true
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  ulimits:
    nofile: 65536
  logging:
    driver: json-file
    options: {max-size: 10m, max-file: "3"}

x-access: &access
  INTRAWAVE_TOKEN: "${INTRAWAVE_TOKEN:?set it to the output of openssl rand -hex 16}"
  INTRAWAVE_TOKENS: "${INTRAWAVE_TOKENS:-}"
  INTRAWAVE_ALLOW_HOST: "intrawave,balancer,node-1,node-2,${INTRAWAVE_ALLOW_HOST:-}"
  INTRAWAVE_ALLOW_ORIGIN: "${INTRAWAVE_ALLOW_ORIGIN:-}"

x-server: &server
  <<: *confined
  build: .
  # For the compiled kernels, and for uploads while they wait.
  tmpfs: ["/tmp:size=1280m,mode=1777"]
  stop_grace_period: 30s

x-node: &node
  <<: *server
  profiles: [cluster]
  depends_on: [nats-1, nats-2, nats-3]
  environment:
    <<: *access
    INTRAWAVE_NATS: "nats://intrawave:${NATS_PASSWORD:-}@nats-1:4222,\
      nats://intrawave:${NATS_PASSWORD:-}@nats-2:4222,\
      nats://intrawave:${NATS_PASSWORD:-}@nats-3:4222"
  networks: [default, store]

x-nats: &nats
  <<: *confined
  image: nats:2.15-alpine
  profiles: [cluster]
  # The password is checked here, because Compose would otherwise demand it for one node too.
  command:
    - sh
    - -c
    - |
      case "$$NATS_PASSWORD" in
        "" | *[!0-9A-Za-z]*) echo "set NATS_PASSWORD to the output of openssl rand -hex 16" >&2; exit 1 ;;
      esac
      exec nats-server --config /etc/nats/nats.conf
  networks: [store]

x-nats-variables: &nats-variables
  NATS_PASSWORD: "${NATS_PASSWORD:-}"
  # NATS parses these values, and without the inner quotes would take a password such as 4e2 for a number.
  PASSWORD: '"${NATS_PASSWORD:-}"'
  ROUTES: '["nats://route:${NATS_PASSWORD:-}@nats-1:6222",
    "nats://route:${NATS_PASSWORD:-}@nats-2:6222",
    "nats://route:${NATS_PASSWORD:-}@nats-3:6222"]'

services:
  intrawave:
    <<: *server
    environment: *access
    ports: ["${PUBLISH_ON:-127.0.0.1}:8000:8000"]
    volumes: ["data:/data"]

  balancer:
    <<: *confined
    image: haproxy:2.6-alpine
    profiles: [cluster]
    depends_on: [node-1, node-2]
    command: [haproxy, -f, /usr/local/etc/haproxy/haproxy.cfg]
    # The image's own signal waits for the sockets to close, and they never do.
    stop_signal: SIGTERM
    ports: ["${PUBLISH_ON:-127.0.0.1}:8080:8080"]
    volumes: ["./deploy/haproxy.cfg:/usr/local/etc/haproxy/haproxy.cfg:ro"]

  node-1: *node
  node-2: *node

  nats-1:
    <<: *nats
    environment: {<<: *nats-variables, SERVER_NAME: nats-1}
    volumes: ["nats-1:/data", "./deploy/nats.conf:/etc/nats/nats.conf:ro"]

  nats-2:
    <<: *nats
    environment: {<<: *nats-variables, SERVER_NAME: nats-2}
    volumes: ["nats-2:/data", "./deploy/nats.conf:/etc/nats/nats.conf:ro"]

  nats-3:
    <<: *nats
    environment: {<<: *nats-variables, SERVER_NAME: nats-3}
    volumes: ["nats-3:/data", "./deploy/nats.conf:/etc/nats/nats.conf:ro"]

networks:
  # Only the nodes reach NATS, and NATS reaches nothing outside.
  store:
    internal: true

volumes:
  data:
  nats-1:
  nats-2:
  nats-3:
