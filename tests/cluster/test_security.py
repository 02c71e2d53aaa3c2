from concurrent.futures import ThreadPoolExecutor

import pytest

from gradecontrol.events import Topic, TruckDumped
from gradecontrol.runtime.cluster import Broker, KafkaSettings
from gradecontrol.runtime.host import UnavailableError
from tests.support.mine import START, small_site
from tests.support.servers.kafka import make_certificate

pytestmark = pytest.mark.cluster


def login(kafka, **changes):
    variables = {
        "SERVERS": f"127.0.0.1:{kafka.ports['LOGIN']}",
        "PROTOCOL": "SASL_SSL",
        "CA_FILE": kafka.certificate,
        "USERNAME": kafka.username,
        "PASSWORD": kafka.password,
    }
    return {f"GRADECONTROL_KAFKA_{name}": str(v) for name, v in (variables | changes).items()}


def client_certificate(kafka):
    mutual = {"SERVERS": f"127.0.0.1:{kafka.ports['MUTUAL']}", "PROTOCOL": "SSL"}
    files = {"CERT_FILE": kafka.certificate, "KEY_FILE": kafka.key}
    return login(kafka, **mutual, **files, USERNAME="", PASSWORD="")


def test_a_service_works_over_tls_with_a_password_or_a_certificate(deploy, servers):
    kafka = servers.kafka
    ways = [login(kafka), login(kafka, SASL_MECHANISM="PLAIN"), client_certificate(kafka)]
    deployments = [deploy(small_site(), **variables) for variables in ways]
    replicas = [deployment.start("ingest") for deployment in deployments]
    for deployment, replica in zip(deployments, replicas, strict=True):
        replica.wait_until_healthy()
        deployment.submit(
            [TruckDumped(id="e", site="test", occurred_at=START, load_id="L", destination="waste")]
        )
        deployment.wait_until_idle()
        assert [dump.load_id for dump in deployment.events(Topic.PRODUCTION)] == ["L"]
        assert kafka.password not in replica.log.read_text()
        assert servers.postgres.password not in replica.log.read_text()


def test_a_wrong_password_or_an_unknown_broker_certificate_is_refused(servers, tmp_path):
    stranger = tmp_path / "stranger.pem"
    make_certificate(stranger, tmp_path / "key.pem")

    def refusal(changes):
        with pytest.raises(UnavailableError) as refused:
            Broker(KafkaSettings.from_environment(login(servers.kafka, **changes)))
        return str(refused.value)

    with ThreadPoolExecutor() as pool:
        password, certificate = pool.map(refusal, [{"PASSWORD": "wrong"}, {"CA_FILE": stranger}])
    assert "user name, password" in password
    assert "certificate verify failed" in certificate
