# One machine's deployment. docs/operations.md has the first steps.
# It needs POSTGRES_PASSWORD and GRAFANA_PASSWORD, from the environment or an .env file.
# Without ALERT_WEBHOOK_URL, nobody is told when a service is down.

x-variables: &variables
  GRADECONTROL_KAFKA_SERVERS: kafka:19092
  GRADECONTROL_DATABASE_URL: postgresql://gradecontrol@postgres:5432/gradecontrol
  PGPASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
  GRADECONTROL_SITE_FOLDER: /site
  GRADECONTROL_PROBE_HOST: 0.0.0.0
  GRADECONTROL_PROBE_PORT: "9400"

x-command: &command
  image: gradecontrol:local
  build: .
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  environment: *variables
  volumes:
    # The volume `site`, unless SITE_FOLDER names a folder of this machine.
    - ${SITE_FOLDER:-site}:/site
    - cache:/cache

x-service: &service
  <<: *command
  restart: unless-stopped
  stop_grace_period: 30s
  depends_on:
    topics: {condition: service_completed_successfully}
    postgres: {condition: service_healthy}
  healthcheck:
    test:
      - CMD
      - python
      - -c
      - from urllib.request import urlopen; urlopen("http://127.0.0.1:9400/healthz", timeout=5)
    interval: 15s
    timeout: 10s
    start_period: 60s

services:
  kafka:
    image: apache/kafka:4.1.1
    restart: unless-stopped
    ports: ["127.0.0.1:9092:9092"]
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@kafka:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_INTER_BROKER_LISTENER_NAME: SERVICES
      KAFKA_LISTENERS: SERVICES://:19092,HOST://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: SERVICES://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: SERVICES:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_OFFSETS_RETENTION_MINUTES: "525600"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"
      # A lone broker has no replica to make good what a power cut takes from the page cache.
      KAFKA_LOG_FLUSH_INTERVAL_MESSAGES: "1"
    volumes: ["kafka:/var/lib/kafka/data"]
    healthcheck:
      test: [CMD, bash, -c, "echo > /dev/tcp/127.0.0.1/19092"]
      interval: 5s
      retries: 30

  postgres:
    image: postgres:17
    restart: unless-stopped
    command: [postgres, -c, max_connections=300]
    environment:
      POSTGRES_USER: gradecontrol
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, gradecontrol]
      interval: 5s
      retries: 30

  topics:
    <<: *command
    command: [topics, create]
    restart: on-failure
    depends_on:
      kafka: {condition: service_healthy}

  ingest:
    <<: *service
    command: [run, ingest]
    environment:
      <<: *variables
      GRADECONTROL_DROP_FOLDER: /site/drop

  estimator:
    <<: *service
    command: [run, estimator]
    # On a busy machine, trucks come first.
    cpu_shares: 256

  optimizer:
    <<: *service
    command: [run, optimizer]

  reconcile:
    <<: *service
    command: [run, reconcile]
    cpu_shares: 256

  gateway:
    <<: *service
    command: [run, gateway]
    ports: ["127.0.0.1:8000:8000"]
    environment:
      <<: *variables
      GRADECONTROL_HTTP_HOST: 0.0.0.0
      GRADECONTROL_HTTP_PORT: "8000"
      GRADECONTROL_TOKENS_FILE: /site/tokens.txt

  demo:
    <<: *command
    profiles: [demo]
    command: [demo-feed, /site]
    depends_on:
      topics: {condition: service_completed_successfully}

  prometheus:
    image: prom/prometheus:v3.5.0
    restart: unless-stopped
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./deploy/prometheus:/etc/prometheus:ro
      - prometheus:/prometheus

  alertmanager:
    image: prom/alertmanager:v0.28.1
    restart: unless-stopped
    ports: ["127.0.0.1:9093:9093"]
    environment:
      ALERT_WEBHOOK_URL: ${ALERT_WEBHOOK_URL:-}
    # Alertmanager reads no variables.
    entrypoint:
      - sh
      - -c
      - |
        cat /etc/alertmanager/alertmanager.yml > /alertmanager/settings.yml
        [ -z "$$ALERT_WEBHOOK_URL" ] ||
          echo "    webhook_configs: [{url: '$$ALERT_WEBHOOK_URL'}]" >> /alertmanager/settings.yml
        exec alertmanager "$$@"
      - alertmanager
    command:
      - --config.file=/alertmanager/settings.yml
      - --storage.path=/alertmanager
      - --cluster.listen-address=
    volumes:
      - ./deploy/alertmanager:/etc/alertmanager:ro
      - alertmanager:/alertmanager

  grafana:
    image: grafana/grafana:12.1.0
    restart: unless-stopped
    ports: ["127.0.0.1:3000:3000"]
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?set it in .env}
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
    volumes:
      - ./deploy/grafana/provisioning:/etc/grafana/provisioning:ro
      - ./deploy/grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana

volumes:
  alertmanager:
  cache:
  grafana:
  kafka:
  postgres:
  prometheus:
  site:
