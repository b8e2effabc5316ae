import base64
import json
import logging
import warnings

import pytest

from intrawave_command import main
from intrawave_command.flags.arguments import parse_arguments
from intrawave_command.flags.delivery import delivery_settings
from intrawave_command.terminal.logs import server_log
from intrawave_service.settings.delivery import DeliverySettings, Receiver
from tests.delivery.receivers import KEY, SECRET

HOOK = "http://127.0.0.1:9/hush"
AWKWARD = 'bed "1"\n2030-01-01 ERROR forged\r\u2028\x1b[31m é %s'


def test_receivers_come_from_flags_and_variables(monkeypatch):
    newer = base64.b64encode(b"n" * 25).decode().rstrip("=")
    monkeypatch.setenv("INTRAWAVE_WEBHOOK_SECRET", SECRET)
    monkeypatch.setenv("INTRAWAVE_WEBHOOK_SECRET_ON_CALL", f"whsec_{newer}, {SECRET}")
    monkeypatch.setenv("INTRAWAVE_ALERTMANAGER", "http://user:hush@localhost:1, b=http://[::1]:2")
    flags = f"--webhook on-call={HOOK} --webhook {HOOK}?a=b --alertmanager-label site=a=b --alertmanager-hold 60"
    settings = delivery_settings(parse_arguments(["serve", *flags.split()]))
    assert settings == DeliverySettings(
        webhooks=(Receiver("on-call", HOOK, (b"n" * 25, KEY)), Receiver("127.0.0.1:9", f"{HOOK}?a=b", (KEY,))),
        alertmanagers=(Receiver("localhost:1", "http://user:hush@localhost:1"), Receiver("b", "http://[::1]:2")),
        alertmanager_labels={"site": "a=b"},
        alertmanager_hold=60,
    )
    assert "hush" not in repr(settings)


def test_services_brokers_and_severities_come_from_flags_and_variables(monkeypatch):
    monkeypatch.setenv("INTRAWAVE_NOTIFY", "tgram://123:hush/1, mail=mailto://user:hush@localhost")
    flags = "--mqtt mqtts://localhost/a/{stream} --deliver-severity info,mail=critical"
    settings = delivery_settings(parse_arguments(["serve", *flags.split()]))
    least = {one.name: settings.least_severity(one) for one in (*settings.notifiers, *settings.brokers)}
    assert least == {"tgram": "info", "mail": "critical", "localhost": "info"}


@pytest.mark.parametrize(
    ("flags", "secret", "words"),
    [
        (f"--webhook a={HOOK}", "", "INTRAWAVE_WEBHOOK_SECRET_A"),
        (f"--webhook {HOOK}", "whsec_hush", "24 to 64 bytes"),
        (f"--webhook {HOOK}", "hush!é" * 8, "24 to 64 bytes"),
        (f"--webhook {HOOK} --webhook {HOOK}/2", SECRET, "name each"),
        (f"--webhook a-b={HOOK} --webhook A.b={HOOK}", SECRET, "name each"),
        (f"--webhook {','.join(f'n{n}={HOOK}' for n in range(33))}", SECRET, "at most 32"),
        (f"--webhook {HOOK},hush", SECRET, "%2C"),
        ("--webhook ftp://localhost/hush", SECRET, "http or https"),
        ("--webhook http://localhost:hush", SECRET, "http or https"),
        ("--webhook http:///hush", SECRET, "http or https"),
        ("--alertmanager http://user:hush@localhost", "", "in INTRAWAVE_ALERTMANAGER"),
        ("--mqtt mqtt://user:hush@localhost/a", "", "in INTRAWAVE_MQTT"),
        (f"--mqtt {HOOK}", "", "mqtt or mqtts"),
        ("--notify hush", "", "an address of Apprise's"),
        ("--deliver-severity loud", "", "info, warning, critical"),
        ("--deliver-severity pager=info", "", "no receiver goes by that"),
        ("--public-url http://localhost/?access_token=hush", "", "a plain address"),
        ("--alertmanager-label stream=x", "", "cannot set 'stream'"),
        ("--alertmanager-label a-b=x", "", "NAME=VALUE"),
        ("--alertmanager-label severity", "", "NAME=VALUE"),
    ],
    ids=lambda value: value[:40],
)
def test_a_mistake_is_named_and_no_secret_is(monkeypatch, capsys, tmp_path, flags, secret, words):
    monkeypatch.setenv("INTRAWAVE_WEBHOOK_SECRET", secret)
    assert main(["serve", "--data-dir", str(tmp_path), *flags.split()]) == 1
    message = capsys.readouterr().err
    assert words in message
    assert "hush" not in message


def test_the_port_that_kubernetes_announces_is_not_a_choice(monkeypatch):
    for value, port in (("tcp://10.0.0.1:80", 8000), ("81", 81)):
        monkeypatch.setenv("INTRAWAVE_PORT", value)
        assert parse_arguments(["serve"]).port == port
        assert parse_arguments(["serve", "--port", "82"]).port == 82


def log_of(capsys, *flags):
    own = logging.getLogger("intrawave_service.streams")
    with warnings.catch_warnings(action="always"), server_log(parse_arguments(["serve", *flags])):
        own.debug("detail")
        own.info("stream %s: deleted", AWKWARD, extra={"stream": AWKWARD})
        logging.getLogger("httpx").info("HTTP Request: POST %s", HOOK)
        warnings.warn("careful", stacklevel=1)
        logging.getLogger("uvicorn.error").error("Exception in ASGI application\n", exc_info=ValueError(AWKWARD))
    return capsys.readouterr().err.splitlines()


def test_a_json_log_has_an_object_on_each_line(capsys):
    deleted, warning, failure = map(json.loads, log_of(capsys, "--log-format", "json"))
    assert deleted.pop("time").endswith("Z")
    assert deleted == {
        "level": "info",
        "logger": "intrawave_service.streams",
        "message": f"stream {AWKWARD}: deleted",
        "stream": AWKWARD,
    }
    assert "UserWarning: careful" in warning["message"]
    assert (failure["logger"], failure["exception"]) == ("uvicorn.error", f"ValueError: {AWKWARD}")


@pytest.mark.parametrize(
    ("level", "levels"),
    [("DEBUG", ["DEBUG", "INFO", "WARNING", "ERROR"]), ("warning", ["WARNING", "ERROR"]), ("error", ["ERROR"])],
)
def test_a_text_log_has_a_line_for_each_record_from_its_level_up(capsys, level, levels):
    lines = log_of(capsys, "--log-level", level)
    assert [line.split()[2] for line in lines] == levels
    assert all(line.isprintable() for line in lines)
    assert 'exception="ValueError: bed \\"1\\"\\n' in lines[-1]
