"""Stands in for a Kubernetes node: runs each pod's own arguments with the local tilerun, and reports its exit.

As in a container, tilerun is the first process of a namespace. While it runs, POD.pid holds the id of its parent.
"""

import json
import subprocess
import tempfile
import threading
import time
from pathlib import Path
from typing import Any

# The shell's child is the namespace's first process, and the shell reports its death by a signal as a kubelet would.
CONTAINED = ["unshare", "--pid", "sh", "-c", 'unshare --mount-proc "$@"; exit $?', "sh"]


def report(pod: Any, phase: str, state: dict[str, Any]) -> None:
    container = pod["spec"]["containers"][0]
    status = {"name": container["name"], "image": container["image"], "state": state}
    patch = json.dumps({"status": {"phase": phase, "containerStatuses": [status]}})
    subprocess.run(["kubectl", "patch", "pod", pod["metadata"]["name"], "--subresource=status", "-p", patch])


def environment(pod: Any) -> list[str]:
    """Returns the container's variables, which are either given or taken from the pod's labels or annotations."""
    settings = []
    for variable in pod["spec"]["containers"][0].get("env", []):
        value = variable.get("value")
        if value is None:
            kind, key, _ = variable["valueFrom"]["fieldRef"]["fieldPath"].split("'")
            value = pod["metadata"][kind.removeprefix("metadata.").removesuffix("[")][key]
        settings.append(f"{variable['name']}={value}")
    return settings


def run(pod: Any) -> None:
    container, name = pod["spec"]["containers"][0], pod["metadata"]["name"]
    report(pod, "Running", {"running": {}})
    with tempfile.TemporaryDirectory() as volume, open(f"{name}.log", "w") as log:
        mounts = {mount["mountPath"]: volume for mount in container["volumeMounts"]}
        arguments = [mounts.get(argument, argument) for argument in container["args"]]
        command = ["env", *environment(pod), *CONTAINED, "tilerun", *arguments]
        process = subprocess.Popen(command, stdout=log, stderr=log)
        Path(f"{name}.pid").write_text(str(process.pid))
        code = process.wait()
        Path(f"{name}.pid").unlink()
    report(pod, "Failed" if code else "Succeeded", {"terminated": {"exitCode": code}})


def main() -> None:
    started = set()
    while True:
        for pod in json.loads(subprocess.check_output(["kubectl", "get", "pods", "-o", "json"]))["items"]:
            if pod["metadata"]["uid"] not in started:
                started.add(pod["metadata"]["uid"])
                threading.Thread(target=run, args=[pod]).start()
        time.sleep(1)


if __name__ == "__main__":
    main()
