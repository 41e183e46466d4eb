# The whole pipeline on one machine. docs/operations.md says how to make the three secrets.

x-basepoint: &basepoint
  build:
    context: .
    dockerfile: ops/Dockerfile
  init: true
  restart: unless-stopped
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  depends_on:
    kafka: {condition: service_healthy}

x-with-ledger: &with-ledger
  BASEPOINT_BROKER: kafka:19092
  BASEPOINT_LEDGER: postgresql://basepoint@postgres:5432/basepoint
  # Outside the URL, a password needs no escaping.
  PGPASSWORD: ${POSTGRES_PASSWORD:?set it in .env, as docs/operations.md shows}

x-token: &token
  BASEPOINT_TOKEN: ${BASEPOINT_TOKEN:?set it in .env, as docs/operations.md shows}

x-simulated: &simulated
  BASEPOINT_BROKER: kafka:19092
  BASEPOINT_PREFIX: simulated.

x-probe: &probe
  interval: 10s
  timeout: 10s
  retries: 6
  start_period: 60s

services:
  kafka:
    image: apache/kafka:4.1.2
    restart: unless-stopped
    environment:
      CLUSTER_ID: QmFzZXBvaW50LWthZmthMQ
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@127.0.0.1:19093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_LISTENERS: STACK://:19092,HOST://:9092,CONTROLLER://127.0.0.1:19093
      KAFKA_ADVERTISED_LISTENERS: STACK://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: STACK:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: STACK
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    healthcheck:
      <<: *probe
      test: [CMD, /opt/kafka/bin/kafka-broker-api-versions.sh, --bootstrap-server, "kafka:19092"]

  postgres:
    image: postgres:15-bookworm
    restart: unless-stopped
    environment:
      POSTGRES_USER: basepoint
      POSTGRES_DB: basepoint
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env, as docs/operations.md shows}
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      <<: *probe
      # Over TCP: while it makes the database, the image runs a server that has only a socket.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=basepoint]

  worker:
    <<: *basepoint
    command: [worker, --metrics-host=0.0.0.0, --metrics-port=6066]
    environment:
      <<: *token
      BASEPOINT_BROKER: kafka:19092
    deploy:
      replicas: 2
    healthcheck:
      <<: *probe
      test: [CMD, python, -c, "from urllib.request import urlopen; urlopen('http://127.0.0.1:6066/readyz')"]

  ledger:
    <<: *basepoint
    command: [ledger, --metrics-host=0.0.0.0, --metrics-port=6067]
    environment:
      <<: [*with-ledger, *token]
    depends_on:
      kafka: {condition: service_healthy}
      postgres: {condition: service_healthy}
    healthcheck:
      <<: *probe
      test: [CMD, python, -c, "from urllib.request import urlopen; urlopen('http://127.0.0.1:6067/readyz')"]

  console:
    <<: *basepoint
    command: [console, --host=0.0.0.0, --port=8080]
    environment:
      <<: [*with-ledger, *token]
    ports: ["127.0.0.1:8080:8080"]
    depends_on:
      ledger: {condition: service_healthy}
    healthcheck:
      <<: *probe
      test: [CMD, python, -c, "from urllib.request import urlopen; urlopen('http://127.0.0.1:8080/readyz')"]

  # The profile `simulated` has topics and a ledger of its own, so nothing made up can reach a real bill.
  # It plays a day in real time. When the day ends, the restart plays it again.
  feed:
    <<: *basepoint
    profiles: [simulated]
    entrypoint: [sh, -c]
    command:
      - basepoint demo --write /tmp/day && exec basepoint replay /tmp/day --samples --speed=1 --shift-to-now
    environment: *simulated

  simulated-worker:
    <<: *basepoint
    profiles: [simulated]
    command: [worker, --metrics-port=6069]
    environment: *simulated
    healthcheck:
      <<: *probe
      test: [CMD, python, -c, "from urllib.request import urlopen; urlopen('http://127.0.0.1:6069/readyz')"]

  # Given no ledger, a console fills a temporary one from its topic.
  simulated-console:
    <<: *basepoint
    profiles: [simulated]
    command: [console, --host=0.0.0.0, --port=8081]
    environment:
      <<: [*simulated, *token]
    ports: ["127.0.0.1:8081:8081"]
    healthcheck:
      <<: *probe
      test: [CMD, python, -c, "from urllib.request import urlopen; urlopen('http://127.0.0.1:8081/readyz')"]

  prometheus:
    image: prom/prometheus:v3.5.0
    restart: unless-stopped
    entrypoint: [sh, -c]
    # Prometheus reads a token from a file, and not from its environment.
    command:
      - >-
        (umask 077 && printf %s "$$BASEPOINT_TOKEN" > /tmp/basepoint-token) &&
        exec prometheus --config.file=/etc/prometheus/in-compose.yml --storage.tsdb.path=/prometheus
    environment: *token
    ports: ["127.0.0.1:9090:9090"]
    volumes: ["./ops/prometheus:/etc/prometheus:ro", "prometheus:/prometheus"]
    healthcheck:
      <<: *probe
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:9090/-/ready"]

  grafana:
    image: grafana/grafana:12.1.0
    restart: unless-stopped
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?set it in .env, as docs/operations.md shows}
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/basepoint.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./ops/grafana/provisioning:/etc/grafana/provisioning:ro
      - ./ops/grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    depends_on:
      prometheus: {condition: service_healthy}
    healthcheck:
      <<: *probe
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:3000/api/health"]

volumes:
  kafka:
  postgres:
  prometheus:
  grafana:
