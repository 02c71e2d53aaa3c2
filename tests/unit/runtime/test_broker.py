from unittest.mock import Mock

from kafka import TopicPartition
from kafka.errors import UnknownBrokerIdError

from gradecontrol.events import Topic
from gradecontrol.runtime.cluster import KafkaSettings, broker


def test_an_offset_look_up_waits_for_the_partitions_leader(monkeypatch):
    admin, name = Mock(), "gradecontrol.site"
    admin.describe_topics.return_value = [{"name": name, "partitions": [{}]}]
    answer = {TopicPartition(name, 0): Mock(offset=7)}
    admin.list_partition_offsets.side_effect = [UnknownBrokerIdError(-1), answer]
    monkeypatch.setattr(broker, "KafkaAdminClient", lambda **_: admin)
    ends = broker.Broker(KafkaSettings(kafka_servers="127.0.0.1:1")).ends([Topic.SITE])
    assert ends == {broker.Partition(Topic.SITE, 0): 7}
