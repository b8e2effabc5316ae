"""Against a real Mosquitto."""

import contextlib
import json
import socket
import threading

import pytest
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from intrawave_service.delivery import courier
from intrawave_service.errors import StartupError
from intrawave_service.settings.delivery import Receiver
from tests.command.devices import running_broker
from tests.delivery.node import alert
from tests.service.talk import PATIENCE, eventually


@contextlib.contextmanager
def listening(broker):
    client, heard, subscribed = Client(CallbackAPIVersion.VERSION2), [], threading.Event()
    client.on_connect = lambda *_: client.subscribe("#", qos=1)
    client.on_subscribe = lambda *_: subscribed.set()
    client.on_message = lambda _client, _data, message: heard.append((message.topic, json.loads(message.payload)))
    client.connect("127.0.0.1", broker.port)
    client.loop_start()
    try:
        assert subscribed.wait(PATIENCE)
        yield heard
    finally:
        client.disconnect()
        client.loop_stop()


def to(port, topic="alerts/{stream}/{severity}"):
    return {"brokers": [Receiver("broker", f"mqtt://127.0.0.1:{port}/{topic}")]}


def test_alerts_wait_for_the_broker_and_an_id_is_one_level_of_the_topic(node, tmp_path):
    with running_broker(tmp_path, "allow_anonymous true") as broker:
        broker.kill()
        node.start(**to(broker.port))
        raised = node.raise_alerts(alert(stream="a+#", severity="critical"), alert("resolved", stream="a+#"))
        eventually(lambda: node.sink.figures.failing)
        node.prepare(**to(broker.port))
        broker.start()
        with listening(broker) as heard:
            node.lead()
            eventually(lambda: len(heard) == 2)
    assert heard == [("alerts/a%2B%23/critical", raised[0]), ("alerts/a%2B%23/warning", raised[1])]


def test_a_channel_is_one_level_of_the_topic(node, tmp_path):
    with running_broker(tmp_path, "allow_anonymous true") as broker, listening(broker) as heard:
        node.start(**to(broker.port, "{stream}/{channel}"))
        node.raise_alerts(alert(channel="I/#"), alert(episode=2, channel=None))
        eventually(lambda: len(heard) == 2)
    assert [topic for topic, _ in heard] == ["bed-1/I%2F%23", "bed-1/-"]


def test_a_message_that_the_broker_may_not_publish_is_not_taken_for_delivered(node, tmp_path, monkeypatch):
    monkeypatch.setattr(courier, "REFUSALS_UNTIL_DOUBT", 1)
    (tmp_path / "acl").write_text("topic readwrite alerts/bed-1/#\n")
    with running_broker(tmp_path, "allow_anonymous true", f"acl_file {tmp_path / 'acl'}") as broker:
        node.start(**to(broker.port))
        node.raise_alerts(alert(stream="other"))
        node.raise_alerts(alert())
        eventually(lambda: node.sink.cursor.after == 2)
        assert node.sink.cursor.set_aside == (1,)


def test_a_broker_without_version_5_is_addressed_in_the_older_one(node):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(PATIENCE)
        node.start(**to(listener.getsockname()[1]))
        node.raise_alerts(alert())
        with listener.accept()[0] as link:
            assert b"MQTT\x05" in link.recv(999)
            link.sendall(b"\x20\x02\x00\x01")
        with listener.accept()[0] as link:
            assert b"MQTT\x04" in link.recv(999)
            link.sendall(b"\x20\x02\x00\x00")
            assert b"alerts/bed-1/warning" in link.recv(9999)
            link.sendall(b"\x40\x02\x00\x01")
            eventually(lambda: node.sink.cursor.after == 1)


@pytest.mark.parametrize("topic", ["", "a/#", "a/+", "a/{name}"])
def test_a_bad_topic_is_named(node, topic):
    with pytest.raises(StartupError, match="needs a topic"):
        node.prepare(**to(1, topic))
