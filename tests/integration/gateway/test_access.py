import re

import httpx
import pytest
from click.testing import CliRunner

from gradecontrol import events
from gradecontrol.errors import InputError
from gradecontrol.runtime.host import UnavailableError
from gradecontrol.site import write_site
from gradecontrol_cli.main import main
from gradecontrol_gateway import Tokens
from gradecontrol_gateway.api.guard import MAX_BODY_BYTES
from gradecontrol_gateway.server import check_exposure
from tests.support.gateway import (
    PATIENCE,
    ServedMine,
    as_json,
    bearer,
    eventually,
    tokens_for_every_role,
)
from tests.support.mine import small_site

SERVICES = ["ingest", "gateway"]
READERS, SENDERS = {"viewer", "geologist"}, {"feed", "geologist"}
# Any other route is for readers if it is a GET, and otherwise for geologists alone.
ADMITTED = {
    "get_identity": READERS | SENDERS,
    "get_load": READERS | SENDERS,
    "list_rejected": READERS | SENDERS,
    "post_events": SENDERS,
    "route_load": SENDERS,
    "upload_files": SENDERS,
    "cost_edits": READERS,
    "preview_gesture": READERS,
}


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    tokens, secrets = tokens_for_every_role()
    mine = ServedMine(tmp_path_factory.mktemp("site"), services=SERVICES)
    with mine.served(tokens=tokens, allowed_hosts=["mine.example"]):
        yield mine, {role: bearer(secret) for role, secret in secrets.items()}


@pytest.fixture(scope="module")
def unguarded(tmp_path_factory):
    with ServedMine(tmp_path_factory.mktemp("site"), services=SERVICES).served() as mine:
        yield mine


def test_every_route_refuses_a_missing_token_and_a_wrong_role(guarded):
    mine, headers = guarded
    schema_url = f"{mine.url}/openapi.json"
    assert mine.api.get(schema_url).status_code == 401
    paths = mine.api.get(schema_url, headers=headers["feed"]).json()["paths"]
    assert paths.pop("/healthz")
    assert len(paths) > 25
    for path, methods in paths.items():
        url = mine.url + re.sub(r"{\w+}", "1", path) + "?follow=false"
        for method, operation in methods.items():

            def status(sent, method=method, url=url):
                return mine.api.request(method, url, headers=sent, json={}).status_code

            assert status({}) == status(bearer("gc_wrong")) == 401, path
            admitted = {role for role in headers if status(headers[role]) not in (401, 403)}
            usual = READERS if method == "get" else {"geologist"}
            assert admitted == ADMITTED.get(operation["operationId"], usual), (method, path)


def test_only_the_page_itself_and_bare_health_are_public(guarded):
    mine, _ = guarded
    for path in ("/", "/static/js/main.js", "/healthz"):
        reply = mine.api.get(mine.url + path)
        assert reply.status_code == 200
        assert "default-src 'none'" in reply.headers["Content-Security-Policy"]


def test_a_feed_cannot_give_orders_and_a_geologist_cannot_sign_for_another(guarded):
    mine, headers = guarded
    mine.raise_alert("signed")
    order = as_json(mine.event(events.AlertAcknowledged, alert_id="signed", author="someone else"))
    settings = as_json(mine.event(events.SiteConfigured, settings=mine.site))
    for batch in (order, settings):
        assert mine.api.post("events", json=batch, headers=headers["feed"]).status_code == 403
    mine.api.post("events", json=order, headers=headers["geologist"]).raise_for_status()
    [acknowledged] = eventually(lambda: mine.published(events.AlertAcknowledged))
    assert acknowledged.author == "the geologist"


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({}, 202),
        ({"Origin": "{url}", "Sec-Fetch-Site": "same-origin"}, 202),
        ({"Host": "localhost:1", "Origin": "http://localhost:1"}, 202),
        ({"Origin": "https://elsewhere.example"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "cross-site"}, 403),
        ({"Host": "rebound.example", "Origin": "http://rebound.example"}, 403),
        ({"Host": "127.0.0.1.rebound.example"}, 403),
        ({"Content-Type": "text/plain"}, 422),
    ],
)
def test_another_site_s_page_cannot_write_on_loopback(unguarded, headers, status):
    headers = {name: value.format(url=unguarded.url) for name, value in headers.items()}
    assert unguarded.api.post("events", json=[], headers=headers).status_code == status


def test_a_foreign_host_cannot_read_but_an_allowed_one_can_write(unguarded, guarded):
    assert unguarded.api.get("site", headers={"Host": "rebound.example"}).status_code == 403
    mine, headers = guarded
    for proxied in ({"Host": "mine.example"}, {"Origin": "https://mine.example"}):
        assert mine.api.post("events", json=[], headers=headers["feed"] | proxied).is_success


@pytest.mark.parametrize("chunked", [False, True])
def test_a_body_past_the_limit_is_refused(unguarded, chunked):
    body = b" " * MAX_BODY_BYTES + b"[]"
    reply = httpx.post(
        f"{unguarded.url}/api/v1/events",
        content=iter([body]) if chunked else body,
        headers={"Content-Type": "application/json"},
        timeout=60,
    )
    assert (reply.status_code, "10,000,000" in reply.json()["detail"]) == (413, True)


def test_events_that_cannot_be_stored_are_not_acknowledged(unguarded, monkeypatch):
    def fail(_):
        raise UnavailableError("the broker does not answer")

    monkeypatch.setattr(unguarded.embedded, "submit", fail)
    assert unguarded.post("loads", load_id="1", tonnes=1).status_code == 503


@pytest.mark.parametrize(
    ("host", "names"), [("0.0.0.0", []), ("", []), ("::", []), ("127.0.0.1", ["mine.example"])]
)
def test_nothing_but_loopback_is_served_without_tokens(host, names):
    with pytest.raises(InputError, match="needs tokens"):
        check_exposure(host, Tokens(), names)
    check_exposure(host, tokens_for_every_role()[0], names)


def test_tokens_are_hashed_and_revoking_the_last_does_not_open_the_door(tmp_path):
    def token(*arguments):
        return CliRunner().invoke(main, ["token", arguments[0], str(tmp_path), *arguments[1:]])

    write_site(small_site(), tmp_path)
    with ServedMine(tmp_path, services=SERVICES).served(tokens=Tokens.of_site(tmp_path)) as mine:
        assert mine.api.get("site").status_code == 200
        secret = token("create", "--name", "wall screen", "--role", "viewer").stdout.strip()
        assert secret not in (tmp_path / "tokens.txt").read_text()
        assert token("list").stdout.split() == ["viewer", "wall", "screen"]
        assert token("create", "--name", "wall screen", "--role", "feed").exit_code == 2
        assert token("create", "--name", "a:geologist", "--role", "feed").exit_code == 2
        assert mine.api.get("site").status_code == 401

        with mine.api.stream("GET", "live", headers=bearer(secret)) as feed:
            assert token("revoke", "--name", "wall screen").exit_code == 0
            assert b"ready" in feed.read()
        for headers in ({}, bearer(secret)):
            assert mine.api.get("site", headers=headers).status_code == 401

        (tmp_path / "tokens.txt").write_text("half an entry")
        health = mine.api.get(f"{mine.url}/healthz")
        assert (health.status_code, health.json()["problems"]) == (503, [])
    with pytest.raises(InputError, match="entry 1"):
        Tokens.of_site(tmp_path)


def test_a_shared_reply_goes_only_to_those_who_accept_it_and_may_read_it(guarded, monkeypatch):
    mine, headers = guarded
    stale = {"Cache-Control": "max-stale=1"}

    def status(sent):
        return mine.api.get("status", headers=sent)

    monkeypatch.setattr("gradecontrol_gateway.api.sharing._SECONDS", PATIENCE)
    first = status(headers["viewer"] | stale).json()["now"]
    assert status(headers["viewer"] | stale).json()["now"] == first
    assert status(headers["viewer"]).json()["now"] != first
    assert (status(stale).status_code, status(headers["feed"] | stale).status_code) == (401, 403)
    monkeypatch.setattr("gradecontrol_gateway.api.sharing._SECONDS", 0)
    assert status(headers["viewer"] | stale).json()["now"] != first
