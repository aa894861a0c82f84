# docker compose -f docker/compose.yaml up --build, then open the page at http://127.0.0.1:9464,
# or Grafana at http://127.0.0.1:3000
#
# Made-up flows go through ingest to the service. A botnet appears after ten minutes, for three.
# For your own flows, drop `traffic` and send them to the topic `flows` at 127.0.0.1:9092.
name: streamproc

x-streamproc: &streamproc
  build:
    context: ..
    dockerfile: docker/Dockerfile
  restart: unless-stopped
  cap_drop: [ALL]
  read_only: true
  tmpfs: [/var/tmp]
  depends_on:
    kafka:
      condition: service_healthy

services:
  kafka:
    image: apache/kafka:4.0.0
    restart: unless-stopped
    ports: ["127.0.0.1:9092:9092"]
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_LISTENERS: HOST://:9092,CONTROLLER://:9093,INTERNAL://:19092
      KAFKA_ADVERTISED_LISTENERS: HOST://127.0.0.1:9092,INTERNAL://kafka:19092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: HOST:PLAINTEXT,CONTROLLER:PLAINTEXT,INTERNAL:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INTERNAL
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: 0
      KAFKA_LOG_DIRS: /var/lib/kafka/data
    volumes: ["kafka:/var/lib/kafka/data"]
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "kafka:19092", --list]
      interval: 10s
      retries: 12

  traffic:
    <<: *streamproc
    command: [demo, --feed, "kafka://kafka:19092/flows"]
    healthcheck:
      disable: true

  ingest:
    <<: *streamproc
    command: [ingest, --config, /etc/streamproc/goflow2.toml]
    environment:
      STREAMPROC_SOURCE: kafka://kafka:19092/flows
      STREAMPROC_LISTEN: 0.0.0.0:9465
    volumes: ["../configs:/etc/streamproc:ro"]

  serve:
    <<: *streamproc
    command: [serve, --config, /etc/streamproc/local.toml]
    environment:
      STREAMPROC_SOURCE: kafka://kafka:19092/edges
      STREAMPROC_CHECKPOINT_DIR: /var/lib/streamproc
      # A budget below the demo's graph, so that the dashboard has error bars to show.
      STREAMPROC_BUDGET: "20000"
      # Together shorter than the ten quiet minutes, so that the botnet is a finding each time.
      STREAMPROC_WINDOW: 2m
      STREAMPROC_BASELINE: 5m
      STREAMPROC_INTERVAL: 1m
      # The container listens on all its addresses, but the port is published on loopback.
      STREAMPROC_PAGE: "true"
      STREAMPROC_EXTERNAL_URL: http://127.0.0.1:9464/
      STREAMPROC_ALERTMANAGER: http://alertmanager:9093
    ports: ["127.0.0.1:9464:9464"]
    volumes: ["../configs:/etc/streamproc:ro", "checkpoints:/var/lib/streamproc"]

  prometheus:
    image: prom/prometheus:v2.53.0
    restart: unless-stopped
    ports: ["127.0.0.1:9090:9090"]
    volumes: ["../configs/prometheus:/etc/prometheus:ro", "prometheus:/prometheus"]

  alertmanager:
    image: prom/alertmanager:v0.27.0
    restart: unless-stopped
    ports: ["127.0.0.1:9093:9093"]
    volumes: ["../configs/prometheus:/etc/alertmanager:ro", "alertmanager:/alertmanager"]

  grafana:
    image: grafana/grafana:11.2.0
    restart: unless-stopped
    ports: ["127.0.0.1:3000:3000"]
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/streamproc.json
    volumes:
      - ../configs/grafana/datasource.yml:/etc/grafana/provisioning/datasources/prometheus.yml:ro
      - ../configs/grafana/provider.yml:/etc/grafana/provisioning/dashboards/streamproc.yml:ro
      - ../configs/grafana/dashboard.json:/etc/grafana/dashboards/streamproc.json:ro

volumes:
  alertmanager:
  checkpoints:
  kafka:
  prometheus:
