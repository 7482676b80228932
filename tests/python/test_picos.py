"""The Picos' images, booted from their ROMs in an emulator and verified over a pseudo-terminal."""

import contextlib
import json
import os
import select
import shlex
import signal
import struct
import subprocess
import tty
from pathlib import Path

import pytest
from support import PROGRAM, ROOT, report

IMAGE = "--precision f32 --grid 32"
CASE = f"{IMAGE} --t-end 0.4 --fine adams --fine-step 0.004 --coarse triads --cutoff 6 --iterations 2"
# Its first iteration would keep both cores of the emulator busy for minutes at the least.
LONG_CASE = f"{IMAGE} --t-end 0.4 --fine adams --fine-step 0.000001 --coarse triads --cutoff 2 --iterations 2"
PRODUCTS = {"rp2040": 0x000A, "rp2350": 0x0009}


def await_line(emulator, line):
    assert select.select([emulator.stderr], [], [], 120)[0]
    assert emulator.stderr.readline() == f"{line}\n"


@contextlib.contextmanager
def pico(chip, link):
    """Gives the emulator, the options that reach it, and a dictionary that afterwards holds what it saw."""
    report(f"boards --build --board {chip} {IMAGE} --output image.uf2")
    far, near = os.openpty()
    tty.setraw(near)
    command = ["node", ROOT / "tests/pico/pico.mjs", ROOT / "target/pico", chip, link, "image.uf2"]
    seen = {}
    with subprocess.Popen(command, stdin=far, stdout=far, stderr=subprocess.PIPE, text=True) as emulator:
        try:
            await_line(emulator, "ready")
            yield emulator, f"--board {chip} --port {os.ttyname(near)}", seen
        finally:
            emulator.terminate()
        seen.update(json.loads(emulator.stderr.readlines()[-1]))


def verify(board):
    verdict = report(f"verify {board} {CASE}")
    assert verdict["identical"] and all(verdict["slices_by_core"]) and verdict["cores"] == 2


@pytest.mark.parametrize("link", ["uart", "usb"])
@pytest.mark.parametrize("chip", ["rp2040", "rp2350"])
def test_a_pico_gives_the_hosts_bits(chip, link):
    with pico(chip, link) as (_, board, seen):
        verify(board)
    assert seen["overruns"] == 0 and seen["lit"] > 0
    if link == "usb":
        assert seen["product"] == PRODUCTS[chip]
    if (chip, link) == ("rp2040", "usb"):
        assert seen["latePackets"] == 0


@pytest.mark.parametrize("chip, link", [("rp2040", "usb"), ("rp2350", "usb"), ("rp2350", "uart")])
def test_a_new_host_ends_an_abandoned_solve(chip, link):
    with pico(chip, link) as (emulator, board, seen):
        with subprocess.Popen([PROGRAM, *shlex.split(f"run {board} {LONG_CASE}")]) as first_host:
            try:
                await_line(emulator, "both busy")
            finally:
                first_host.kill()
        emulator.send_signal(signal.SIGUSR2)
        await_line(emulator, "unread")
        verify(board)
    if link == "usb":
        # The board gave a sign of life, and looked at the link now and then. To wait for a reader takes far more polls.
        assert seen["unreadPackets"] == 1
        assert 0 < seen["pollsWhileUnread"] < 1000


def test_only_the_rp2350s_uf2_begins_with_an_absolute_block():
    def blocks(chip):
        report(f"boards --build --board {chip} {IMAGE} --output image.uf2")
        # The flags, address, size, index, count and family, and the word after the page.
        return list(struct.iter_unpack("<8x6I256xI220x", Path("image.uf2").read_bytes()))

    absolute, *image = blocks("rp2350")
    assert absolute == (0xA000, 0x10FFFF00, 256, 0, 2, 0xE48BFF57, 0x9957E304)
    for pages, family in (image, 0xE48BFF59), (blocks("rp2040"), 0xE48BFF56):
        count = len(pages)
        assert pages == [(0x2000, 0x10000000 + 256 * index, 256, index, count, family, 0) for index in range(count)]
