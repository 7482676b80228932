//! `defmt` frames, kept until the next response takes them. Only the first core logs, and never from an interrupt.

use core::cell::RefCell;

use heapless::Vec;
use parawave_core::wire::LOG;

struct Log {
    encoder: defmt::Encoder,
    bytes: Vec<u8, LOG>,
}

struct FirstCoreOnly(RefCell<Log>);
// SAFETY: see the module's comment.
unsafe impl Sync for FirstCoreOnly {}

static PENDING: FirstCoreOnly = FirstCoreOnly(RefCell::new(Log { encoder: defmt::Encoder::new(), bytes: Vec::new() }));

/// What does not fit is dropped, and the decoder finds the next frame.
fn encode(step: impl FnOnce(&mut defmt::Encoder, &mut dyn FnMut(&[u8]))) {
    let Log { encoder, bytes } = &mut *PENDING.0.borrow_mut();
    step(encoder, &mut |more| more.iter().for_each(|&byte| _ = bytes.push(byte)));
}

pub fn take<R>(send: impl FnOnce(&[u8]) -> R) -> R {
    let log = &mut *PENDING.0.borrow_mut();
    let sent = send(&log.bytes);
    log.bytes.clear();
    sent
}

#[defmt::global_logger]
struct Logger;

// SAFETY: one core logs, with no interrupts, so frames never interleave.
unsafe impl defmt::Logger for Logger {
    fn acquire() {
        encode(|encoder, write| encoder.start_frame(write));
    }

    unsafe fn flush() {}

    unsafe fn release() {
        encode(|encoder, write| encoder.end_frame(write));
    }

    unsafe fn write(bytes: &[u8]) {
        encode(|encoder, write| encoder.write(bytes, write));
    }
}
