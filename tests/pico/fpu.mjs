// What the emulator's Cortex-M33 lacks: transfers that keep every bit of an S or D register, and VMLA.
// The encodings are those of the Armv8-M Architecture Reference Manual.

const bit = (word, place) => (word >> place) & 1;
const nibble = (word, place) => (word >> place) & 15;

// It runs as a method of the core, and returns whether the instruction was one of these.
export function executeMissing(first, second) {
  const { regs, chip } = this;
  const words = (this.fpuWords ??= new Uint32Array(regs.s.buffer));
  const isDouble = bit(second, 8);
  const width = 1 + isDouble;
  const register = (field, extra) => (field << 1) | (isDouble ? 0 : extra);
  const d = register(nibble(second, 12), bit(first, 6));
  const n = register(nibble(first, 0), bit(second, 7));
  const m = register(nibble(second, 0), bit(second, 5));
  const reads = bit(first, 4);
  const move = (general, word) => (reads ? (regs.r[general] = words[word]) : (words[word] = regs.r[general]));

  if (first >> 5 === 0b11101100010) {
    // VMOV of two general registers.
    move(nibble(second, 12), m);
    move(nibble(first, 0), m + 1);
  } else if (first >> 9 === 0b1110110) {
    // VLDR, VSTR, VLDM and VSTM, of which VPUSH and VPOP are cases.
    const [isBefore, writesBack, base, size] = [bit(first, 8), bit(first, 5), nibble(first, 0), second & 255];
    const from = base === 15 ? regs.pc & ~3 : regs.r[base];
    const to = (from + (bit(first, 7) ? 4 : -4) * size) >>> 0;
    for (let word = 0; word < (isBefore && !writesBack ? width : size); word++) {
      const address = (isBefore ? to : from) + 4 * word;
      if (reads) words[d + word] = chip.readUint32(address);
      else chip.writeUint32(address, words[d + word]);
    }
    if (writesBack && base === 13) regs.sp = to;
    else if (writesBack) regs.r[base] = to;
  } else if (first >> 8 !== 0xee) {
    return false;
  } else if (bit(second, 4)) {
    // VMOV of one general register, with an S register or half of a D register.
    if (first & 0xc0 || second & 0x6f || (!isDouble && bit(first, 5))) return false;
    move(nibble(second, 12), n + bit(first, 5));
  } else if ((first & 0xbf) === 0xb0 && ((second >> 6) & 3) === 1) {
    // VMOV between registers.
    words.copyWithin(d, m, m + width);
  } else if ((first & 0xa0) === 0 && !isDouble) {
    // VMLA, VMLS, VNMLA and VNMLS round their product.
    const signed = (isNegated, value) => (isNegated ? -value : value);
    regs.s[d] = signed(bit(first, 4), regs.s[d]) + signed(bit(second, 6), Math.fround(regs.s[n] * regs.s[m]));
  } else {
    return false;
  }
  return true;
}
