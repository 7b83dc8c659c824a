"""A cluster's Prometheus and Grafana files."""

import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import yaml

from bootstrap.folders.assets import ASSETS, copy_tree


def write_monitoring(directory: Path, urls: Mapping[str, str]) -> None:
    """Add `monitoring/` to a cluster folder. `urls` says where Prometheus finds each node."""
    prometheus = directory / "monitoring" / "prometheus"
    prometheus.mkdir(parents=True, exist_ok=True)
    authority = directory / "tls" / "ca.pem"
    if authority.is_file():
        shutil.copyfile(authority, prometheus / "ca.pem")
    config = scrape_config(urls, own_authority=authority.is_file())
    (prometheus / "prometheus.yml").write_text(config, encoding="utf-8")
    shutil.copyfile(ASSETS / "prometheus" / "alerts.yml", prometheus / "alerts.yml")
    copy_tree(ASSETS / "grafana", directory / "monitoring" / "grafana")
    # Both programs run as users of their own, whatever the umask here. Nothing in it is secret.
    for path in (directory / "monitoring").rglob("*"):
        path.chmod(0o755 if path.is_dir() else 0o644)


def scrape_config(urls: Mapping[str, str], *, own_authority: bool) -> str:
    job: dict[str, Any] = {"job_name": "rankmesh"}
    if own_authority:
        job["tls_config"] = {"ca_file": "ca.pem"}
    job["static_configs"] = [_target(node, url) for node, url in urls.items()]
    config = {
        "global": {"scrape_interval": "15s", "evaluation_interval": "15s"},
        "rule_files": ["alerts.yml"],
        "scrape_configs": [job],
    }
    heading = "# Written by rankmesh. Paths are relative to this file.\n"
    return heading + yaml.safe_dump(config, sort_keys=False, allow_unicode=True)


def _target(node: str, url: str) -> dict[str, Any]:
    parts = urlsplit(url)
    # A node is its id, so its series carry on when it moves to another address.
    labels = {"instance": node}
    if parts.scheme != "http":
        labels["__scheme__"] = parts.scheme
    if parts.path:
        labels["__metrics_path__"] = f"{parts.path}/metrics"
    return {"targets": [parts.netloc], "labels": labels}
