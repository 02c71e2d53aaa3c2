"""Which settings are in force, after clocks that err, refusals and restarts."""

import json
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

import pytest

from gradecontrol import events
from gradecontrol.errors import InputError
from gradecontrol.runtime import REJECTED
from gradecontrol.runtime.context import input_message
from gradecontrol.runtime.folder import SiteFolder
from gradecontrol.runtime.site_watch import SiteWatch
from gradecontrol.site import write_site
from gradecontrol.site.reconciliation import ReconciliationSettings, Webhook
from gradecontrol_cli.wiring import open_embedded
from gradecontrol_ingest import build
from tests.support.mine import Mine, small_site

SECRET = "T0001/s3cr3t"


@contextmanager
def started(folder):
    """Ingest and its watch on the site file, as `serve` starts them."""
    site = SiteFolder(folder)
    with open_embedded(site, ["ingest"], survive_power_loss=False, submit_site_file=False) as host:
        watch = SiteWatch(site, host.submit, host.state)
        watch.submit_file()
        yield host, watch


def settle(host, watch):
    """The time zone in force, and the watch's problems."""
    watch.step()
    host.run_until_idle()
    watch.step()
    with host.state("ingest") as state:
        return state.site.time_zone, watch.problems()


def posted(zone, ahead=timedelta()):
    moment = datetime.now(UTC) + ahead
    return events.SiteConfigured(
        id=zone, site="test", occurred_at=moment, settings=small_site(time_zone=zone)
    )


def test_posted_settings_outlast_a_restart_but_not_an_edit_of_the_file(tmp_path):
    write_site(small_site(), tmp_path)
    with started(tmp_path) as (host, watch):
        host.submit([posted("Asia/Tokyo")])
        assert settle(host, watch) == ("Asia/Tokyo", [])
    with started(tmp_path) as (host, watch):
        assert settle(host, watch) == ("Asia/Tokyo", [])
    with (tmp_path / "site.toml").open("a") as file:
        file.write("# Back to these settings.\n")
    with started(tmp_path) as (host, watch):
        assert settle(host, watch) == ("UTC", [])


def test_settings_from_the_future_are_refused_and_block_nothing(tmp_path):
    write_site(small_site(), tmp_path)
    with started(tmp_path) as (host, watch):
        host.submit([posted("Asia/Tokyo", timedelta(hours=8))])
        assert settle(host, watch) == ("UTC", [])
        (rejection,) = host.events(events.Topic.REJECTED)
        assert "in the future" in rejection.reason
        host.submit([posted("Africa/Accra", timedelta(minutes=2))])
        assert settle(host, watch)[0] == "Africa/Accra"
        host.submit([posted("America/Lima")])
        assert settle(host, watch)[0] == "America/Lima"


def test_a_refused_file_is_ill_health_until_it_is_mended_even_after_a_restart(tmp_path):
    write_site(small_site(), tmp_path)
    with started(tmp_path) as (host, watch):
        (tmp_path / "other").mkdir()
        host.submit([Mine(tmp_path / "other", []).designed()])
        settle(host, watch)
        write_site(small_site(length_unit="ft", time_zone="Asia/Tokyo"), tmp_path)
        zone, (problem,) = settle(host, watch)
        assert (zone, "length_unit cannot change" in problem) == ("UTC", True)
    with started(tmp_path) as (host, watch):
        assert settle(host, watch) == ("UTC", [problem])
        write_site(small_site(), tmp_path)
        assert settle(host, watch) == ("UTC", [])


def test_a_typo_stops_a_start_only_if_no_settings_are_stored(tmp_path):
    (tmp_path / "site.toml").write_text("name = ")
    with pytest.raises(InputError, match=r"site\.toml"), started(tmp_path):
        pass
    write_site(small_site(), tmp_path)
    with started(tmp_path) as (host, watch):
        settle(host, watch)
    (tmp_path / "site.toml").write_text("name = ")
    with started(tmp_path) as (host, watch):
        zone, (problem,) = settle(host, watch)
        assert (zone, "site.toml" in problem) == ("UTC", True)


@pytest.mark.parametrize("damage", ["wrong site", "unknown field", "cut short"])
def test_a_rejection_does_not_publish_the_webhooks_url(tmp_path, damage):
    mine = Mine(tmp_path, [build()])
    hook = ReconciliationSettings(webhook=Webhook(url=f"https://chat.example.com/{SECRET}"))
    event = mine.event(
        events.SiteConfigured, site="other", settings=small_site(reconciliation=hook)
    )
    body = events.encode(event)
    damaged = {"unknown field": body.replace('"url"', '"uri"'), "cut short": body[:-1]}
    mine.embedded.submit_raw([damaged.get(damage, body)])
    mine.embedded.run_until_idle()
    (published,) = mine.published(events.EventRejected)
    assert SECRET not in events.encode(published)
    with mine.embedded.state("ingest") as state:
        assert SECRET in state.get(REJECTED, published.id).body


def test_inputs_are_sent_without_the_fields_that_they_leave_empty(tmp_path):
    """So a gateway that is newer than the optimizer can still pass loads on."""
    load = Mine(tmp_path, []).event(events.TruckLoaded, load_id="L", tonnes=200)
    assert None not in json.loads(input_message(load).body).values()
    for event_class in events.EVENT_TYPES.values():
        if issubclass(event_class, events.Input) and event_class is not events.SiteConfigured:
            schema = event_class.model_json_schema()
            for model in (schema, *schema.get("$defs", {}).values()):
                for name, field in model.get("properties", {}).items():
                    if {"type": "null"} in field.get("anyOf", ()):
                        assert name not in model.get("required", ()), (event_class, name)
                        assert field.get("default") is None, (event_class, name)
