"""Real Kafka and PostgreSQL on loopback, for the cluster tests, the chaos run and the benchmark.

They run in containers where a Docker engine answers, and as plain processes otherwise.
GRADECONTROL_TEST_SERVERS=native or docker overrides the choice.
"""

import os
import shutil
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

from tests.support.servers.kafka import Kafka
from tests.support.servers.postgres import Postgres


class Servers(NamedTuple):
    kafka: Kafka
    postgres: Postgres


def _docker_answers():
    if choice := os.environ.get("GRADECONTROL_TEST_SERVERS"):
        return choice == "docker"
    docker = shutil.which("docker")
    return bool(docker) and subprocess.run([docker, "info"], capture_output=True).returncode == 0


@contextmanager
def running_servers():
    kafka_class, postgres_class = Kafka, Postgres
    if _docker_answers():
        from tests.support.servers import containers

        kafka_class, postgres_class = containers.KafkaInDocker, containers.PostgresInDocker
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="gradecontrol-")))
        folder.chmod(0o755)
        servers = Servers(kafka_class(folder / "kafka"), postgres_class(folder / "postgres"))
        for server in servers:
            stack.callback(server.close)
        with ThreadPoolExecutor() as pool:
            list(pool.map(lambda server: server.start(), servers))
        yield servers
