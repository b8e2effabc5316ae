"""A serial port on a pseudo-terminal, and a topic of a real Mosquitto."""

import contextlib
import errno
import json
import socket
import ssl
import subprocess
import time

import numpy as np
import pytest
import trustme

from intrawave_command.flags.arguments import parse_arguments
from intrawave_command.sources.choice import link_for
from intrawave_command.sources.live.link import LinkError, RefusedLinkError
from intrawave_command.sources.live.mqtt import LARGEST_PAYLOAD
from intrawave_command.sources.live.picker import Picker
from tests.command.devices import PATIENCE, plugged_in, running_broker
from tests.programs import program

PASSWORD = "s3cret/word"


def link_of(*words):
    return link_for(parse_arguments(["stream", *map(str, words)]))


@contextlib.contextmanager
def opened(*words):
    with contextlib.closing(link_of(*words)) as link:
        link.open()
        yield link


def lines_until(last, link):
    lines, deadline = [], time.monotonic() + PATIENCE
    while last not in lines and time.monotonic() < deadline:
        reading = link.read()
        lines += [] if reading.stale else reading.lines
    return lines


@pytest.mark.parametrize(
    ("source", "kind"),
    [
        ("/dev/ttyACM0", "SerialPort"),
        ("/dev/cu.usbmodem101", "SerialPort"),
        ("COM12", "SerialPort"),
        ("MQTT://[::1]/a", "MqttTopic"),
        ("-", "StandardInput"),
        ("/dev/null", "NoneType"),
        ("com1.csv", "NoneType"),
    ],
)
def test_a_source_is_known_by_its_name(source, kind):
    assert type(link_of(source)).__name__ == kind


def test_what_a_port_held_before_gives_no_samples_and_nor_does_a_cut_line(tmp_path):
    with plugged_in(tmp_path / "board") as board, opened(board.path) as link:
        board.write(b"red,ir\r\n1,2\r\n3,10")
        early = []
        while (reading := link.read()).stale:
            early += reading.lines
        board.write(b"23\r\n5,6\r\n\xff\x00\n7,")
        assert lines_until("\ufffd\0", link) == ["5,6", "\ufffd\0"]
        board.write(b"8\n")
        assert lines_until("7,8", link) == ["7,8"]
        assert early == ["red,ir", "1,2"]


def test_a_port_that_cannot_be_read_says_why(tmp_path):
    with plugged_in(tmp_path / "board") as board, opened(board.path, "--baud", 9600) as link:
        with pytest.raises(LinkError, match="another program"):
            link_of(board.path).open()
        board.unplug()
        with pytest.raises(LinkError, match="unplugged"):
            link.read()
        link.close()
        with pytest.raises(LinkError, match="no such port"):
            link.open()
    board.path.write_text("1\n")
    with pytest.raises(RefusedLinkError, match="not a serial port"):
        link_of(board.path, "--baud", 9600).open()


@pytest.mark.parametrize("call", ["tcsetattr", "tcflush"])
def test_a_port_that_hangs_up_while_it_is_opened_is_tried_again(tmp_path, monkeypatch, call):
    termios = pytest.importorskip("termios")

    def hang_up(*_):
        raise termios.error(errno.EIO, "Input/output error")

    with plugged_in(tmp_path / "board") as board, contextlib.closing(link_of(board.path)) as link:
        with monkeypatch.context() as patch:
            patch.setattr(termios, call, hang_up)
            with pytest.raises(LinkError, match="hung up") as raised:
                link.open()
        assert raised.type is LinkError
        link.open()


@pytest.mark.parametrize(("dtype", "layout"), [("int16", "<i2"), ("uint16be", ">u2"), ("float32", "<f4")])
def test_packed_payloads_give_their_samples(tmp_path, capsys, dtype, layout):
    packet, samples = np.array([10, 13, 2573], layout).tobytes(), []
    with (
        running_broker(tmp_path, "allow_anonymous true") as broker,
        opened(f"mqtt://127.0.0.1:{broker.port}/a", "--dtype", dtype) as link,
    ):
        broker.publish("a", packet, packet[:-1], packet)
        picker, deadline = Picker(link, None), time.monotonic() + PATIENCE
        while len(samples) < 8 and time.monotonic() < deadline:
            samples += picker.pick(link.read().lines).tolist()
    np.testing.assert_array_equal(samples, [10, 13, 2573, np.nan, np.nan, 10, 13, 2573])
    assert f"no whole number of {dtype} values" in capsys.readouterr().err


def test_a_topic_gives_fresh_messages_as_lines(tmp_path):
    pretty = json.dumps({"ecg": [1, 2]}, indent=2)
    with running_broker(tmp_path, "allow_anonymous true") as broker:
        broker.publish("/ward 1/ecg", "stale", retain=True)
        with opened(f"mqtt://127.0.0.1:{broker.port}//ward%201/ecg") as link:
            broker.publish("/ward 1/ppg", "another topic")
            broker.publish("/ward 1/ecg", "1", "", "2\r\n3\n", pretty, b"\xff", "4" * (LARGEST_PAYLOAD + 1))
            broker.publish("/ward 1/ecg", "kept, but new", retain=True)
            *lines, oversized, _ = lines_until("kept, but new", link)
    assert lines == ["1", "2", "3", pretty, "\ufffd"]
    assert "payload of over" in oversized


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    """A broker that wants TLS, a client's certificate and a password, and the flags for it."""
    folder, authority = tmp_path_factory.mktemp("broker"), trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    for name in ("127.0.0.1", "client"):
        authority.issue_cert(name).private_key_and_cert_chain_pem.write_to_path(folder / f"{name}.pem")
    subprocess.run([program("mosquitto_passwd"), "-c", "-b", folder / "users", "ann", PASSWORD], check=True)
    files = {"cafile": "ca.pem", "certfile": "127.0.0.1.pem", "keyfile": "127.0.0.1.pem", "password_file": "users"}
    lines = [f"{setting} {folder / name}" for setting, name in files.items()]
    with running_broker(folder, "require_certificate true", *lines) as broker:
        yield broker, ["--mqtt-ca", folder / "ca.pem", "--mqtt-cert", folder / "client.pem"]


@pytest.mark.parametrize("login", ["", "ann:s3cret%2Fword@"], ids=["variables", "address"])
def test_a_broker_with_tls_and_a_login(guarded, monkeypatch, capsys, login):
    broker, flags = guarded
    if not login:
        monkeypatch.setenv("INTRAWAVE_MQTT_USER", "ann")
        monkeypatch.setenv("INTRAWAVE_MQTT_PASSWORD", PASSWORD)
    with opened(f"mqtts://{login}127.0.0.1:{broker.port}/ecg", *flags) as link:
        tls = {"ca_certs": str(flags[1]), "certfile": str(flags[3])}
        broker.publish("ecg", "5", auth={"username": "ann", "password": PASSWORD}, tls=tls)
        assert lines_until("5", link) == ["5"]
    assert "s3cret" not in link.label + link.name + capsys.readouterr().err


def test_a_home_made_authority_is_trusted_where_python_is_strict(tmp_path, monkeypatch):
    def openssl(words):
        subprocess.run([program("openssl"), *words.split()], cwd=tmp_path, check=True, capture_output=True)

    def strict(*arguments, **options):
        context = usual(*arguments, **options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    key = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes"
    openssl(f"req -x509 {key} -subj /CN=home -keyout ca.key -out ca.crt")
    openssl(f"req {key} -subj /CN=localhost -keyout server.key -out server.csr")
    openssl("x509 -req -in server.csr -CA ca.crt -CAkey ca.key -CAcreateserial -out server.crt")
    usual, lines = ssl.create_default_context, [f"certfile {tmp_path}/server.crt", f"keyfile {tmp_path}/server.key"]
    monkeypatch.setattr(ssl, "create_default_context", strict)
    with running_broker(tmp_path, "allow_anonymous true", *lines) as broker:
        with socket.create_connection(("127.0.0.1", broker.port)) as plain, pytest.raises(ssl.SSLCertVerificationError):
            strict(cafile=tmp_path / "ca.crt").wrap_socket(plain, server_hostname="localhost")
        with opened(f"mqtts://localhost:{broker.port}/a", "--mqtt-ca", tmp_path / "ca.crt"):
            pass
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "ca.crt"))
        with opened(f"mqtts://localhost:{broker.port}/a"):
            pass
        with pytest.raises(RefusedLinkError, match="mismatch") as raised, opened(f"mqtts://127.0.0.1:{broker.port}/a"):
            pass
        assert "--mqtt-ca" not in str(raised.value)


def test_a_broker_that_refuses_says_why(guarded, command):
    broker, flags = guarded
    address = f"ann:s3cret@127.0.0.1:{broker.port}/ecg"
    for given, cause in ((flags, "refuses this user"), (flags[2:], "--mqtt-ca")):
        outcome = command("stream", f"mqtts://{address}", "--fs", 100, *given)
        assert outcome.status == 1
        assert cause in outcome.err
        assert "s3cret" not in outcome.err
    with pytest.raises(LinkError, match="mqtts://"), opened(f"mqtt://{address}"):
        pass


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("mqtt://ann:s3cret@127.0.0.1", "HOST"),
        ("mqtt://ann:s3cret/x@127.0.0.1/a", "HOST"),
        ("mqtt://localhost:12/s3cret@127.0.0.1/a", "%40"),
        ("mqtt://127.0.0.1/a?password=s3cret", "HOST"),
        ("tcp://ann:s3cret@127.0.0.1/a", "cannot read tcp://"),
        ("mqtt://:s3cret@127.0.0.1/a", "needs a user"),
        ("mqtt://127.0.0.1/#/ecg", "wildcard"),
        ("mqtt://127.0.0.1/bed+/ecg", "wildcard"),
        ("mqtt://127.0.0.1#/a", "HOST"),
        ("mqtt://127.0.0.1/+ --fs 100 --mu 1", "mu must be"),
        ("mqtt://127.0.0.1/a --dtype int16 --batched", "either"),
        ("- --dtype int16", "--dtype is for"),
        ("mqtt://127.0.0.1/a%00", "UTF-8"),
        ("mqtt://127.0.0.1/a", "--fs"),
        ("mqtt://127.0.0.1/a --mqtt-ca x", "mqtts://"),
        ("mqtts://127.0.0.1/a --mqtt-ca absent.pem", "cannot load --mqtt-ca: no such file"),
        ("mqtt://127.0.0.1/a --speed 2", "own pace"),
        ("- --baud 9600", "for a serial port"),
        ("- --all-channels", "for a file"),
        ("x.csv --batched", "--batched is for"),
        ("x.csv --all-channels --channel 1", "either"),
    ],
)
def test_a_source_that_is_wrongly_given(command, words, cause):
    outcome = command("stream", *words.split())
    assert (outcome.status, outcome.err.count("\n")) == (1, 1)
    assert cause in outcome.err
    assert "s3cret" not in outcome.err
