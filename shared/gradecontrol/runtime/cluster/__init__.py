"""Cluster mode: each service as replicas on Kafka, with PostgreSQL as the store."""

from gradecontrol.runtime.cluster.broker import Broker
from gradecontrol.runtime.cluster.publisher import Publisher
from gradecontrol.runtime.cluster.reader import Reader
from gradecontrol.runtime.cluster.settings import KafkaSettings, ReplicaSettings, open_store

__all__ = ["Broker", "KafkaSettings", "Publisher", "Reader", "ReplicaSettings", "open_store"]
