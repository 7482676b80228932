//! The board's end of the link: each request is handed over once, however often it arrives.

use core::sync::atomic::AtomicU32;
use core::sync::atomic::Ordering::Relaxed;

use parawave_core::wire::{self, FRAME, FrameError, Receiver, Refusal, Reply, Request};

use super::boards::{Board, This};
use super::config::GRID;
use super::{log, roster};

/// Gives a sign of life every so many calls. Cores may lose one another's counts, which only spaces the bytes out.
pub fn pulse() {
    static CALLS: AtomicU32 = AtomicU32::new(0);
    // A core that cannot beat must not count, or it could take every beat's turn.
    if !This::has_link() {
        return;
    }
    This::listen();
    let calls = (CALLS.load(Relaxed) + 1) % wire::beat_interval(GRID);
    CALLS.store(calls, Relaxed);
    if calls == 0 {
        This::beat();
        roster::keep_time();
    }
}

/// How many requests behind a frame can arrive.
const LATE: u32 = 64;

/// The sequence number of the request in hand, for a board that listens while it computes.
#[cfg(feature = "pico")]
static IN_HAND: AtomicU32 = AtomicU32::new(0);

/// Whether a frame so many steps after the request in hand is a copy of that one or of an earlier one.
fn is_copy(step: u32) -> bool {
    step.wrapping_neg() <= LATE
}

/// Whether a frame that arrives during a solve opens a new session.
#[cfg(feature = "pico")]
pub fn is_new_greeting(frame: wire::Frame) -> bool {
    let step = frame.sequence.wrapping_sub(IN_HAND.load(Relaxed));
    !is_copy(step) && matches!(frame.message(), Some(Request::Hello { .. }))
}

pub struct Link {
    receiver: Receiver,
    /// The sequence number of the request in hand, once a session is open.
    sequence: Option<u32>,
    answer: [u8; FRAME],
    answer_len: usize,
}

fn send(bytes: &[u8]) {
    bytes.iter().copied().for_each(This::send);
}

impl Link {
    pub const fn new() -> Self {
        Self { receiver: Receiver::new(), sequence: None, answer: [0; FRAME], answer_len: 0 }
    }

    /// Waits for a new request, and returns what `handle` makes of it. The caller then owes a [`reply`](Self::reply).
    pub fn next<R>(&mut self, handle: impl FnOnce(Option<Request>) -> R) -> R {
        let refuse = |sequence, refusal| {
            send(wire::encode(sequence, &(Reply::Refused(refusal), &[0u8; 0][..]), &mut [0; FRAME]))
        };
        loop {
            let frame = match self.receiver.push(This::receive()) {
                Some(Ok(frame)) => frame,
                Some(Err(FrameError::Version(_))) => {
                    // Any frame tells the host this image's version.
                    refuse(0, Refusal::Invalid);
                    continue;
                }
                _ => continue,
            };
            let request = frame.message();
            let is_greeting = matches!(request, Some(Request::Hello { .. }));
            match self.sequence.map(|last| frame.sequence.wrapping_sub(last)) {
                // A greeting opens a new session, unless it is a late copy from this one.
                step if step == Some(1) || (is_greeting && !step.is_some_and(is_copy)) => {
                    self.sequence = Some(frame.sequence);
                    #[cfg(feature = "pico")]
                    IN_HAND.store(frame.sequence, Relaxed);
                    return handle(request);
                }
                Some(0) => send(&self.answer[..self.answer_len]),
                Some(_) => {}
                None => refuse(frame.sequence, Refusal::NoSession),
            }
        }
    }

    pub fn reply(&mut self, reply: Reply) {
        self.answer_len =
            log::take(|log| wire::encode(self.sequence.unwrap_or(0), &(reply, log), &mut self.answer).len());
        send(&self.answer[..self.answer_len]);
    }
}
