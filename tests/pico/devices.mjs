// Stand-ins for the devices that the boot ROMs and the HALs wait on. Real clocks and flash stay untested.

const BASES = {
  rp2040: { clocks: 0x40008, power: 0x40010, crystal: 0x40024, plls: [0x40028, 0x4002c], secondCore: 1 << 16 },
  rp2350: { clocks: 0x40010, power: 0x40018, crystal: 0x40048, plls: [0x40050, 0x40058], secondCore: 1 << 24 },
};
const READY = 2 ** 31;

export function addDevices(emulator, chip, name) {
  // A device that remembers what is written. `read` may override a value, and `write` hears the old and the new one.
  function device(base, { read, write } = {}) {
    const held = new Map();
    const get = (offset) => held.get(offset) ?? 0;
    chip.peripherals[base] = Object.assign(new emulator.BasePeripheral(chip, 'stand-in'), {
      readUint32: (offset) => (read?.(offset, get) ?? get(offset)) >>> 0,
      writeUint32(offset, value) {
        const before = get(offset);
        held.set(offset, value);
        write?.(offset, value, before);
      },
    });
  }

  const { clocks, power, crystal, plls, secondCore } = BASES[name];
  // Each clock has CTRL, DIV and SELECTED. The reference and system clocks show which source they were given.
  const sources = { 0x38: 3, 0x44: 1 };
  device(clocks, { read: (offset, get) => (offset < 0x78 && offset % 12 === 8 ? 1 << (get(offset - 8) & (sources[offset] ?? 0)) : undefined) });
  device(crystal, { read: (offset) => (offset === 4 ? READY : undefined) });
  for (const pll of plls) device(pll, { read: (offset, get) => (offset === 0 ? READY | get(0) : undefined) });
  device(power, {
    read: (offset) => (offset === 12 ? -1 : undefined),
    write(offset, value, before) {
      if (offset !== 4 || !((before ^ value) & secondCore)) return;
      const core = chip.core[1];
      if (value & secondCore) {
        // A core that is off only lets time pass.
        core.executeInstruction = () => core.cycles++;
        return;
      }
      delete core.executeInstruction;
      if (name === 'rp2040') core.VTOR = 0;
      else core.ppb().vtor = 0;
      core.reset();
      // A head start lets its ROM greet first. Otherwise its echoes stay one behind, since every retry has the same timing.
      Object.assign(core, { waiting: false, cycles: chip.cycles - 20000 });
    },
  });
  if (name === 'rp2040') addFlash(chip, device);
}

// The RP2040's ROM fetches the second-stage loader over SPI with the command 3, and checks its CRC.
function addFlash(chip, device) {
  const [ENABLE, RECEIVED, STATUS, DATA] = [0x08, 0x24, 0x28, 0x60];
  let command = [];
  let replies = [];
  device(0x18000, {
    read: (offset) => ({ [RECEIVED]: () => replies.length, [STATUS]: () => 0b1110, [DATA]: () => replies.shift() ?? 0 })[offset]?.(),
    write(offset, byte) {
      if (offset === ENABLE) [command, replies] = [[], []];
      if (offset !== DATA) return;
      const place = command.push(byte) - 5;
      replies.push(place >= 0 && command[0] === 3 ? chip.flash[Buffer.from(command).readUIntBE(1, 3) + place] : 0);
    },
  });
  // Chip select ends a command. It reads high, as it does while BOOTSEL is not pressed.
  device(0x40018, { write: (offset) => offset === 12 && (command = []) });
  chip.qspi[1].padValue = 0x56;
  chip.qspi[1].setInputValue(true);
  // The voltage regulator, and an MPU that is off.
  device(0x40064);
  const readSystem = chip.ppb.readUint32ViaCore.bind(chip.ppb);
  chip.ppb.readUint32ViaCore = (offset, core) => (offset === 0xd94 ? 0 : readSystem(offset, core));
}
