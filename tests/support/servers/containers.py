"""The same two servers through testcontainers, on fixed loopback ports that outlast a restart."""

import shlex

from testcontainers.core.container import DockerContainer

from tests.support.servers.kafka import Kafka
from tests.support.servers.postgres import Postgres
from tests.support.servers.processes import wait_for

KAFKA_IMAGE = "apache/kafka:4.1.1"
POSTGRES_IMAGE = "postgres:17"


class _InDocker:
    container = None

    def start(self):
        if self.container:
            self.container.get_wrapped_container().start()
        else:
            self.container = self.define().with_volume_mapping(self.folder, str(self.folder), "rw")
            self.container.start()
        wait_for(self.answers, self.container.get_logs, seconds=240)

    def stop(self, *, crash=False):
        running = self.container.get_wrapped_container()
        if crash:
            running.kill()
        else:
            running.stop(timeout=60)
        running.wait()

    def close(self):
        if self.container:
            self.container.stop()


class KafkaInDocker(_InDocker, Kafka):
    bind = "0.0.0.0"  # Within the container. Its ports are published on loopback alone.

    def freeze(self, frozen=True):
        running = self.container.get_wrapped_container()
        (running.pause if frozen else running.unpause)()

    def define(self):
        self.write_properties("/tmp/kafka-data")
        storage = shlex.join(map(str, [*self.format_arguments(), "--ignore-formatted"]))
        script = (
            f"/opt/kafka/bin/kafka-storage.sh {storage} && "
            f"exec /opt/kafka/bin/kafka-server-start.sh {self.properties}"
        )
        container = DockerContainer(KAFKA_IMAGE).with_command(["bash", "-c", script])
        for port in self.ports.values():
            container.with_bind_ports(port, ("127.0.0.1", port))
        return container.with_env("KAFKA_HEAP_OPTS", "-Xmx512m")


class PostgresInDocker(_InDocker, Postgres):
    def define(self):
        return (
            DockerContainer(POSTGRES_IMAGE)
            .with_command(["postgres", "-p", str(self.port), "-N", "200"])
            .with_bind_ports(self.port, ("127.0.0.1", self.port))
            .with_envs(POSTGRES_USER="gradecontrol", POSTGRES_PASSWORD=self.password)
        )

    def client(self, program, *arguments):
        status, output = self.container.exec([program, *map(str, arguments)])
        if status:
            raise RuntimeError(output.decode())
        return output.decode()
