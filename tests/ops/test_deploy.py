"""deploy/ under each format's own checker. Nothing here starts a container."""

import sys

import pytest
import yaml

from shiftwatch.settings.config import load
from tests.ops.programs import DEPLOY, passes


def test_the_prometheus_config_and_rules():
    passes("promtool", "check", "config", DEPLOY / "prometheus/prometheus.yml")
    passes("promtool", "test", "rules", DEPLOY / "prometheus/rules.test.yml")


def test_every_rule_has_a_case_in_which_it_fires():
    groups = yaml.safe_load((DEPLOY / "prometheus/rules.yml").read_text())["groups"]
    tests = yaml.safe_load((DEPLOY / "prometheus/rules.test.yml").read_text())["tests"]
    fired = {case["alertname"] for test in tests for case in test["alert_rule_test"] if "exp_alerts" in case}
    assert fired == {rule["alert"] for group in groups for rule in group["rules"]}


def test_the_alertmanager_config():
    passes("amtool", "check-config", DEPLOY / "alertmanager/alertmanager.yml")


def test_the_dockerfile():
    passes("hadolint", DEPLOY / "container/Dockerfile")


def test_the_compose_file():
    services = yaml.safe_load(passes("docker-compose", "-f", DEPLOY / "compose.yaml", "config"))["services"]
    scraped = yaml.safe_load((DEPLOY / "prometheus/prometheus.yml").read_text())["scrape_configs"]
    hosts = {job["static_configs"][0]["targets"][0].partition(":")[0] for job in scraped}
    assert hosts <= services.keys()
    written = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"].values()
    assert all(port.startswith("127.0.0.1:") for service in written for port in service.get("ports", []))
    assert all(
        (DEPLOY / mount.partition(":")[0]).exists() for each in written for mount in each.get("volumes", [])
    )


def test_the_kubernetes_manifests():
    folder = DEPLOY / "kubernetes"
    resources = yaml.safe_load((folder / "kustomization.yaml").read_text())["resources"]
    assert (
        passes("kubernetes-validate", "--strict", *(folder / name for name in resources)).count("passed") == 4
    )


def test_the_systemd_unit(tmp_path):
    # The checker insists that the program exists.
    unit = (DEPLOY / "systemd/shiftwatch@.service").read_text()
    (tmp_path / "shiftwatch@.service").write_text(
        unit.replace("/opt/shiftwatch/bin/shiftwatch", sys.executable)
    )
    assert "shiftwatch" not in passes("systemd-analyze", "verify", tmp_path / "shiftwatch@run.service")


@pytest.mark.parametrize("path", sorted(DEPLOY.rglob("*shiftwatch.yaml")), ids=lambda path: path.parent.name)
def test_the_configs_listen_where_they_are_probed_and_scraped(path):
    config = load(path)
    assert config.http.listen == config.forward.listen == "0.0.0.0:9464"
