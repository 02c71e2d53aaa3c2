import re
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[3]
SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]


def test_ports_are_published_on_loopback_alone():
    ports = [port for service in SERVICES.values() for port in service.get("ports", [])]
    assert ports
    assert all(port.startswith("127.0.0.1:") for port in ports)


def test_every_password_must_be_supplied():
    variables = [item for s in SERVICES.values() for item in s.get("environment", {}).items()]
    passwords = [value for name, value in variables if "PASSWORD" in name]
    assert passwords
    assert all(re.fullmatch(r"\$\{\w+:\?.*\}", password) for password in passwords)


def test_the_image_runs_without_root_and_copies_what_exists():
    dockerfile = (ROOT / "Dockerfile").read_text()
    assert re.findall(r"(?m)^USER (.*)", dockerfile) == ["10001"]
    admitted = (ROOT / ".dockerignore").read_text().split()
    for sources in re.findall(r"(?m)^COPY (?!--from)(.*) \S+$", dockerfile):
        for source in sources.split():
            assert (ROOT / source).exists()
            assert f"!{source}" in admitted
