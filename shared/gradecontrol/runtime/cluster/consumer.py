"""Feeds workers from Kafka. This is the one module that imports Faust.

Each worker has a Faust app and a consumer group of its own: within one app, a full buffer stops
the fetching of every topic, and trucks would wait behind assays. An event costs Faust about as much
as a load costs its handler, so each event of the stream carries one fetch of a partition.
"""

import asyncio
import logging
import tempfile
import threading
import time
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import faust
from aiokafka import AIOKafkaConsumer, ConsumerRecord
from faust.transport.drivers import aiokafka as driver

from gradecontrol.runtime import metrics
from gradecontrol.runtime.cluster.broker import Partition, is_listening
from gradecontrol.runtime.cluster.continuity import Continuity
from gradecontrol.runtime.cluster.reader import Record, header
from gradecontrol.runtime.cluster.settings import KafkaSettings, ReplicaSettings
from gradecontrol.runtime.cluster.topic_worker import Delivery, TopicWorker
from gradecontrol.runtime.processing.worker import log

_RECORDS_PER_FETCH = 250
_FETCHES_BUFFERED = 4
_COMMIT_SECONDS = 3.0
_PROBES_PER_STALL = 6
_ANSWER_SECONDS = 5.0
_STOP_SECONDS = 5.0
_RETRY_SECONDS = 0.5
_BACK_PRESSURE_SECONDS = 0.02
_LONGEST_REST_SECONDS = 0.25


class Consumers(threading.Thread):
    """The event loop on which every worker's consumer runs."""

    def __init__(
        self, workers: Sequence[TopicWorker], kafka: KafkaSettings, replica: ReplicaSettings
    ):
        super().__init__(name="consumers", daemon=True)
        self._feeds = [_Feed(worker, kafka, replica) for worker in workers]
        self._loop = asyncio.new_event_loop()
        self._stopping = asyncio.Event()

    def run(self) -> None:
        asyncio.set_event_loop(self._loop)
        feeding = (feed.run_until(self._stopping) for feed in self._feeds)
        self._loop.run_until_complete(asyncio.gather(*feeding))

    def stop(self) -> None:
        """Commit what is acknowledged, and leave the groups so that others take over at once."""
        self._loop.call_soon_threadsafe(self._stopping.set)
        self.join(2 * _STOP_SECONDS)

    def problems(self) -> list[str]:
        return [feed.problem for feed in self._feeds if feed.problem]


class _Feed:
    """Keeps one worker fed, and replaces its app when that crashes or silently stops fetching."""

    def __init__(self, worker: TopicWorker, kafka: KafkaSettings, replica: ReplicaSettings) -> None:
        self.problem: str | None = None
        self._worker = worker
        self._kafka = kafka
        self._replica = replica
        self._report("is joining its group")

    async def run_until(self, stopping: asyncio.Event) -> None:
        worker, stopped = self._worker, asyncio.ensure_future(stopping.wait())
        while not stopping.is_set():
            app = _App(worker, self._kafka, self._replica)
            watching = asyncio.ensure_future(self._watch(app))
            await asyncio.wait([watching, stopped], return_when=asyncio.FIRST_COMPLETED)
            if watching.done():
                reason = repr(watching.exception())
                log.error("replacing the consumer", topic=worker.topic, reason=reason)
                metrics.CONSUMER_RESTARTS.labels(worker.service, worker.topic).inc()
                self._report("is being replaced")
            watching.cancel()
            await app.retire()
            await asyncio.wait([stopped], timeout=1)

    async def _watch(self, app: "_App") -> None:
        """Ends only by raising."""
        worker, patience = self._worker, self._replica.stall_seconds
        await asyncio.wait_for(app.start(), patience + _ANSWER_SECONDS)
        well_at: dict[object, float] = {None: time.monotonic()}
        positions: dict[object, int] = {}
        while not (app.crashed or app.should_stop):
            now = time.monotonic()
            if (progress := await app.progress()) is not None:
                unread = {p: end - position for p, (position, end) in progress.items()}
                metrics.LAG.labels(worker.service, worker.topic).set(
                    sum(unread.values()) + worker.held
                )
                well_at = {None: now} | {
                    p: well_at[p]
                    if unread[p] > 0 and positions.get(p) == position and not worker.full
                    else now
                    for p, (position, _) in progress.items()
                }
                positions = {p: position for p, (position, _) in progress.items()}
                self.problem = None
            elif now - well_at[None] > patience / 3:
                self._report("gets no answer from Kafka, or cannot join its group")
                if not await asyncio.to_thread(is_listening, self._kafka):
                    # A new consumer would do no better. This one has a while to recover afterwards.
                    well_at = dict.fromkeys(well_at, time.monotonic() - patience / 3)
            if not app.rebalancing and app.continuity.broken_for(_ANSWER_SECONDS):
                raise RuntimeError("Faust skipped messages")
            if now - min(well_at.values()) > patience:
                raise TimeoutError(f"nothing was fetched for {patience:g} s")
            rest = min(patience / _PROBES_PER_STALL, _ANSWER_SECONDS)
            await asyncio.sleep(_RETRY_SECONDS if progress is None else rest)
        raise RuntimeError(f"Faust stopped: {app.crash_reason!r}")

    def _report(self, trouble: str) -> None:
        self.problem = f"{self._worker.service}: the consumer of {self._worker.topic} {trouble}"


class _ConsumerThread(driver.AIOKafkaConsumerThread):
    logger = logging.getLogger("faust")

    def _create_consumer(self, loop: asyncio.AbstractEventLoop) -> AIOKafkaConsumer:
        client = super()._create_consumer(loop)
        # Faust has no setting for this. At 0.1 s, the retries starve a broker that is starting.
        client._retry_backoff_ms = _RETRY_SECONDS * 1000
        client._client._retry_backoff = _RETRY_SECONDS
        return client

    async def on_thread_stop(self) -> None:
        try:
            await super().on_thread_stop()
        except asyncio.CancelledError:  # From a fetch that was waiting to try again.
            await self._ensure_consumer()._client.close()

    def on_crash(self, msg: str, *fmt: Any, **kwargs: Any) -> None:
        """The feed logs the reason."""


class _Consumer(driver.Consumer):
    """Faust's consumer, corrected where it could lose messages or stall."""

    app: "_App"
    logger = logging.getLogger("faust")

    def __post_init__(self) -> None:
        self.uncommitted: dict[Any, int] = {}
        self.resting = False

    def _new_consumer_thread(self) -> _ConsumerThread:
        return _ConsumerThread(self, loop=self.loop, beacon=self.beacon)

    async def seek_to_committed(self) -> Any:
        """Faust discards what it fetches during a rebalance, and counts on this to fetch it again.

        Its own version does not move a partition that has no commit yet, whose first messages
        would be lost. Nor does it mind if the seek fails.
        """

        worker = self.app.worker

        async def seek(client: AIOKafkaConsumer) -> dict[Any, int]:
            partitions = list(client.assignment())
            offsets = await asyncio.gather(*map(client.committed, partitions))
            if None in offsets:  # The group is new, or Kafka has let its offsets expire.
                ours = [Partition(worker.topic, each.partition) for each in partitions]
                stored = await asyncio.to_thread(worker.stored_offsets, ours)
                offsets = [
                    stored[p] if at is None else at for p, at in zip(ours, offsets, strict=True)
                ]
            for partition, offset in zip(partitions, offsets, strict=True):
                if partition in client.assignment():
                    # Should the log start later, the client moves on to its start.
                    client.seek(partition, offset)
                    self.app.continuity.sought(partition.partition, offset)
            return dict(zip(partitions, offsets, strict=True))

        try:
            committed = await self.with_client(seek)
        except Exception as error:
            await self.app.crash(error)
            raise
        self.app.rewind({p.partition: offset for p, offset in committed.items()})
        return committed

    async def _wait_next_records(self, timeout: float) -> Any:
        """Faust would drop what is not of the partitions that it had before the wait began."""
        records, _ = await super()._wait_next_records(timeout)
        return records, None

    async def _getmany(self, active_partitions: Any, timeout: float) -> Any:
        async def fetch(client: AIOKafkaConsumer) -> Any:
            client.resume(*client.paused())
            fetched = await client.getmany(timeout_ms=int(timeout * 1000))
            for partition, records in fetched.items():
                for record in records:
                    self.app.continuity.fetched(partition.partition, record.offset)
            self.resting = 0 < sum(map(len, fetched.values())) < _RECORDS_PER_FETCH
            if self.resting:
                client.pause(*client.assignment())  # Or it would fetch ahead, a record at a time.
            return fetched

        if self.resting:
            await self._rest()
        fetched = await self.with_client(fetch)
        self.app.handled.clear()
        # The last record stands for them all, so that acknowledging it commits them all.
        return {p: [replace(each[-1], value=each)] for p, each in fetched.items() if each}

    async def _rest(self) -> None:
        """A busy worker gets few large fetches, which cost far less than many small ones."""
        if interval := self.app.worker.batch_interval:
            await asyncio.sleep(interval)
        else:
            with suppress(TimeoutError):
                async with asyncio.timeout(_LONGEST_REST_SECONDS):
                    await self.app.handled.wait()

    async def sleep(self, n: Any) -> None:
        """Faust sleeps for no time before each fetch, and its own way to do so makes two tasks."""
        await (super().sleep(n) if n else asyncio.sleep(0))

    def on_buffer_full(self, tp: Any) -> None:
        """A full buffer holds up the fetch by itself. Pausing would add a second's sleep."""

    async def _commit(self, offsets: Any) -> bool:
        """Faust crashes on a failed commit, which only means that some events may come again."""
        try:
            await asyncio.wait_for(self.with_client(lambda c: c.commit(offsets)), _ANSWER_SECONDS)
        except Exception as error:
            log.warning(
                "offsets were not committed", topic=self.app.worker.topic, reason=repr(error)
            )
            self.uncommitted.update(offsets)
            return False
        for partition in offsets:
            self.uncommitted.pop(partition, None)
        return True

    def _new_offset(self, tp: Any) -> int | None:
        """Workers acknowledge in order. Faust would wait for an offset that holds no event."""
        acknowledged, self._acked[tp] = self._acked[tp], []
        self._acked_index[tp].clear()
        return max(acknowledged) + 1 if acknowledged else self.uncommitted.get(tp)

    def _should_commit(self, tp: Any, offset: int) -> bool:
        return True

    async def _add_gap(self, tp: Any, offset_from: int, offset_to: int) -> None:
        """`_new_offset` needs no list of gaps."""

    def verify_event_path(self, now: float, tp: Any) -> None:
        """The feed looks for stalls. Faust's own check logs errors about every idle partition."""

    def with_client(self, use: Callable[[AIOKafkaConsumer], Awaitable[Any]]) -> Awaitable[Any]:
        """Run `use` on the consumer's thread, without waiting in Faust's queue for that thread."""

        async def call() -> Any:
            return await use(self._thread._ensure_consumer())

        running = asyncio.run_coroutine_threadsafe(call(), self._thread.thread_loop)
        return asyncio.wrap_future(running)


class _App(faust.App):
    consumer: _Consumer
    logger = logging.getLogger("faust")

    class BootStrategy(faust.App.BootStrategy):  # type: ignore[misc,valid-type]
        enable_kafka_producer = False

    def __init__(self, worker: TopicWorker, kafka: KafkaSettings, replica: ReplicaSettings) -> None:
        super().__init__(
            kafka.group_name(worker.service, worker.topic),
            broker=[f"kafka://{server}" for server in kafka.servers],
            broker_credentials=_credentials(kafka),
            broker_client_id=f"gradecontrol-{worker.service}",
            broker_commit_interval=_COMMIT_SECONDS,
            broker_commit_every=None,
            broker_session_timeout=replica.session_seconds,
            broker_heartbeat_interval=replica.session_seconds / 4,
            broker_rebalance_timeout=replica.session_seconds,
            broker_request_timeout=replica.session_seconds + 10,
            # A full worker fetches nothing, and keeps its partitions meanwhile.
            broker_max_poll_interval=24 * 3600,
            broker_max_poll_records=_RECORDS_PER_FETCH,
            consumer_auto_offset_reset="earliest",
            datadir=tempfile.gettempdir(),
            key_serializer="raw",
            value_serializer="raw",
            stream_buffer_maxsize=_FETCHES_BUFFERED,
            stream_recovery_delay=0,
            # A rebalance must not wait for an event that keeps failing.
            stream_wait_empty=False,
            table_standby_replicas=0,
            topic_allow_declare=False,
            topic_disable_leader=True,
            web_enabled=False,
        )
        self.worker = worker
        self.continuity = Continuity()
        self.handled = asyncio.Event()
        self._retired = False
        self.transport.Consumer = _Consumer  # type: ignore[misc]
        self.agent(self.topic(kafka.topic_name(worker.topic)), name=worker.name)(self._deliver)
        loop = asyncio.get_running_loop()
        worker.on_handled = lambda batch: loop.call_soon_threadsafe(self._acknowledge, batch)

    def rewind(self, committed: dict[int, int]) -> None:
        if not self._retired:
            self.consumer.uncommitted.clear()
            self.continuity.restart(committed)
            self.worker.rewind({Partition(self.worker.topic, n): at for n, at in committed.items()})

    async def progress(self) -> dict[Any, tuple[int, int]] | None:
        """Each assigned partition's position and end, or `None` if the consumer cannot say."""

        async def ask(client: AIOKafkaConsumer) -> dict[Any, tuple[int, int]]:
            partitions = list(client.assignment())
            ends = await client.end_offsets(partitions) if partitions else {}
            return {p: (await client.position(p), end) for p, end in ends.items()}

        if self.rebalancing or not self.consumer_generation_id:
            return None
        with suppress(Exception):
            return await asyncio.wait_for(self.consumer.with_client(ask), _ANSWER_SECONDS)
        return None

    async def retire(self) -> None:
        self.rewind({})
        self._retired = True
        _, late = await asyncio.wait([asyncio.ensure_future(self.stop())], timeout=_STOP_SECONDS)
        if late:
            # Its heartbeats would keep partitions from the consumer that replaces it.
            log.warning("the consumer did not stop in time", topic=self.worker.topic)
            with suppress(RuntimeError):
                self.consumer.with_client(lambda client: client.stop())

    def _acknowledge(self, batch: Sequence[Delivery]) -> None:
        for delivery in batch:
            if delivery.acknowledge:
                delivery.acknowledge()
        self.handled.set()

    async def _deliver(self, stream: Any) -> None:
        worker = self.worker
        # Without `noack`, Faust acknowledges each event as it is taken.
        async for event in stream.noack().events():
            number, fetched = event.message.partition, event.message.value
            admitted = [each for each in fetched if self.continuity.admits(number, each.offset)]
            if self._retired or not admitted:
                continue
            partition = Partition(worker.topic, number)
            worker.put([_record(partition, each) for each in admitted], event.ack)
            worker.nudge()
            while worker.full and not self._retired:
                await asyncio.sleep(_BACK_PRESSURE_SECONDS)


def _record(partition: Partition, fetched: ConsumerRecord) -> Record:
    labels = header(fetched.headers, "type"), header(fetched.headers, "service")
    seconds = fetched.timestamp / 1000
    return Record(seconds, partition, fetched.offset, fetched.value or b"", *labels)


def _credentials(kafka: KafkaSettings) -> Any:
    if not kafka.uses_sasl:
        return kafka.tls_context()
    return faust.SASLCredentials(
        username=kafka.kafka_username,
        password=kafka.password,
        mechanism=kafka.kafka_sasl_mechanism,
        ssl_context=kafka.tls_context(),
    )
