# A rankmesh cluster, one container per node. Written by rankmesh.
#
#   docker compose up -d                                  start it
#   docker compose exec boiler-room cat /etc/rankmesh/token > token
#                                                         for `rankmesh vote --token-file token`
#   docker compose --profile monitoring up -d             add Prometheus and Grafana
#   docker compose --profile monitoring down -v           remove it, kept ballots too

x-confined: &confined
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-node: &node
  <<: *confined
  image: "${MESH_IMAGE:-rankmesh:example}"
  pull_policy: never
  restart: unless-stopped
  # A stopped neighbour's name must fail here, not be looked up on the host's network.
  dns: 127.0.0.1
  depends_on:
    setup: {condition: service_completed_successfully}
  healthcheck:
    test: [CMD, python3, -IS, /opt/rankmesh/health.py]
    interval: 30s
    timeout: 10s
    start_period: 120s

x-settings: &settings
  RANKMESH_TOPOLOGY: /etc/rankmesh/topology.toml
  RANKMESH_SECRET_FILE: /etc/rankmesh/cluster.key
  RANKMESH_TOKEN_FILE: /etc/rankmesh/token
  RANKMESH_DATA_DIR: /var/lib/rankmesh
  # These come from your shell or from .env, if set there.
  RANKMESH_DEAD_AFTER:
  RANKMESH_INTERVAL:
  RANKMESH_TIMEOUT:
  RANKMESH_LOG_FORMAT:
  RANKMESH_LOG_LEVEL:

services:
  # Builds the image, gives each node its own files, makes keys if there are none, and exits.
  # It is root only to read your private files and hand copies to the nodes' user.
  setup:
    <<: *confined
    image: "${MESH_IMAGE:-rankmesh:example}"
    # Built if it is missing, or with `up --build`.
    pull_policy: never
    build:
      context: .
      dockerfile: deploy/Dockerfile
      args:
        BASE: "${MESH_BASE:-python:3.13-slim}"
    user: "0:0"
    cap_add: [CHOWN, DAC_OVERRIDE]
    network_mode: none
    healthcheck: {disable: true}
    entrypoint: [python3, /opt/rankmesh/prepare.py]
    command:
      - "boiler-room=boiler-room"
      - "canteen=canteen"
      - "cold-store=cold-store"
      - "dock=dock"
      - "gatehouse=gatehouse"
      - "office=office"
      - "roof=roof"
      - "workshop=workshop"
      - "yard=yard"
    volumes:
      - ./deploy/example:/cluster:ro
      - keys:/keys
      - boiler-room.config:/nodes/boiler-room
      - canteen.config:/nodes/canteen
      - cold-store.config:/nodes/cold-store
      - dock.config:/nodes/dock
      - gatehouse.config:/nodes/gatehouse
      - office.config:/nodes/office
      - roof.config:/nodes/roof
      - workshop.config:/nodes/workshop
      - yard.config:/nodes/yard

  boiler-room:
    <<: *node
    environment:
      <<: *settings
      RANKMESH_ID: "boiler-room"
      RANKMESH_BALLOT_FILE: /etc/rankmesh/ballot.txt
    ports: ["127.0.0.1:${MESH_PORTS:-7420}:7420"]
    volumes: ["boiler-room.config:/etc/rankmesh:ro", "boiler-room.data:/var/lib/rankmesh"]

  canteen:
    <<: *node
    environment:
      <<: *settings
      RANKMESH_ID: "canteen"
      RANKMESH_BALLOT_FILE: /etc/rankmesh/ballot.txt
    ports: ["127.0.0.1:${MESH_PORTS:-7421}:7420"]
    volumes: ["canteen.config:/etc/rankmesh:ro", "canteen.data:/var/lib/rankmesh"]

  cold-store:
    <<: *node
    environment:
      <<: *settings
      RANKMESH_ID: "cold-store"
      RANKMESH_BALLOT_FILE: /etc/rankmesh/ballot.txt
    ports: ["127.0.0.1:${MESH_PORTS:-7422}:7420"]
    volumes: ["cold-store.config:/etc/rankmesh:ro", "cold-store.data:/var/lib/rankmesh"]

  dock:
    <<: *node
    environment:
      <<: *settings
      RANKMESH_ID: "dock"
      RANKMESH_BALLOT_FILE: /etc/rankmesh/ballot.txt
    ports: ["127.0.0.1:${MESH_PORTS:-7423}:7420"]
    volumes: ["dock.config:/etc/rankmesh:ro", "dock.data:/var/lib/rankmesh"]

  gatehouse:
    <<: *node
    environment:
      <<: *settings
      RANKMESH_ID: "gatehouse"
      RANKMESH_BALLOT_FILE: /etc/rankmesh/ballot.txt
    ports: ["127.0.0.1:${MESH_PORTS:-7424}:7420"]
    volumes: ["gatehouse.config:/etc/rankmesh:ro", "gatehouse.data:/var/lib/rankmesh"]

  office:
    <<: *node
    environment:
      <<: *settings
      RANKMESH_ID: "office"
      RANKMESH_BALLOT_FILE: /etc/rankmesh/ballot.txt
    ports: ["127.0.0.1:${MESH_PORTS:-7425}:7420"]
    volumes: ["office.config:/etc/rankmesh:ro", "office.data:/var/lib/rankmesh"]

  roof:
    <<: *node
    environment:
      <<: *settings
      RANKMESH_ID: "roof"
      RANKMESH_BALLOT_FILE: /etc/rankmesh/ballot.txt
    ports: ["127.0.0.1:${MESH_PORTS:-7426}:7420"]
    volumes: ["roof.config:/etc/rankmesh:ro", "roof.data:/var/lib/rankmesh"]

  workshop:
    <<: *node
    environment:
      <<: *settings
      RANKMESH_ID: "workshop"
      RANKMESH_BALLOT_FILE: /etc/rankmesh/ballot.txt
    ports: ["127.0.0.1:${MESH_PORTS:-7427}:7420"]
    volumes: ["workshop.config:/etc/rankmesh:ro", "workshop.data:/var/lib/rankmesh"]

  yard:
    <<: *node
    environment:
      <<: *settings
      RANKMESH_ID: "yard"
      RANKMESH_BALLOT_FILE: /etc/rankmesh/ballot.txt
    ports: ["127.0.0.1:${MESH_PORTS:-7428}:7420"]
    volumes: ["yard.config:/etc/rankmesh:ro", "yard.data:/var/lib/rankmesh"]

  prometheus:
    <<: *confined
    profiles: [monitoring]
    image: "${MESH_PROMETHEUS:-prom/prometheus:v3.5.0}"
    restart: unless-stopped
    dns: 127.0.0.1
    ports: ["127.0.0.1:${MESH_PORTS:-9090}:9090"]
    volumes: ["./deploy/prometheus:/etc/prometheus:ro", "prometheus:/prometheus"]

  grafana:
    <<: *confined
    profiles: [monitoring]
    image: "${MESH_GRAFANA:-grafana/grafana:12.1.0}"
    restart: unless-stopped
    environment:
      # Anyone who reaches the port may look, and there is no account with a default password.
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION: "true"
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_PLUGINS_PREINSTALL_DISABLED: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/rankmesh.json
    ports: ["127.0.0.1:${MESH_PORTS:-3000}:3000"]
    tmpfs: [/tmp]
    volumes:
      - ./deploy/grafana/provisioning:/etc/grafana/provisioning:ro
      - ./deploy/grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana

volumes:
  keys:
  prometheus:
  grafana:
  boiler-room.config:
  boiler-room.data:
  canteen.config:
  canteen.data:
  cold-store.config:
  cold-store.data:
  dock.config:
  dock.data:
  gatehouse.config:
  gatehouse.data:
  office.config:
  office.data:
  roof.config:
  roof.data:
  workshop.config:
  workshop.data:
  yard.config:
  yard.data:
