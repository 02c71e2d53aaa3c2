"""One KRaft broker, with a plain listener, a SASL_SSL one, and one that wants a certificate."""

import fcntl
import hashlib
import secrets
import shutil
import signal
import socket
import struct
from pathlib import Path

from tests.support.servers.processes import Child, free_port, run

_POM = Path(__file__).with_name("pom.xml")
_CACHE = Path(__file__).parents[3] / ".cache" / "kafka"
_SECURITY = "org.apache.kafka.common.security"
_API_VERSIONS_REQUEST = struct.pack(">ihhih", 10, 18, 0, 1, -1)


def jars():
    """Maven fetches them once for each version of the POM."""
    folder = _CACHE / hashlib.sha256(_POM.read_bytes()).hexdigest()[:12]
    _CACHE.mkdir(parents=True, exist_ok=True)
    with (_CACHE / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not folder.exists():
            draft = folder.with_suffix(".draft")
            goal = ["dependency:copy-dependencies", f"-DoutputDirectory={draft}"]
            run([_tool("mvn"), "--batch-mode", "--quiet", "--file", _POM, *goal])
            draft.rename(folder)
    return folder


def _tool(name):
    if not (path := shutil.which(name)):
        raise RuntimeError(f"the cluster tests need Docker, or `{name}` on the PATH")
    return path


class Kafka:
    bind = "127.0.0.1"

    def __init__(self, folder):
        folder.mkdir()
        self.folder, self.child = folder, None
        self.ports = {name: free_port() for name in ("PLAIN", "LOGIN", "MUTUAL", "CONTROLLER")}
        self.address = f"127.0.0.1:{self.ports['PLAIN']}"
        self.username, self.password = "gradecontrol", secrets.token_hex(12)
        self.certificate, self.key = folder / "certificate.pem", folder / "key.pem"
        self.properties = folder / "server.properties"
        make_certificate(self.certificate, self.key)
        (folder / "keystore.pem").write_text(self.key.read_text() + self.certificate.read_text())

    def start(self):
        if not self.properties.exists():
            self.write_properties(self.folder / "data")
            run([*self._java(), "kafka.tools.StorageTool", *self.format_arguments()])
        self.child = Child([*self._java(), "kafka.Kafka", self.properties], self.folder / "log")
        self.child.wait_until(self.answers, "Kafka's start", seconds=240)

    def stop(self, *, crash=False):
        if self.child:
            self.child.end(signal.SIGKILL if crash else signal.SIGTERM)

    def close(self):
        self.stop(crash=True)

    def freeze(self, frozen=True):
        """It goes on taking connections, and answers none."""
        self.child.process.send_signal(signal.SIGSTOP if frozen else signal.SIGCONT)

    def answers(self):
        try:
            with socket.create_connection(("127.0.0.1", self.ports["PLAIN"]), 1) as connection:
                connection.sendall(_API_VERSIONS_REQUEST)
                return bool(connection.recv(4))
        except OSError:
            return False

    def format_arguments(self):
        scram = f"SCRAM-SHA-512=[name={self.username},password={self.password}]"
        return ["format", "-t", "gradecontrol-test-0001", "-c", self.properties, "-S", scram]

    def write_properties(self, data):
        def listeners(host):
            return ",".join(f"{name}://{host}:{port}" for name, port in self.ports.items())

        login = "listener.name.login"
        settings = {
            "process.roles": "broker,controller",
            "node.id": 1,
            "controller.quorum.voters": f"1@127.0.0.1:{self.ports['CONTROLLER']}",
            "controller.listener.names": "CONTROLLER",
            "inter.broker.listener.name": "PLAIN",
            "listeners": listeners(self.bind),
            "advertised.listeners": listeners("127.0.0.1"),
            "listener.security.protocol.map": "PLAIN:PLAINTEXT,LOGIN:SASL_SSL,MUTUAL:SSL,"
            "CONTROLLER:PLAINTEXT",
            "ssl.keystore.type": "PEM",
            "ssl.keystore.location": self.folder / "keystore.pem",
            "ssl.truststore.type": "PEM",
            "ssl.truststore.location": self.certificate,
            "listener.name.mutual.ssl.client.auth": "required",
            f"{login}.sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-512",
            f"{login}.plain.sasl.jaas.config": f"{_SECURITY}.plain.PlainLoginModule required "
            f'user_{self.username}="{self.password}";',
            f"{login}.scram-sha-512.sasl.jaas.config": f"{_SECURITY}.scram.ScramLoginModule "
            "required;",
            "log.dirs": data,
            "auto.create.topics.enable": "false",
            "offsets.topic.replication.factor": 1,
            "offsets.topic.num.partitions": 1,
            "transaction.state.log.replication.factor": 1,
            "transaction.state.log.min.isr": 1,
            "transaction.state.log.num.partitions": 1,
            "group.initial.rebalance.delay.ms": 0,
            "group.min.session.timeout.ms": 1000,
            # A killed broker's registration must lapse before it can start again.
            "broker.session.timeout.ms": 4000,
            "broker.heartbeat.interval.ms": 500,
            "log.cleaner.dedupe.buffer.size": 4_000_000,
            "log.index.size.max.bytes": 262_144,
            "num.network.threads": 2,
            "num.io.threads": 2,
            "background.threads": 2,
        }
        self.properties.write_text("".join(f"{name}={value}\n" for name, value in settings.items()))

    def _java(self):
        # The optimising compiler takes more of two cores than it gives back in a short run.
        compiler = ["-XX:TieredStopAtLevel=1"]
        quiet = "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn"
        memory = ["-Xms512m", "-Xmx512m", "-Xmn32m", "-XX:+UseSerialGC"]
        return [_tool("java"), *memory, *compiler, quiet, "-cp", jars() / "*"]


def make_certificate(certificate, key):
    """Self-signed, so that it is its own authority."""
    subject = ["-subj", "/CN=gradecontrol-test", "-addext", "subjectAltName=IP:127.0.0.1"]
    new_key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-keyout", key]
    run([_tool("openssl"), "req", "-x509", "-days", "2", *new_key, *subject, "-out", certificate])
