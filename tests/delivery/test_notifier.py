"""Through the real Apprise, to its plainest service."""

import json
import logging
import sys

import pytest

from intrawave_service.errors import StartupError
from intrawave_service.settings.delivery import Receiver
from tests.delivery.node import alert
from tests.service.talk import eventually

pytestmark = pytest.mark.filterwarnings("ignore:.imghdr. is deprecated:DeprecationWarning")


def chat(inbox, options=""):
    return [Receiver("chat", f"{inbox.url.replace('http', 'json')}/hush{options}")]


def test_an_episode_is_told_in_words_after_an_outage_and_the_address_reaches_no_log(node, inbox, caplog):
    caplog.set_level(logging.INFO)
    inbox.answer = 200
    inbox.script.append(500)
    node.prepare(notifiers=chat(inbox), public_url="http://localhost:1")
    fields = {"kind": "level_change", "cause": "fall", "severity": "critical", "timestamp": "2030-05-17T12:00:03.5Z"}
    node.raise_alerts(alert(**fields), alert(severity="info"), alert("resolved", **fields))
    node.start(notifiers=chat(inbox), public_url="http://localhost:1")
    eventually(lambda: node.sink.cursor.after == 3)
    fired, resolved = (json.loads(post.body) for post in inbox.accepted())
    assert (fired["title"], fired["type"]) == ("Critical: level change (fall) on bed-1", "failure")
    assert fired["message"] == "Episode 1 is firing.\n2030-05-17 12:00:03 UTC\nhttp://localhost:1/#/alerts/1"
    assert (resolved["title"], resolved["type"]) == ("Resolved: level change (fall) on bed-1", "success")
    assert "notify 'chat': the service did not take it" in caplog.text
    assert "hush" not in caplog.text


def test_a_streams_own_text_calls_nobody_and_is_no_markup(node, inbox):
    inbox.answer = 200
    node.start(notifiers=chat(inbox, "?format=html"))
    node.raise_alerts(alert(stream="@everyone <!here>", message="<b>1 V", channel="@all"))
    eventually(lambda: inbox.posts)
    told = json.loads(inbox.posts[0].body)
    assert "everyone" in told["title"]
    assert told["title"].endswith(", channel @\u200ball")
    assert not any(text in told["title"] + told["message"] for text in ("@everyone", "!here", "<b>"))


def test_a_bad_address_or_a_missing_extra_is_named(node, inbox, monkeypatch):
    with pytest.raises(StartupError, match="cannot use the address of notify 'chat'"):
        node.prepare(notifiers=[Receiver("chat", "nothing://hush")])
    monkeypatch.setitem(sys.modules, "apprise", None)
    with pytest.raises(StartupError, match=r"\[notify\]"):
        node.prepare(notifiers=chat(inbox))
