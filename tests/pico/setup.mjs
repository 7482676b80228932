// node setup.mjs FOLDER: installs the emulator rp2350js there, and mends the instructions that it gets wrong.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';

const folder = path.resolve(process.argv[2]);
fs.rmSync(folder, { recursive: true, force: true });
fs.mkdirSync(folder, { recursive: true });
execFileSync('npm', ['install', '--silent', '--ignore-scripts', '--prefix', folder, 'rp2350js@2.0.1'], { stdio: 'inherit' });

function mend(file, wrong, right) {
  const source = path.join(folder, 'node_modules/rp2350js/dist/esm', file);
  const text = fs.readFileSync(source, 'utf8');
  if (!wrong.test(text)) throw new Error(`${file} has no ${wrong}`);
  fs.writeFileSync(source, text.replace(wrong, right));
}

// `add rN, pc` reads the address of the instruction plus four.
mend('cortex-m0-core.js', /(this\.PC \+ 2 : this\.registers\[Rdn\];\s+const rightValue = this\.registers\[Rm\])/, '$1 + 2 * (Rm === pcRegister)');
// `blx lr` must read its target before it writes the link.
mend('cortex-m0-core.js', /this\.LR = (this\.PC \| 0x1);\s+this\.PC = (this\.registers\[Rm\] & ~1);/, '[this.LR, this.PC] = [$1, $2];');
mend('cortex-m33/execute-thumb16.js', /regs\.lr = (.+);\s+regs\.pc = (\(regs\.r\[Rm\] & ~1\) >>> 0);/, '[regs.lr, regs.pc] = [$1, $2];');
// `adr.w` aligns the program counter.
mend('cortex-m33/execute-thumb32.js', /const base = rn === 15 \? regs\.pc(?= : regs\.r\[rn\];\s+regs\.r\[rd\] = \(base [+-] imm12)/g, '$& & ~3');
// `ldab` and `stlb` move one byte.
mend('cortex-m33/execute-thumb32.js', /export function executeThumb32\(core, opcodePC, hw0, hw1\) \{/, `$&
    if ((hw0 & 0xffe0) === 0xe8c0 && (hw1 & 0xfff) === 0xf8f) {
        const [registers, address] = [core.regs.r, core.regs.r[hw0 & 15] >>> 0];
        if (hw0 & 0x10) registers[hw1 >> 12] = core.chip.readUint8(address);
        else core.chip.writeUint8(address, registers[hw1 >> 12] & 255);
        return 2;
    }`);
// See fpu.mjs.
mend('cortex-m33/execute-fpu.js', /const opc1 = /, 'if (core.executeMissing(hw0, hw1)) return 1;\n    $&');
