// What the emulator's USB host lacks: frames, a busy bus, a question about the device, and a host that does not read.

const [FRAME_NUMBER, STATUS] = [0x48, 0x50];
const [LINE_IDLE, CONNECTED, AVAILABLE] = [1 << 2, 1 << 16, 1 << 10];
const FRAME_NANOS = 1e6;
const DEVICE_DESCRIPTOR_SIZE = 18;

// It adds its counts to `seen`, and returns what sends the packet that a host had left unread.
export function addBus(emulator, chip, port, host, seen) {
  const usb = chip.usbCtrl;
  Object.assign(seen, { product: null, latePackets: 0, unreadPackets: 0, pollsWhileUnread: 0 });

  const read = usb.readUint32.bind(usb);
  usb.readUint32 = (offset) => {
    if (offset === FRAME_NUMBER) return Math.floor(chip.clock.nanos / FRAME_NANOS) % 2048;
    if (!host.isReading) seen.pollsWhileUnread++;
    // The bus's reset is over by the time that the chip hears of it.
    return read(offset) | (offset === STATUS ? LINE_IDLE : 0);
  };

  const { onResetReceived: enumerate, onEndpointWrite: hear } = usb;
  usb.onResetReceived = () => {
    // Erratum RP2040-E5: on a busy bus an early RP2040 hears nothing, unless its program has made it connect.
    if (chip instanceof emulator.RP2040 && !(read(STATUS) & CONNECTED)) return;
    usb.sendSetupPacket(emulator.getDescriptorPacket(emulator.DescriptorType.Device, DEVICE_DESCRIPTOR_SIZE));
  };
  usb.onEndpointWrite = (endpoint, bytes) => {
    if (seen.product !== null) return hear(endpoint, bytes);
    seen.product = Buffer.from(bytes).readUInt16LE(10);
    enumerate();
  };

  const transfer = usb.DPRAMUpdated.bind(usb);
  let held;
  usb.DPRAMUpdated = (offset, value) => {
    const isPacket = port.inEndpoint > 0 && offset === 0x80 + 8 * port.inEndpoint && value & AVAILABLE;
    // Erratum RP2040-E15 concerns the last fifth of a frame.
    if (isPacket && chip.clock.nanos % FRAME_NANOS >= 0.8 * FRAME_NANOS) seen.latePackets++;
    if (!isPacket || host.isReading) return transfer(offset, value);
    held = [offset, value];
    seen.unreadPackets++;
  };
  return () => {
    if (held) transfer(...held);
    held = undefined;
  };
}
