"""The Picos' images, booted from their ROMs in an emulator and verified over a pseudo-terminal."""

import json
import os
import select
import subprocess
import tty

import pytest
from support import ROOT, report

IMAGE = "--precision f32 --grid 32"
CASE = f"{IMAGE} --t-end 0.4 --fine adams --fine-step 0.004 --coarse triads --cutoff 6 --iterations 2"


@pytest.mark.parametrize("link", ["uart", "usb"])
@pytest.mark.parametrize("chip", ["rp2040", "rp2350"])
def test_a_pico_gives_the_hosts_bits(chip, link):
    report(f"boards --build --board {chip} {IMAGE} --output image.uf2")
    far, near = os.openpty()
    tty.setraw(near)
    command = ["node", ROOT / "tests/pico/pico.mjs", ROOT / "target/pico", chip, link, "image.uf2"]
    with subprocess.Popen(command, stdin=far, stdout=far, stderr=subprocess.PIPE, text=True) as emulator:
        try:
            assert select.select([emulator.stderr], [], [], 120)[0] and emulator.stderr.readline() == "ready\n"
            verdict = report(f"verify --board {chip} --port {os.ttyname(near)} {CASE}")
        finally:
            emulator.terminate()
        seen = json.loads(emulator.stderr.readline())
    assert verdict["identical"] and all(verdict["slices_by_core"]) and verdict["cores"] == 2
    assert seen["overruns"] == 0 and seen["lit"] > 0
