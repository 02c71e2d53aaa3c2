import re
from pathlib import Path

import pytest

from gradecontrol.errors import InputError
from gradecontrol.runtime.cluster import KafkaSettings, ReplicaSettings, open_store
from gradecontrol.runtime.cluster.settings import DatabaseSettings, variable

SERVERS = {"GRADECONTROL_KAFKA_SERVERS": "127.0.0.1:1, [::1]:2"}


def kafka(**variables):
    given = {f"GRADECONTROL_KAFKA_{name}": str(value) for name, value in variables.items()}
    return KafkaSettings.from_environment(SERVERS | given)


@pytest.mark.parametrize(
    ("variables", "words"),
    [
        ({"SERVERS": ""}, "GRADECONTROL_KAFKA_SERVERS is not set"),
        ({"SERVERS": "kafka://127.0.0.1"}, "GRADECONTROL_KAFKA_SERVERS is not valid"),
        ({"PROTOCOL": "TLS"}, "GRADECONTROL_KAFKA_PROTOCOL: .*'SASL_SSL'"),
        ({"PROTOCOL": "SASL_SSL", "USERNAME": "u"}, "needs .*GRADECONTROL_KAFKA_PASSWORD"),
        ({"USERNAME": "u", "PASSWORD": "secret"}, "PLAINTEXT, which would ignore"),
        ({"CA_FILE": __file__}, "would ignore the certificates"),
        ({"PROTOCOL": "SSL", "CA_FILE": "absent.pem"}, "GRADECONTROL_KAFKA_CA_FILE: "),
        ({"PROTOCOL": "SSL", "CA_FILE": __file__}, "PEM"),
    ],
)
def test_a_bad_setting_is_named(variables, words):
    with pytest.raises(InputError, match=words) as refusal:
        kafka(**variables).client_options()
    assert "secret" not in str(refusal.value)


def test_a_password_can_come_from_a_file_and_is_not_shown(tmp_path):
    (file := tmp_path / "password").write_text("secret\n")
    settings = kafka(PROTOCOL="SASL_PLAINTEXT", USERNAME="u", PASSWORD_FILE=file)
    assert settings.client_options()["sasl_plain_password"] == "secret"
    assert "secret" not in repr(settings)


@pytest.mark.parametrize("url", ["secret", "mysql://u:secret@127.0.0.1/db"])
def test_a_bad_database_address_is_not_repeated(url):
    with pytest.raises(InputError, match="must be postgresql://") as refusal:
        open_store({"GRADECONTROL_DATABASE_URL": url})
    assert "secret" not in str(refusal.value)


def test_the_manual_lists_every_variable():
    manual = (Path(__file__).parents[3] / "docs" / "operations.md").read_text()
    listed = {variable(name) for name in re.findall(r"`([A-Z_]+)`", manual)}
    for settings in (KafkaSettings, DatabaseSettings, ReplicaSettings):
        assert set(map(variable, settings.model_fields)) <= listed
