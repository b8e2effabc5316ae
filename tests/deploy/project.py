"""The Dockerfile and the Compose file, run as plain processes on loopback with only addresses and paths changed."""

import contextlib
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import yaml

from tests.programs import program
from tests.servers import STARTUP_SECONDS, free_port

ROOT = Path(__file__).parents[2]
# The password would be a number to NATS, if it were not quoted.
TOKEN, PASSWORD = "0123456789abcdef0123456789abcdef", "4e2" + "0" * 29
_PORTS = {"intrawave": [8000], "node": [8000], "nats": [4222, 6222], "balancer": [8080]}


def compose_config(**variables):
    # An empty file, in place of the developer's own .env.
    with tempfile.NamedTemporaryFile() as empty:
        command = [program("docker-compose"), "--env-file", empty.name, "--profile", "cluster", "config"]
        return subprocess.run(command, cwd=ROOT, env={"PATH": os.defpath, **variables}, capture_output=True, text=True)


def instructions(name):
    """The arguments of each such instruction of the Dockerfile."""
    return re.findall(rf"^{name} (.*)", (ROOT / "Dockerfile").read_text().replace("\\\n", ""), re.MULTILINE)


def image_variables():
    return dict(pair.split("=", 1) for line in instructions("ENV") for pair in shlex.split(line))


class Project:
    """Each service has a folder that stands for its file system, and free ports that stand for its own."""

    def __init__(self, folder):
        config = compose_config(INTRAWAVE_TOKEN=TOKEN, NATS_PASSWORD=PASSWORD)
        assert config.returncode == 0, config.stderr
        self.services = yaml.safe_load(config.stdout.replace("$$", "$"))["services"]
        self.ports = {(name, port): free_port() for name in self.services for port in _PORTS[name.split("-")[0]]}
        self.processes = {}
        self._folder = folder

    def start(self, name, **variables):
        service = self.services[name]
        (home := self._folder / name / "opt/intrawave").mkdir(parents=True, exist_ok=True)
        for volume in service.get("volumes", ()):
            source, target, _ = volume.split(":")
            if Path(source).is_absolute():
                (copy := Path(self._moved(name, target))).parent.mkdir(parents=True, exist_ok=True)
                copy.write_text(self._moved(name, Path(source).read_text()))
        command = service.get("command")
        if "build" in service:
            (home / "kernels").mkdir(exist_ok=True)
            for file in ("start.sh", "healthcheck.py"):
                shutil.copy(ROOT / "deploy" / file, home)
            command = [word for part in ("ENTRYPOINT", "CMD") for word in json.loads(*instructions(part))]
        with (self._folder / f"{name}.log").open("ab") as log:
            self.processes[name] = self._spawn(name, command, variables, stdout=log, stderr=log)
        return self.processes[name]

    def is_healthy(self, name):
        (check,) = instructions("HEALTHCHECK")
        return self._spawn(name, json.loads(check.partition("CMD")[2]), {}, stderr=subprocess.DEVNULL).wait() == 0

    def wait_until_healthy(self, name):
        deadline = time.monotonic() + STARTUP_SECONDS
        while "ready at" not in self.log(name) or not self.is_healthy(name):
            assert self.processes[name].poll() is None, self.log(name)
            assert time.monotonic() < deadline, self.log(name)
            time.sleep(0.1)

    def log(self, name):
        return (self._folder / f"{name}.log").read_text()

    def close(self):
        for process in self.processes.values():
            process.kill()
            process.wait()

    def _spawn(self, name, command, overrides, **pipes):
        variables = self.services[name].get("environment", {})
        if "build" in self.services[name]:
            # Not Numba's: the kernels stay where the other tests have them, and are not compiled again.
            own = {key: value for key, value in image_variables().items() if key.startswith("INTRAWAVE_")}
            variables = own | variables | {"INTRAWAVE_PORT": str(self.ports[name, 8000])}
        environment = os.environ | {key: self._moved(name, value) for key, value in (variables | overrides).items()}
        environment["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"], "/usr/sbin"])
        return subprocess.Popen([self._moved(name, word) for word in command], env=environment, **pipes)

    def _moved(self, name, text):
        for (host, port), stand_in in self.ports.items():
            for address in (host, "0.0.0.0") if host == name else (host,):
                text = text.replace(f"{address}:{port}", f"127.0.0.1:{stand_in}")
        text = text.replace("0.0.0.0", "127.0.0.1").replace("parse-resolv-conf", "nameserver unused 127.0.0.1:53")
        return re.sub(
            r"(?<![\w/])/(data|etc|usr/local/etc|opt)\b", lambda path: f"{self._folder}/{name}{path[0]}", text
        )


def running_project(folder):
    return contextlib.closing(Project(folder))
