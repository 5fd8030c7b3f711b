"""Installed away from the checkout, with the models and the page."""

import json
import re
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import httpx
import pytest
import soundfile

from tools.processes import Process, wait_for
from wardbeat.simulator.heart import HeartSimulator

ROOT = Path(__file__).parents[2]


def wheel(tmp_path):
    subprocess.run([sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, ROOT], check=True)
    return next(tmp_path.glob("*.whl"))


def install(target, tmp_path):
    """The dependencies are borrowed from this environment; its editable copy of the project is not."""
    venv.create(prefix := tmp_path / "venv")
    pip = [sys.executable, "-m", "pip", "--python", prefix / "bin" / "python"]
    subprocess.run([*pip, "install", "--quiet", "--no-deps", target], check=True)
    next(prefix.glob("lib/*/site-packages")).joinpath("borrowed.pth").write_text(sysconfig.get_path("purelib"))
    where = [prefix / "bin" / "python", "-c", "import wardbeat_monitor as package; print(package.__file__)"]
    assert subprocess.check_output(where, cwd=tmp_path, text=True).startswith(str(prefix))
    return prefix / "bin" / "wardbeat"


def test_an_install_from_git_has_every_file_of_every_package(tmp_path):
    wardbeat = install(f"git+file://{ROOT}", tmp_path)
    assert b"analyze" in subprocess.check_output([wardbeat, "--help"], cwd=tmp_path)
    site = next(wardbeat.parents[1].glob("lib/*/site-packages"))
    tracked = subprocess.check_output(["git", "ls-tree", "-r", "--name-only", "HEAD"], cwd=ROOT, text=True)
    wanted = re.findall(r"^(?:cli|libs|training|services/[^/]+)/(wardbeat\w*/.+)$", tracked, re.MULTILINE)
    assert "wardbeat_cough/models/cough.onnx" in wanted
    assert [name for name in wanted if not (site / name).is_file()] == []


def test_analyze_and_demo_work_from_a_wheel(tmp_path, monkeypatch):
    wardbeat = install(wheel(tmp_path), tmp_path)
    monkeypatch.chdir(tmp_path)
    soundfile.write("heart.wav", HeartSimulator(0).next(15, 80), 4000)
    result = json.loads(subprocess.check_output([wardbeat, "analyze", "--as", "chest", "--json", "heart.wav"]))
    assert result["summary"]["heart_rate_bpm"] == pytest.approx(80, abs=3)

    demo = Process([wardbeat, "demo", "--beds", "1", "--port", "0"], tmp_path / "demo.log")
    try:
        url = wait_for(lambda: demo.check_running() and re.search(r"http://127\.0\.0\.1:\d+", demo.log()), 240)[0]
        for path in re.findall(r'(?:src|href)="(/?static/[^"]+)"', httpx.get(url).text) or ["no assets"]:
            assert httpx.get(f"{url}/{path.lstrip('/')}").status_code == 200

        def rates():
            return [
                (bed["state"] or {}).get("heart_rate", {}).get("value")
                for bed in httpx.get(f"{url}/v1/patients").json()
            ]

        wait_for(lambda: any(rates()))
    finally:
        assert demo.stop() == 0


def test_the_models_stay_under_25_mb():
    assert 0 < sum(path.stat().st_size for path in ROOT.glob("services/*/*/models/*")) < 25e6
