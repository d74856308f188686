# A demonstration on generated events: docker compose -f deploy/compose.yaml up --build
# Nothing here asks for a password, so every port is published on loopback only.
name: mirw

x-mirw: &mirw
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  depends_on:
    kafka:
      condition: service_healthy

services:
  kafka:
    image: apache/kafka:4.1.1
    restart: unless-stopped
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@kafka:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_INTER_BROKER_LISTENER_NAME: STACK
      KAFKA_LISTENERS: STACK://:19092,HOST://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: STACK://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: STACK:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"
      # mirw creates its topics, with the retention and compaction that they need.
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "kafka:19092", --list]
      interval: 15s
      timeout: 15s
      start_period: 1m

  feed:
    <<: *mirw
    init: true
    restart: on-failure
    entrypoint: [sh, -c]
    command: ["mirw generate --nodes 200000 --rate 200 | mirw feed - --stream"]
    environment:
      MIRW_BROKERS: kafka:19092

  mirw:
    <<: *mirw
    restart: unless-stopped
    # A stop writes a last checkpoint.
    stop_grace_period: 1m
    ports: ["127.0.0.1:9464:9464"]
    volumes: ["state:/var/lib/mirw", "store:/srv/mirw"]
    environment:
      MIRW_BROKERS: kafka:19092
      MIRW_SCORER: blend
      MIRW_BLOCKS: personal
      MIRW_STRICT: "true"
      # A replica whose state volume is gone starts from here.
      MIRW_CHECKPOINT_STORE: file:///srv/mirw
      MIRW_DEAD_LETTER_TOPIC: edges-rejected
      # The feed creates the input topic.
      MIRW_STARTUP_TIMEOUT: 2m
      MIRW_ALLOW_UNAUTHENTICATED: "true"

  prometheus:
    image: prom/prometheus:v3.5.0
    restart: unless-stopped
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./prometheus:/etc/prometheus:ro
      - prometheus:/prometheus

  grafana:
    image: grafana/grafana:12.1.1
    restart: unless-stopped
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./grafana/datasource.yml:/etc/grafana/provisioning/datasources/mirw.yml:ro
      - ./grafana/provider.yml:/etc/grafana/provisioning/dashboards/mirw.yml:ro
      - ./grafana/dashboard.json:/etc/grafana/dashboards/mirw.json:ro
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_ANONYMOUS_ORG_ROLE: Viewer
      GF_AUTH_BASIC_ENABLED: "false"
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/mirw.json

volumes:
  kafka:
  state:
  store:
  prometheus:
