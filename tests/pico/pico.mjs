// node pico.mjs FOLDER rp2040|rp2350 uart|usb IMAGE.uf2: boots a Pico from its ROM, with its link on stdin and stdout.
// On stderr it says `ready`, `both busy` once the second core has worked without a rest, and on SIGTERM what it saw, in JSON.
// On SIGUSR2 the host stops reading until it next writes. A second of the chip's time later, it says `unread`.
import fs from 'node:fs';
import { pathToFileURL } from 'node:url';
import { addDevices } from './devices.mjs';
import { executeMissing } from './fpu.mjs';
import { addBus } from './usb.mjs';

const [folder, name, link, image] = process.argv.slice(2);
const emulator = await import(pathToFileURL(`${folder}/node_modules/rp2350js/dist/esm/index.js`));
emulator.CortexM33Core.prototype.executeMissing = executeMissing;
const chip = name === 'rp2040' ? new emulator.RP2040() : new emulator.RP2350({ coreArch: 'arm' });
chip.logger = { debug() {}, info() {}, warn() {}, error() {} };
addDevices(emulator, chip, name);

const ABSOLUTE_FAMILY = 0xe48bff57;
const uf2 = fs.readFileSync(image);
for (let block = 0; block < uf2.length; block += 512) {
  const [address, size, family] = [12, 16, 28].map((offset) => uf2.readUInt32LE(block + offset));
  if (family === ABSOLUTE_FAMILY) continue;
  chip.flash.set(uf2.subarray(block + 32, block + 32 + size), address - 0x10000000);
}

const seen = { overruns: 0, lit: 0 };
chip.gpio[25].addListener((state) => (seen.lit += state === emulator.GPIOPinState.High));
const waiting = [];
const ready = () => console.error('ready');
const host = { isReading: true };

let [spokeAt, isInFrame] = [Date.now(), false];
function say(bytes) {
  if (!host.isReading) return;
  if (bytes.length) [spokeAt, isInFrame] = [Date.now(), bytes.at(-1) !== 0];
  fs.writeSync(1, bytes);
}

// Each returns what hands the next waiting byte to the chip.
const links = {
  uart() {
    const [uart] = chip.uart;
    const cyclesPerByte = (name === 'rp2040' ? 125e6 : 150e6) / 11520;
    let due = 0;
    uart.onByte = (byte) => say(Buffer.of(byte));
    ready();
    return () => {
      if (!uart.enabled || chip.cycles < due) return;
      due = chip.cycles + cyclesPerByte;
      const byte = waiting.shift();
      if (uart.rxFIFO.full) seen.overruns++;
      else uart.feedByte(byte);
    };
  },
  usb() {
    const port = new emulator.USBCDC(chip.usbCtrl);
    port.onSerialData = say;
    port.onDeviceConnected = () => {
      // The HAL offers its first buffer before the emulator knows which endpoint to listen for.
      port.pendingOutReadSize = 64;
      ready();
    };
    const sendHeld = addBus(emulator, chip, port, host, seen);
    return () => {
      sendHeld();
      if (!port.txFIFO.full) port.sendSerialByte(waiting.shift());
    };
  },
};
const deliver = links[link]();

process.stdin.on('data', (bytes) => {
  host.isReading = true;
  waiting.push(...bytes);
});
process.on('SIGUSR2', () => {
  host.isReading = false;
  chip.clock.createAlarm(() => console.error('unread')).schedule(1e9);
});
process.on('SIGTERM', () => {
  console.error(JSON.stringify(seen));
  process.exit();
});
for (let keptAlive = 0, busyRounds = 0, wasBusy = false; ; ) {
  for (let step = 0; step < 20000; step++) {
    chip.clock.tick(8 * chip.stepCores());
    if (waiting.length) deliver();
  }
  busyRounds = chip.gpio[25].outputValue && !chip.core[1].waiting ? busyRounds + 1 : 0;
  if (busyRounds === 100 && !wasBusy) {
    wasBusy = true;
    console.error('both busy');
  }
  // The emulator is a tenth of the chip's speed, so it adds signs of life. They leave the host time to repeat itself twice.
  if (chip.gpio[25].outputValue && !isInFrame && Date.now() > spokeAt + (seen.lit === keptAlive ? 1000 : 3500)) {
    keptAlive = seen.lit;
    say(Buffer.of(0));
  }
  await new Promise(setImmediate);
}
