import asyncio
import base64
import functools
import gc
import itertools
import logging
import socket
import ssl

import pytest
import trustme
from standardwebhooks import WebhookVerificationError

from intrawave_service.delivery import endpoint, sink
from intrawave_service.errors import StartupError
from intrawave_service.settings.delivery import Receiver
from tests.delivery.node import alert, running_node
from tests.delivery.receivers import KEY, hang, reply, running_inbox
from tests.servers import free_port
from tests.service.talk import eventually


def episodes(count):
    return [alert(episode=number + 1) for number in range(count)]


def ids(posts):
    return [post.verified()["data"]["id"] for post in posts]


def served(node, alerts):
    eventually(lambda: node.sink.cursor.after == alerts[-1]["id"])


def test_alerts_come_signed_and_in_order_from_when_the_receiver_was_added(node, inbox):
    node.raise_alerts(alert(stream="earlier"))
    node.prepare(webhooks=[inbox.receiver()])
    raised = node.raise_alerts(*episodes(60), alert("resolved", message='"Zoë"\n<b>'))
    node.start(webhooks=[inbox.receiver()])
    served(node, raised)
    assert [post.verified() for post in inbox.posts] == [
        {"type": f"alert.{one['state']}", "timestamp": one["received_at"], "data": one} for one in raised
    ]
    assert inbox.alerts() == raised
    assert inbox.posts[0].headers["content-type"] == "application/json"


def test_with_a_public_address_an_alert_links_to_its_page(node, inbox):
    node.start(webhooks=[inbox.receiver()], public_url="http://localhost:1")
    served(node, node.raise_alerts(alert()))
    assert inbox.posts[0].verified()["link"] == "http://localhost:1/#/alerts/1"


def test_both_secrets_sign_while_one_replaces_the_other(node, inbox):
    node.start(webhooks=[Receiver("inbox", inbox.url, (b"n" * 24, KEY))])
    served(node, node.raise_alerts(alert()))
    (post,) = inbox.posts
    assert post.verified(b"n" * 24) == post.verified()
    with pytest.raises(WebhookVerificationError):
        post.verified(b"x" * 24)


def test_only_2xx_is_success_and_no_redirect_is_followed(node, inbox):
    redirect = functools.partial(reply, status=307, headers={"Location": f"{inbox.url}/elsewhere"})
    inbox.script.extend([500, 404, redirect, 304, lambda _: None, 429, 299])
    node.start(webhooks=[inbox.receiver()])
    served(node, node.raise_alerts(*episodes(2)))
    assert ids(inbox.posts) == [1] * 7 + [2]
    assert {post.path for post in inbox.posts} == {"/hook"}
    assert len({(post.headers["webhook-id"], post.body) for post in inbox.posts[:7]}) == 1
    assert (node.sink.figures.successes, node.sink.figures.failures, node.sink.figures.failing) == (2, 6, False)


def test_an_id_outlasts_a_restart_and_differs_in_another_installation(node, inbox, tmp_path):
    inbox.script.extend([503, hang])
    node.start(webhooks=[inbox.receiver()])
    raised = node.raise_alerts(alert())
    eventually(lambda: len(inbox.posts) == 2)
    node.prepare(webhooks=[Receiver("inbox", f"{inbox.url}/moved", (KEY,))])
    node.lead()
    served(node, raised)
    assert inbox.posts[-1].path == "/moved"
    assert len({post.headers["webhook-id"] for post in inbox.posts}) == 1
    with running_node(tmp_path / "other") as other:
        other.start(webhooks=[inbox.receiver()])
        served(other, other.raise_alerts(alert()))
    assert [one["id"] for one in inbox.alerts()] == [1, 1]


def test_a_node_that_leads_again_goes_on_from_where_another_left_off(node, inbox):
    inbox.script.extend([204, hang])
    node.start(webhooks=[inbox.receiver()])
    first = node.deliveries
    raised = node.raise_alerts(*episodes(3))
    eventually(lambda: len(inbox.posts) == 2)
    node.start(webhooks=[inbox.receiver()])
    served(node, raised)
    eventually(lambda: b'"after":3' in node.call(node.store.mark("webhook-INBOX")))
    node.resign()
    node.deliveries = first
    node.lead()
    served(node, node.raise_alerts(alert("resolved")))
    assert ids(inbox.posts) == [1, 2, 2, 3, 4]


def test_pauses_grow_and_retry_after_is_heeded_within_bounds(node, inbox, monkeypatch):
    monkeypatch.setattr(sink, "LONGEST_PAUSE", 0.16)
    monkeypatch.setattr(sink, "LONGEST_RETRY_AFTER", 0.3)
    inbox.script.extend([500] * 5 + [functools.partial(reply, status=429, headers={"Retry-After": 86_400})])
    node.start(webhooks=[inbox.receiver()])
    served(node, node.raise_alerts(alert()))
    pauses = [later.at - earlier.at for earlier, later in itertools.pairwise(inbox.posts)]
    assert all(pause >= least for pause, least in zip(pauses, [0.005, 0.01, 0.02, 0.04, 0.08, 0.3], strict=True))


@pytest.mark.parametrize(
    ("header", "seconds"),
    [
        ("120", 120),
        ("Thu, 01 Jan 1970 00:20:00 GMT", 200),
        ("Thu, 01 Jan 1970 00:00:01 GMT", 0),
        *((nonsense, 0) for nonsense in ("", "-5", "nan", "²", "soon", f"1 Jan {10**30} 00:00:00 GMT")),
    ],
)
def test_retry_after_is_seconds_or_a_date(header, seconds):
    assert endpoint.seconds_to_wait(header, now=1000) == seconds


def test_410_disables_a_receiver_until_a_restart_and_loses_nothing(node, inbox, caplog):
    inbox.script.append(410)
    with running_inbox() as witness:
        node.start(webhooks=[inbox.receiver(), witness.receiver("witness")])
        raised = node.raise_alerts(alert())
        eventually(lambda: node.sink.figures.disabled)
        node.resign()
        node.lead()
        raised += node.raise_alerts(*episodes(20)[1:])
        eventually(lambda: witness.alerts() == raised)
    assert len(inbox.posts) == 1
    assert "webhook 'inbox': it answered 410" in caplog.text
    node.start(webhooks=[inbox.receiver()])
    eventually(lambda: inbox.alerts() == raised)


def test_a_receiver_gets_warnings_and_up_unless_it_is_told_otherwise(node, inbox):
    with running_inbox() as everything:
        node.start(webhooks=[inbox.receiver(), everything.receiver("all")], severities={"all": "info"})
        raised = node.raise_alerts(alert(), *(alert(severity=one) for one in ("critical", "warning", "info")))
        eventually(lambda: everything.alerts() == raised)
    served(node, raised)
    assert inbox.alerts() == raised[:3]


def test_dead_and_silent_receivers_delay_nobody(node, inbox, monkeypatch):
    monkeypatch.setattr(endpoint, "REPLY_TIMEOUT", 3600)
    with running_inbox(answer=hang) as silent:
        dead = Receiver("dead", f"http://127.0.0.1:{free_port()}", (KEY,))
        node.start(webhooks=[dead, silent.receiver("silent"), inbox.receiver()])
        raised = node.raise_alerts(*episodes(5))
        eventually(lambda: inbox.alerts() == raised and silent.posts and node.sink.figures.failing)
        assert [one.cursor.after for one in node.deliveries.sinks[:2]] == [0, 0]


def dribbled_headers(request):
    request.wfile.write(b"HTTP/1.1 200 OK\r\n")
    hang(request)


def stalled_body(request):
    reply(request, 200, length=10)
    hang(request)


def endless_body(request):
    reply(request, 200, length=2**50)
    while True:
        request.wfile.write(bytes(65_536))


def test_the_wait_for_a_replys_headers_is_bounded(node, inbox, monkeypatch):
    monkeypatch.setattr(endpoint, "REPLY_TIMEOUT", 0.3)
    inbox.script.append(dribbled_headers)
    node.start(webhooks=[inbox.receiver()])
    served(node, node.raise_alerts(alert()))
    assert node.sink.figures.failures >= 1


def test_a_replys_body_is_bounded_in_time_and_size(node, inbox, monkeypatch):
    monkeypatch.setattr(endpoint, "REPLY_TIMEOUT", 3600)
    inbox.script.append(stalled_body)
    node.start(webhooks=[inbox.receiver()])
    served(node, node.raise_alerts(alert()))
    monkeypatch.setattr(endpoint, "_BODY_TIMEOUT", 3600)
    inbox.script.append(endless_body)
    served(node, node.raise_alerts(alert()))
    assert ids(inbox.posts) == [1, 2]


def test_alerts_that_pass_retention_meanwhile_are_reported(tmp_path, inbox, caplog):
    with running_node(tmp_path / "data", keep_alerts=2) as node:
        node.prepare(webhooks=[inbox.receiver()])
        raised = node.raise_alerts(*episodes(7))
        eventually(lambda: node.oldest() == 6)
        inbox.script.extend([500, 500])
        node.lead()
        served(node, raised)
        assert node.sink.figures.expired == 5
    notice = inbox.posts[0].verified()
    assert (notice["type"], notice["data"]) == ("alerts.expired", {"first": 1, "last": 5})
    assert len({(post.headers["webhook-id"], post.body) for post in inbox.posts[:3]}) == 1
    assert ids(inbox.posts[3:]) == [6, 7]
    assert caplog.text.count("alerts 1 to 5 passed retention") == 1


@pytest.mark.parametrize("method", ["mark", "last_alert", "alerts", "wait_for_alert", "set_mark"])
def test_a_failing_store_loses_and_repeats_nothing(node, inbox, method):
    node.prepare(webhooks=[inbox.receiver()])
    raised = node.raise_alerts(*episodes(3))
    node.store.broken.add(method)
    node.lead()
    eventually(lambda: node.store.failures > 4)
    node.store.broken.clear()
    eventually(lambda: b'"after":3' in node.call(node.store.mark("webhook-INBOX")))
    assert [post.verified()["data"] for post in inbox.posts] == raised


@pytest.mark.parametrize(
    ("mark", "expected"),
    [
        (b'{"version":1,"after":1,"origin":"a"}', [2, 3]),
        (b'{"version":1,"after":9,"origin":"a"}', [3]),
        (b"\xff", [1, 2, 3]),
    ],
    ids=["format 1", "beyond the newest", "damaged"],
)
def test_a_stored_cursor_never_hides_an_alert(node, inbox, mark, expected):
    node.raise_alerts(*episodes(2))
    node.call(node.store.set_mark("webhook-INBOX", mark))
    node.prepare(webhooks=[inbox.receiver()])
    raised = node.raise_alerts(alert("resolved"))
    node.lead()
    served(node, raised)
    assert ids(inbox.posts) == expected


def test_a_cursor_of_a_later_release_is_refused(node, inbox):
    node.call(node.store.set_mark("webhook-INBOX", b'{"version":3}'))
    with pytest.raises(StartupError, match="later release"):
        node.prepare(webhooks=[inbox.receiver()])


def test_the_address_reaches_the_receiver_and_no_log(node, inbox, caplog):
    def echo(request):
        request.wfile.write(f"{request.requestline}\r\n\r\n".encode())

    caplog.set_level(logging.INFO)
    caplog.set_level(logging.DEBUG, "intrawave_service")
    inbox.script.extend([echo, 500, 500])
    url = inbox.url.replace("//", "//user:hush%40x@") + "/hush?key=hush"
    node.start(webhooks=[Receiver("inbox", url, (KEY,))])
    served(node, node.raise_alerts(alert()))
    assert inbox.posts[-1].path == "/hush?key=hush"
    assert inbox.posts[-1].headers["authorization"] == f"Basic {base64.b64encode(b'user:hush@x').decode()}"
    assert [(record.levelname, record.getMessage()) for record in caplog.records] == [
        ("WARNING", "webhook 'inbox': the connection failed (RemoteProtocolError); trying again"),
        ("WARNING", "webhook 'inbox': it answered 500; trying again"),
        ("DEBUG", "webhook 'inbox': it answered 500; trying again"),
        ("INFO", "webhook 'inbox': delivering again"),
    ]


def test_a_certificate_must_be_trusted(node, tmp_path, monkeypatch, caplog):
    authority, tls = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    with running_inbox(tls=tls) as inbox:
        node.start(webhooks=[inbox.receiver()])
        raised = node.raise_alerts(alert())
        eventually(lambda: "certificate verify failed" in caplog.text)
        assert not inbox.posts
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "ca.pem"))
        node.start(webhooks=[inbox.receiver()])
        eventually(lambda: inbox.alerts() == raised)


def test_a_post_can_be_cancelled_at_any_step_and_leaves_no_socket_open():
    async def sweep(url):
        receiver = endpoint.Endpoint("silent", url)
        for steps in range(20):
            posting = asyncio.create_task(receiver.post("{}", {}))
            for _ in range(steps):
                await asyncio.sleep(0)
            posting.cancel()
            with pytest.raises(asyncio.CancelledError):
                await posting

    # It never accepts, so no handshake ends.
    with socket.create_server(("127.0.0.1", 0), backlog=100) as listener:
        asyncio.run(sweep(f"https://127.0.0.1:{listener.getsockname()[1]}"))
    # A socket left open now fails the test with a warning.
    gc.collect()


def test_a_proxy_is_used_except_for_this_machine(node, inbox, monkeypatch):
    with running_inbox() as proxy:
        monkeypatch.setenv("http_proxy", proxy.url)
        # Only the proxy is ever connected to: it answers in the receiver's place.
        node.start(webhooks=[Receiver("far", "http://far.invalid/hook", (KEY,)), inbox.receiver()])
        raised = node.raise_alerts(alert())
        eventually(lambda: proxy.alerts() == inbox.alerts() == raised)
        assert [post.path for post in proxy.posts] == ["http://far.invalid/hook"]


def test_a_muted_alert_is_passed_over_and_labels_arrive(node, inbox):
    node.start(webhooks=[inbox.receiver()])
    _, heard = node.raise_alerts(alert(muted=True), alert(episode=2, labels={"muted": "true"}, title='"muted":true'))
    eventually(inbox.alerts)
    assert inbox.alerts() == [heard]
