"""A cluster as containers: its compose file, and the build context that goes with it.

The file suits both Compose v2 and docker-compose 1.29. It is a template rather than dumped
YAML because people read and edit it, and a dump has neither comments nor merge keys.
"""

import hashlib
import json
import re
import shutil
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

import node
from bootstrap.folders.assets import ASSETS, copy_tree
from bootstrap.folders.automation import read_automation
from bootstrap.folders.keyring import needs_cluster_key
from bootstrap.folders.monitoring import write_monitoring
from node.settings import variable
from node.topology import Topology

PORT = 7420
_TAKEN_NAMES = ("setup", "prometheus", "grafana", "localhost")


@dataclass(frozen=True)
class Layout:
    """The image's name, and three folders as seen from the compose file."""

    image: str
    context: str
    cluster: str
    monitoring: str


def write_compose(directory: Path, topology: Topology) -> None:
    """Make a cluster folder start with `docker compose up`, wherever it is copied."""
    digest = _write_context(directory / "image")
    # Compose reuses any image of the same name, so different code needs a different name.
    layout = Layout(f"rankmesh:{node.__version__}-{digest}", "./image", ".", "./monitoring")
    text = compose_file(directory, topology, layout)
    (directory / "docker-compose.yml").write_text(text, encoding="utf-8")
    write_monitoring(directory, container_urls(topology))


def service_names(ids: Iterable[str]) -> dict[str, str]:
    """Each node's service name, which is also its host name among the containers."""
    labels = {node_id: _dns_label(node_id) for node_id in ids}
    names: dict[str, str] = {}
    taken = set(_TAKEN_NAMES)
    # An id that is a valid name already keeps it, whatever other ids reduce to.
    for node_id in sorted(labels, key=lambda node_id: (labels[node_id] != node_id, node_id)):
        name, copies = labels[node_id], 1
        while name in taken:
            copies += 1
            name = f"{labels[node_id]}-{copies}"
        taken.add(name)
        names[node_id] = name
    return {node_id: names[node_id] for node_id in labels}


def container_urls(topology: Topology) -> dict[str, str]:
    return {
        node_id: f"{urlsplit(topology.urls[node_id]).scheme}://{name}:{PORT}"
        for node_id, name in service_names(topology.urls).items()
    }


def compose_file(directory: Path, topology: Topology, layout: Layout) -> str:
    """The compose file for the cluster folder `directory`."""
    names = service_names(topology.urls)
    tls = (directory / "tls" / "ca.pem").is_file()
    automation = read_automation(directory)
    settings = automation.node_settings("/etc/rankmesh", "/var/lib/rankmesh")
    nodes = []
    for node_id, name in names.items():
        voter = (directory / "ballots" / f"{node_id}.txt").is_file()
        nodes.append(
            _NODE.format(
                name=name,
                id=_quote(node_id),
                ballot="      RANKMESH_BALLOT_FILE: /etc/rankmesh/ballot.txt\n" if voter else "",
                host_port=urlsplit(topology.urls[node_id]).port or PORT,
                port=PORT,
            )
        )
    return _FILE.format(
        layout=layout,
        first=next(iter(names.values())),
        keys=_CLUSTER_KEY if needs_cluster_key(topology) else _NODE_KEY,
        tls=_TLS if tls else "",
        surroundings=_FOR_COMMANDS if automation.has_commands else _NO_LOOKUPS,
        automation="".join(f"  {variable(k)}: {_quote(value)}\n" for k, value in settings.items()),
        # A check costs as much as half a minute of idling, so a large cluster has fewer.
        check_every=max(30, len(names) // 2),
        pairs="".join(f"      - {_quote(f'{name}={id_}')}\n" for id_, name in names.items()),
        mounts="".join(f"      - {name}.config:/nodes/{name}\n" for name in names.values()),
        nodes="".join(nodes),
        volumes="".join(f"  {name}.config:\n  {name}.data:\n" for name in names.values()),
    )


def _write_context(context: Path) -> str:
    """Lay out what the Dockerfile reads, as a checkout has it. Returns a digest of it."""
    copy_tree(Path(node.__file__).parent, context / "node")
    copy_tree(ASSETS / "container", context / "deploy" / "container")
    shutil.copyfile(ASSETS / "Dockerfile", context / "deploy" / "Dockerfile")
    wheels = context / "deploy" / "wheels"
    wheels.mkdir(exist_ok=True)
    # The build needs this folder, and git or an archiver would drop an empty one.
    (wheels / ".gitignore").write_text("*.whl\n", encoding="utf-8")
    digest = hashlib.sha256()
    for path in sorted(context.rglob("*")):
        if path.is_file() and path.parent != wheels:
            digest.update(f"{path.relative_to(context)}\0".encode() + path.read_bytes())
    return digest.hexdigest()[:10]


def _dns_label(node_id: str) -> str:
    plain = unicodedata.normalize("NFKD", node_id).encode("ascii", "ignore").decode().lower()
    label = "-".join(re.findall("[a-z0-9]+", plain))
    # A resolver reads "7" as an address, YAML "no" as false, and Compose "x-a" as an extension.
    special = "y|n|yes|no|on|off|true|false|null|x|x-.*"
    if not re.match("[a-z]", label) or re.fullmatch(special, label):
        label = f"node-{label}"
    return label[:56].rstrip("-")


def _quote(text: str) -> str:
    """A YAML string that Compose will not interpolate."""
    return json.dumps(text.replace("$", "$$"), ensure_ascii=False)


_CLUSTER_KEY = "RANKMESH_SECRET_FILE: /etc/rankmesh/cluster.key"
_NODE_KEY = "RANKMESH_KEY_FILE: /etc/rankmesh/identity.key"

_TLS = """\
  RANKMESH_TLS_CA: /etc/rankmesh/ca.pem
  RANKMESH_TLS_CERT: /etc/rankmesh/node.pem
  RANKMESH_TLS_KEY: /etc/rankmesh/node.key
"""

_NO_LOOKUPS = """\
  # A stopped neighbour's name must fail here, not be looked up on the host's network.
  dns: 127.0.0.1
"""

_FOR_COMMANDS = """\
  # The probe and the action can write here and in /tmp. init reaps what they leave behind.
  working_dir: /var/lib/rankmesh
  tmpfs: [/tmp]
  init: true
"""

_NODE = """\
  {name}:
    <<: *node
    environment:
      <<: *settings
      RANKMESH_ID: {id}
{ballot}\
    ports: ["127.0.0.1:${{MESH_PORTS:-{host_port}}}:{port}"]
    volumes: ["{name}.config:/etc/rankmesh:ro", "{name}.data:/var/lib/rankmesh"]

"""

_FILE = """\
# A rankmesh cluster, one container per node. Written by rankmesh.
#
#   docker compose up -d                                  start it
#   docker compose exec {first} cat /etc/rankmesh/token > token
#                                                         for `rankmesh vote --token-file token`
#   docker compose --profile monitoring up -d             add Prometheus and Grafana
#   docker compose --profile monitoring down -v           remove it, kept ballots too

x-confined: &confined
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-node: &node
  <<: *confined
  image: "${{MESH_IMAGE:-{layout.image}}}"
  pull_policy: never
  restart: unless-stopped
{surroundings}\
  depends_on:
    setup: {{condition: service_completed_successfully}}
  healthcheck:
    test: [CMD, python3, -IS, /opt/rankmesh/health.py]
    interval: {check_every}s
    timeout: 10s
    start_period: 120s

x-settings: &settings
  RANKMESH_TOPOLOGY: /etc/rankmesh/topology.toml
  {keys}
  RANKMESH_TOKEN_FILE: /etc/rankmesh/token
  RANKMESH_DATA_DIR: /var/lib/rankmesh
{tls}{automation}\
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
    image: "${{MESH_IMAGE:-{layout.image}}}"
    # Built if it is missing, or with `up --build`.
    pull_policy: never
    build:
      context: {layout.context}
      dockerfile: deploy/Dockerfile
      args:
        BASE: "${{MESH_BASE:-python:3.13-slim}}"
    user: "0:0"
    cap_add: [CHOWN, DAC_OVERRIDE]
    network_mode: none
    healthcheck: {{disable: true}}
    entrypoint: [python3, /opt/rankmesh/prepare.py]
    command:
{pairs}\
    volumes:
      - {layout.cluster}:/cluster:ro
      - keys:/keys
{mounts}
{nodes}\
  prometheus:
    <<: *confined
    profiles: [monitoring]
    image: "${{MESH_PROMETHEUS:-prom/prometheus:v3.5.0}}"
    restart: unless-stopped
    dns: 127.0.0.1
    ports: ["127.0.0.1:${{MESH_PORTS:-9090}}:9090"]
    volumes: ["{layout.monitoring}/prometheus:/etc/prometheus:ro", "prometheus:/prometheus"]

  grafana:
    <<: *confined
    profiles: [monitoring]
    image: "${{MESH_GRAFANA:-grafana/grafana:12.1.0}}"
    restart: unless-stopped
    environment:
      # Anyone who reaches the port may look, and there is no account with a default password.
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION: "true"
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_PLUGINS_PREINSTALL_DISABLED: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/rankmesh.json
    ports: ["127.0.0.1:${{MESH_PORTS:-3000}}:3000"]
    tmpfs: [/tmp]
    volumes:
      - {layout.monitoring}/grafana/provisioning:/etc/grafana/provisioning:ro
      - {layout.monitoring}/grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana

volumes:
  keys:
  prometheus:
  grafana:
{volumes}"""
