"""A receiver that refuses some alerts and takes others."""

import json

import pytest

from intrawave_service.delivery import courier
from tests.delivery.node import alert, running_node
from tests.delivery.receivers import reply
from tests.service.talk import eventually


class Picky:
    """Refuses the events that have one of its words."""

    def __init__(self, inbox, *words):
        self._inbox, self.words, self.taken = inbox, words, []
        inbox.answer = self

    def __call__(self, request):
        body = self._inbox.posts[-1].body.decode()
        if not (refused := any(word in body for word in self.words)):
            self.taken.append(json.loads(body)["data"].get("id", "notice"))
        reply(request, 422 if refused else 204)


@pytest.fixture(autouse=True)
def _little_patience(monkeypatch):
    monkeypatch.setattr(courier, "REFUSALS_UNTIL_DOUBT", 2)
    monkeypatch.setattr(courier, "SET_ASIDE_PAUSES", (0.01, 0.05))


def alerts(*messages):
    return [alert(episode=number, message=message) for number, message in enumerate(messages, 1)]


def test_refused_alerts_hold_back_no_others_and_come_when_they_are_taken(node, inbox, caplog):
    picky = Picky(inbox, "odd")
    node.start(webhooks=[inbox.receiver()])
    node.raise_alerts(*alerts("fine", *["odd"] * 15, "fine", "odd", "fine"))
    eventually(lambda: node.sink.cursor.after == 19)
    assert picky.taken == [1, 17, 19]
    assert "set aside: 15 from 2 to 16" in caplog.text
    eventually(lambda: json.loads(node.call(node.store.mark("webhook-INBOX")))["after"] == 19)
    node.prepare(webhooks=[inbox.receiver()])
    assert sorted(node.sink.cursor.set_aside) == [*range(2, 17), 18]
    picky.words = ()
    node.lead()
    eventually(lambda: json.loads(node.call(node.store.mark("webhook-INBOX")))["version"] == 1)
    assert sorted(picky.taken) == list(range(1, 20))


def test_a_receiver_that_refuses_everything_has_nothing_set_aside(node, inbox):
    picky = Picky(inbox, "alert")
    node.start(webhooks=[inbox.receiver()])
    node.raise_alerts(*alerts(*["fine"] * 12))
    eventually(lambda: len(inbox.posts) > 30)
    node.prepare(webhooks=[inbox.receiver()])
    assert (node.sink.cursor.after, node.sink.cursor.set_aside) == (0, ())
    picky.words = ()
    node.lead()
    eventually(lambda: node.sink.cursor.after == 12)
    assert list(dict.fromkeys(picky.taken))[-11:] == list(range(2, 13))


def test_past_the_bound_alerts_wait(node, inbox, monkeypatch):
    monkeypatch.setattr(courier, "MOST_SET_ASIDE", 2)
    picky = Picky(inbox, "odd")
    node.start(webhooks=[inbox.receiver()])
    node.raise_alerts(*alerts("odd", "odd", "fine", "odd", "fine"))
    eventually(lambda: sum(b'"id":4' in post.body for post in inbox.posts) > 4)
    assert (picky.taken, sorted(node.sink.cursor.set_aside)) == ([3], [1, 2])


def test_one_that_passes_retention_while_set_aside_is_reported(tmp_path, inbox, caplog):
    picky = Picky(inbox, "odd")
    with running_node(tmp_path / "data", keep_alerts=2) as node:
        node.start(webhooks=[inbox.receiver()])
        node.raise_alerts(*alerts("odd", "fine"))
        eventually(lambda: node.sink.cursor.set_aside)
        node.raise_alerts(*alerts("fine"))
        eventually(lambda: not node.sink.cursor.set_aside)
        assert (node.sink.figures.expired, picky.taken.count("notice")) == (1, 1)
    assert "alerts 1 to 1 passed retention" in caplog.text


def test_a_refused_notice_of_loss_holds_back_no_alert(tmp_path, inbox):
    picky = Picky(inbox, "alerts.expired")
    with running_node(tmp_path / "data", keep_alerts=2) as node:
        node.prepare(webhooks=[inbox.receiver()])
        node.raise_alerts(*alerts(*["fine"] * 4))
        eventually(lambda: node.oldest() == 3)
        node.lead()
        eventually(lambda: node.sink.cursor.after == 4)
        assert (picky.taken, node.sink.cursor.set_aside, node.sink.figures.expired) == ([3, 4], (), 2)
