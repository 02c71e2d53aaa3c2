"""Cluster mode's settings, which come from environment variables. See docs/operations.md."""

import os
import ssl
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, FilePath, SecretStr, ValidationError, model_validator

from gradecontrol.errors import InputError
from gradecontrol.events import Topic
from gradecontrol.runtime.processing.worker import JOB_SECONDS
from gradecontrol.runtime.storage.store import Store
from gradecontrol.values import Value

_SERVER = r"(\[[0-9a-fA-F:]+\]|[\w.-]+):\d{1,5}"


class _Variables(Value):
    """The field `name` is set by GRADECONTROL_NAME, and a secret also by GRADECONTROL_NAME_FILE."""

    @classmethod
    def from_environment(cls, environment: Mapping[str, str] = os.environ) -> Self:
        given = {}
        for name, field in cls.model_fields.items():
            secret_file = environment.get(f"{variable(name)}_FILE")
            if secret_file and field.annotation in (SecretStr, SecretStr | None):
                given[name] = Path(secret_file).read_text(encoding="utf-8").rstrip("\r\n")
            elif value := environment.get(variable(name)):
                given[name] = value
        try:
            return cls.model_validate(given)
        except ValidationError as error:
            raise InputError("; ".join(map(cls._explain, error.errors()))) from None

    @classmethod
    def _explain(cls, problem: Mapping[str, Any]) -> str:
        if not problem["loc"]:
            return problem["msg"].removeprefix("Value error, ")
        name = problem["loc"][0]
        if problem["type"] in ("missing", "string_pattern_mismatch"):
            fault = "not set" if problem["type"] == "missing" else "not valid"
            return f"{variable(name)} is {fault}. {cls.model_fields[name].description}"
        return f"{variable(name)}: {problem['msg']}"


def variable(field: str) -> str:
    return f"GRADECONTROL_{field.upper()}"


class KafkaSettings(_Variables):
    """How to reach Kafka. `from_environment` reads the GRADECONTROL_ variables."""

    kafka_servers: str = Field(pattern=rf"^{_SERVER}(, ?{_SERVER})*$")
    """Give Kafka's bootstrap servers as host:port, with commas between."""
    topic_prefix: str = Field("gradecontrol", pattern=r"^[A-Za-z0-9_-][A-Za-z0-9._-]{0,99}$")
    """It starts each topic's and group's name: up to 100 letters, digits, dots and dashes."""
    kafka_protocol: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] = "PLAINTEXT"
    kafka_ca_file: FilePath | None = None
    kafka_cert_file: FilePath | None = None
    kafka_key_file: FilePath | None = None
    kafka_sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] = "SCRAM-SHA-512"
    kafka_username: str | None = None
    kafka_password: SecretStr | None = None

    @model_validator(mode="after")
    def _credentials_suit_the_protocol(self) -> Self:
        protocol = f"{variable('kafka_protocol')} is {self.kafka_protocol}"
        login = f"{variable('kafka_username')} and {variable('kafka_password')}"
        if self.uses_sasl and not (self.kafka_username and self.kafka_password):
            raise ValueError(f"{protocol}, which needs {login}")
        if not self.uses_sasl and (self.kafka_username or self.kafka_password):
            raise ValueError(f"{protocol}, which would ignore {login}")
        if not self.uses_tls and (self.kafka_ca_file or self.kafka_cert_file):
            raise ValueError(f"{protocol}, which would ignore the certificates")
        return self

    @property
    def servers(self) -> list[str]:
        return [server.strip() for server in self.kafka_servers.split(",")]

    @property
    def uses_sasl(self) -> bool:
        return self.kafka_protocol.startswith("SASL")

    @property
    def uses_tls(self) -> bool:
        return self.kafka_protocol.endswith("SSL")

    @property
    def password(self) -> str | None:
        return self.kafka_password.get_secret_value() if self.kafka_password else None

    def topic_name(self, topic: str) -> str:
        return f"{self.topic_prefix}.{topic}"

    def topic_of(self, name: str) -> Topic:
        return Topic(name.removeprefix(f"{self.topic_prefix}."))

    def group_name(self, service: str, topic: Topic) -> str:
        return f"{self.topic_prefix}.{service}.{topic}"

    def tls_context(self) -> ssl.SSLContext | None:
        """The broker's certificate and name are always checked."""
        if not self.uses_tls:
            return None
        try:
            context = ssl.create_default_context(cafile=self.kafka_ca_file)
            if self.kafka_cert_file:
                context.load_cert_chain(self.kafka_cert_file, self.kafka_key_file, password="")
        except ssl.SSLError as error:
            raise InputError(
                f"Kafka's certificates and key must be unencrypted PEM files: {error}"
            ) from error
        return context

    def client_options(self) -> dict[str, Any]:
        """For any kafka-python client."""
        return {
            "bootstrap_servers": self.servers,
            "client_id": "gradecontrol",
            "security_protocol": self.kafka_protocol,
            "ssl_context": self.tls_context(),
            "sasl_mechanism": self.kafka_sasl_mechanism if self.uses_sasl else None,
            "sasl_plain_username": self.kafka_username,
            "sasl_plain_password": self.password,
            "bootstrap_timeout_ms": 10_000,
            "reconnect_backoff_max_ms": 1000,
        }


class DatabaseSettings(_Variables):
    database_url: SecretStr
    """Give PostgreSQL's address, such as postgresql://gradecontrol@db/gradecontrol."""


class ReplicaSettings(_Variables):
    """One replica's folders, ports and time limits (in seconds)."""

    site_folder: Path | None = None
    drop_folder: Path | None = None
    probe_host: str = "127.0.0.1"
    probe_port: int = Field(9400, ge=0, le=65535)
    http_host: str = "127.0.0.1"
    http_port: int = Field(8000, ge=0, le=65535)
    allowed_hosts: str = ""
    startup_seconds: float = Field(120, ge=0)
    """How long to wait for Kafka and PostgreSQL at the start."""
    session_seconds: float = Field(10, ge=1, le=30)
    """How long a dead replica keeps its partitions."""
    stall_seconds: float = Field(30, ge=1)
    """How long events may wait without progress before the replica is unhealthy."""
    job_seconds: float = Field(JOB_SECONDS, gt=0)
    """How long a job may run before the replica is unhealthy."""


def open_store(environment: Mapping[str, str] = os.environ) -> Store:
    """The PostgreSQL store that GRADECONTROL_DATABASE_URL names."""
    url = DatabaseSettings.from_environment(environment).database_url
    return Store.postgresql(url.get_secret_value())
