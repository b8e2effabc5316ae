"""No container runs here: the files are checked by Compose, and their commands run as plain processes."""

import contextlib
import json
import os
import shutil
import socket
import stat
import subprocess
import sys
from types import SimpleNamespace

import httpx
import pytest
from websockets.exceptions import InvalidStatus

from intrawave_service.extraction.pool import MOST_WAITING
from intrawave_service.settings import Settings
from tests.deploy.project import PASSWORD, ROOT, TOKEN, compose_config, image_variables, instructions, running_project
from tests.programs import program
from tests.service.talk import (
    FS,
    PATIENCE,
    bare,
    eventually,
    library_alerts,
    open_socket,
    problem,
    send_all,
    troubled_ecg,
)

NATS = ("nats-1", "nats-2", "nats-3")


@pytest.fixture
def project(tmp_path):
    with running_project(tmp_path) as running:
        yield running


@contextlib.contextmanager
def client(port):
    headers = {"Authorization": f"Bearer {TOKEN}"}
    with httpx.Client(base_url=f"http://127.0.0.1:{port}", headers=headers, trust_env=False, timeout=PATIENCE) as http:
        yield SimpleNamespace(port=port, headers=headers, http=http)


def test_one_node_needs_a_token_and_nothing_else():
    assert "INTRAWAVE_TOKEN" in compose_config().stderr
    assert compose_config(INTRAWAVE_TOKEN=TOKEN).returncode == 0


def test_one_node_is_confined_and_keeps_its_data_in_the_volume(project, tmp_path):
    assert [name for name, service in project.services.items() if "profiles" not in service] == ["intrawave"]
    assert {name for name, service in project.services.items() if "ports" in service} == {"intrawave", "balancer"}
    for service in project.services.values():
        assert (service["read_only"], service["cap_drop"]) == (True, ["ALL"])
        assert all("127.0.0.1" in str(port) for port in service.get("ports", ()))
    assert instructions("USER") == ["10001:10001"]
    single = project.services["intrawave"]
    assert single["volumes"] == [f"data:{image_variables()['INTRAWAVE_DATA_DIR']}:rw"]
    assert image_variables()["NUMBA_CACHE_DIR"].startswith("/tmp/")
    uploads = (Settings.max_extractions + MOST_WAITING) * Settings.max_body_mb
    assert int(single["tmpfs"][0].removeprefix("/tmp:size=").partition("m")[0]) > uploads + 64

    serving = project.start("intrawave")
    project.wait_until_healthy("intrawave")
    with client(project.ports["intrawave", 8000]) as server:
        send_all(server, "bed", [0.0])
        problem(server.http.get("/v1/streams", headers={"Authorization": ""}), 401)
        assert server.http.get("/metrics", headers={"Host": "intrawave:8000"}).is_success
    serving.terminate()
    assert serving.wait(PATIENCE) == 0
    assert not project.is_healthy("intrawave")
    assert (tmp_path / "intrawave/data/intrawave.db").exists()


def test_any_user_can_write_to_the_data_folder(tmp_path):
    (words,) = (step.split() for line in instructions("RUN") for step in line.split("&&") if "install -d" in step)
    assert words[-1] == image_variables()["INTRAWAVE_DATA_DIR"]
    subprocess.run(["install", "-d", "-m", words[words.index("-m") + 1], tmp_path / "data"], check=True)
    assert stat.filemode((tmp_path / "data").stat().st_mode) == "drwxrwxrwt"


def test_a_clone_on_windows_has_the_line_ends_that_the_image_needs(tmp_path):
    names = [".gitattributes", "Dockerfile", "start.sh", "haproxy.cfg", "nats.conf"]
    for name in names:
        shutil.copy(ROOT / name if (ROOT / name).exists() else ROOT / "deploy" / name, tmp_path)
    for words in (["init"], ["add", "."], ["checkout-index", "--all", "--prefix=clone/"]):
        command = [program("git"), "-c", "core.autocrlf=true", *words]
        subprocess.run(command, cwd=tmp_path, env={"HOME": str(tmp_path)}, check=True, capture_output=True)
    assert [name for name in names if b"\r" in (tmp_path / "clone" / name).read_bytes()] == []


KERNEL = """
from numba.core import event
from intrawave.compiled.jit import kernel
@kernel
def double(x):
    return 2 * x
with event.install_recorder("numba:compile") as compiles:
    print(double(2), "compiled" if compiles.buffer else "found")
"""


def test_kernels_compiled_for_the_image_are_found_again_from_a_copy(tmp_path):
    """With a small kernel, under a stand-in for the command."""
    (command := tmp_path / "intrawave").write_text(f"#!{sys.executable}{KERNEL}")
    command.chmod(0o755)
    (start := tmp_path / "start.sh").write_bytes((ROOT / "deploy/start.sh").read_bytes())
    (cpu,) = (argument.removeprefix("CPU=") for argument in instructions("ARG"))
    image = {key: value.replace("$CPU", cpu) for key, value in image_variables().items() if key.startswith("NUMBA_")}

    def run(words, cache):
        variables = image | {"NUMBA_CACHE_DIR": str(tmp_path / cache), "PATH": f"{tmp_path}:{os.defpath}"}
        return subprocess.check_output(words, env=os.environ | variables, text=True).split()

    assert run([command], "kernels") == ["4", "compiled"]
    assert run(["sh", start], "copy") == ["4", "found"]
    # This key is all that Numba asks of the CPU, and there is nothing of this machine's in it.
    (index,) = (tmp_path / "kernels").rglob("*.nbi")
    assert b"generic" in index.read_bytes()
    assert b"+sse2" not in index.read_bytes()


def nats_answer(port, **credentials):
    with socket.create_connection(("127.0.0.1", port), PATIENCE) as connection, connection.makefile("rb") as lines:
        lines.readline()
        connection.sendall(f"CONNECT {json.dumps({'verbose': False, **credentials})}\r\nPING\r\n".encode())
        return lines.readline().decode()


def test_the_cluster_serves_through_its_balancer_and_outlives_a_node(project):
    program("haproxy")
    assert project.start("nats-1", NATS_PASSWORD="").wait(PATIENCE) == 1
    assert "NATS_PASSWORD" in project.log("nats-1")
    for name in (*NATS, "node-1", "node-2", "balancer"):
        project.start(name)
    for name in ("node-1", "node-2"):
        project.wait_until_healthy(name)
    for name in NATS:
        assert "Authorization Violation" in nats_answer(project.ports[name, 4222])
        assert "Authorization Violation" in nats_answer(project.ports[name, 6222])
        assert "PONG" in nats_answer(project.ports[name, 4222], **{"user": "intrawave", "pass": PASSWORD})

    def is_served_by(name):
        return server.http.get("/readyz").is_success and f" {name} 200 " in project.log("balancer")

    samples = troubled_ecg()[: 100 * FS]
    expected = library_alerts(samples)
    with client(project.ports["balancer", 8080]) as server:
        eventually(lambda: is_served_by("node-1") and is_served_by("node-2"))
        with server.http.stream("GET", f"/v1/alerts/sse?after=0&access_token={TOKEN}") as events:
            send_all(server, "bed", samples[: 80 * FS])
            first = next(line for line in events.iter_lines() if '"kind"' in line)
        assert bare([json.loads(first.removeprefix("data:"))]) == expected[:1]
        with pytest.raises(InvalidStatus, match="401"), open_socket(server, "/v1/alerts", headers={}):
            pass

        project.processes["node-1"].kill()
        # A node that is still dying can take a connection, which the balancer then answers with 502.
        project.processes["node-1"].wait()
        send_all(server, "bed", samples)
        browser = {"headers": {}, "origin": f"http://127.0.0.1:{server.port}"}
        with open_socket(server, "/v1/alerts", {"after": 0, "access_token": TOKEN}, **browser) as peer:
            assert bare(peer.read_alerts(len(expected))) == expected
    eventually(lambda: project.log("balancer").count("GET /v1/alerts\n") == 2)
    eventually(lambda: "GET /v1/alerts/sse\n" in project.log("balancer"))
    for name in project.processes:
        assert TOKEN not in project.log(name)
        assert PASSWORD not in project.log(name)
