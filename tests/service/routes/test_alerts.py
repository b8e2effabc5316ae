import pytest

from intrawave_service.protocol.models import AlertList
from tests.service.talk import bare, library_alerts, problem, send_all, subscriber, troubled_ecg


def test_subscribers_get_the_very_text_of_the_history(server, stream):
    expected = library_alerts(troubled_ecg())
    with subscriber(server) as peer:
        send_all(server, stream, troubled_ecg())
        texts = [peer.connection.recv(30) for _ in expected]
    reply = server.http.get("/v1/alerts", params={"after": peer.first["last"]})
    assert ",".join(texts) in reply.text
    assert bare(reply.json()["alerts"]) == expected
    assert {alert.stream for alert in AlertList.model_validate_json(reply.text).alerts} == {stream}


def test_a_subscriber_resumes_and_then_goes_live(server, stream):
    send_all(server, stream, troubled_ecg()[:40_000])
    first = server.alerts(stream)[0]["id"]
    with subscriber(server, after=first) as peer:
        assert peer.first == {"type": "ready", "last": first}
        send_all(server, stream, troubled_ecg())
        rest = server.alerts(stream)[1:]
        assert peer.read_alerts(len(rest)) == rest


def test_filters_apply_to_both_routes(server, stream):
    names = [f"{stream}-{letter}" for letter in "abc"]
    for name in names:
        send_all(server, name, troubled_ecg())
    wanted = {"stream": names[::2], "kind": "signal_lost"}
    expected = [alert for name in names[::2] for alert in server.alerts(name) if alert["kind"] == "signal_lost"]
    assert expected
    assert server.http.get("/v1/alerts", params=wanted).json()["alerts"] == expected
    assert server.http.get("/v1/alerts", params=wanted | {"limit": 1}).json()["alerts"] == expected[:1]
    with subscriber(server, after=0, **wanted) as peer:
        assert peer.read_alerts(len(expected)) == expected


def test_a_cursor_from_another_history_hides_nothing(server, stream):
    with subscriber(server, after=10**9) as peer:
        send_all(server, stream, troubled_ecg())
        assert peer.read() == server.alerts(stream)[0]


@pytest.mark.parametrize("query", [{"after": -1}, {"after": 2**64}, {"after": "x"}, {"kind": "shape"}])
def test_a_bad_query_is_named(server, query):
    (name,) = query
    assert name in problem(server.http.get("/v1/alerts", params=query), 422)
    with subscriber(server, **query) as peer:
        assert name in peer.refusal()["detail"]


def test_a_page_has_a_limit(server):
    assert "1000" in problem(server.http.get("/v1/alerts?limit=1001"), 422)
