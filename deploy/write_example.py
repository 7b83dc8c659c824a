"""Write the example's compose file, cluster folder and scrape config, as `rankmesh init` would.

Run it after changing bootstrap/example or the code that writes cluster folders.
"""

import shutil
from pathlib import Path

from bootstrap.example import BALLOTS
from bootstrap.files.ballots import read_ballots
from bootstrap.folders.compose import Layout, compose_file, container_urls
from bootstrap.folders.folder import write_cluster
from bootstrap.folders.monitoring import scrape_config

# The checkout is the build context, so the example needs no copy of the code.
LAYOUT = Layout("rankmesh:example", context=".", cluster="./deploy/example", monitoring="./deploy")


def write_example(root: Path) -> None:
    cluster = root / LAYOUT.cluster
    if cluster.exists():
        shutil.rmtree(cluster)
    topology = write_cluster(cluster, read_ballots(BALLOTS), compose=False, keys=False)
    files = {
        "docker-compose.yml": compose_file(cluster, topology, LAYOUT),
        "deploy/prometheus/prometheus.yml": scrape_config(
            container_urls(topology), own_authority=False
        ),
    }
    for name, text in files.items():
        (root / name).parent.mkdir(exist_ok=True)
        (root / name).write_text(text, encoding="utf-8")


if __name__ == "__main__":
    write_example(Path(__file__).resolve().parent.parent)
