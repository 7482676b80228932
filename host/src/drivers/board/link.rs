//! The host's end of the link: a request is repeated until its answer comes, or patience runs out.

use std::hash::{BuildHasher, RandomState};
use std::time::{Duration, Instant};

use parawave_core::wire::{self, FRAME, FrameError, Receiver, Reply, Request, Response};

use super::port::Port;
use crate::error::{Result, system};

/// The waits after each try, in milliseconds. Any byte from the board starts the wait again.
const WAITS: [u64; 12] = [250, 250, 250, 250, 500, 500, 500, 500, 1000, 1000, 2000, 3000];
/// The same for a request that takes work. A board can be silent while it builds a table, and its FIFO of 32 bytes holds
/// two repeats, so there are no more than that in the first six seconds.
const WORKING: [u64; 6] = [500, 2500, 3000, 2000, 2000, 2000];
/// One more wait for work in an emulator that this program runs. A busy machine slows it many times over.
const EMULATED: u64 = 90_000;
/// Bytes that may pass without an answer, besides the signs of life that the work explains.
const NOISE: u64 = 32 * FRAME as u64;
/// However slowly bytes trickle in, an answer that takes no work is due within this time.
const PROMPT: Duration = Duration::from_secs(20);

pub struct Link {
    port: Port,
    receiver: Receiver,
    sequence: u32,
    /// The `defmt` bytes so far.
    pub log: Vec<u8>,
}

impl Link {
    pub fn new(port: Port) -> Self {
        // A random start, so that no late frame of an earlier session passes for an answer.
        Self { port, receiver: Receiver::new(), sequence: RandomState::new().hash_one(()) as u32, log: Vec::new() }
    }

    /// What `read` makes of the reply. The board may send `beats` signs of life first.
    pub fn ask<T>(&mut self, request: Request, beats: u64, read: impl FnOnce(Reply) -> Result<T>) -> Result<T> {
        self.sequence = self.sequence.wrapping_add(1);
        let (mut frame, began) = ([0; FRAME], Instant::now());
        let frame = wire::encode_as(request.version(), self.sequence, &request, &mut frame);
        let (mut noise, mut signs, mut damaged) = (0, 0, 0);
        let waits = if beats > 0 { &WORKING[..] } else { &WAITS };
        let last_wait = (beats > 0 && self.port.is_emulated()).then_some(EMULATED);
        'tries: for wait in waits.iter().copied().chain(last_wait).map(Duration::from_millis) {
            self.port.send(frame)?;
            let mut heard = Instant::now();
            while let Some(patience) = wait.checked_sub(heard.elapsed()) {
                for byte in self.port.receive(patience)? {
                    heard = Instant::now();
                    *(if byte == 0 { &mut signs } else { &mut noise }) += 1;
                    match self.receiver.push(byte) {
                        Some(Ok(answer)) if answer.sequence == self.sequence => {
                            let (reply, log): Response =
                                answer.message().ok_or(system!("the board's answer makes no sense"))?;
                            self.log.extend(log);
                            return read(reply);
                        }
                        Some(Err(FrameError::Version(version))) => {
                            let ours = wire::LATEST;
                            return Err(system!(
                                "the board speaks protocol {version} and this program up to {ours}: build its image again with `parawave boards --build`"
                            ));
                        }
                        Some(Err(_)) => damaged += 1,
                        _ => {}
                    }
                }
                if noise > NOISE || signs > beats + NOISE || (beats == 0 && began.elapsed() > PROMPT) {
                    break 'tries;
                }
            }
        }
        Err(match (noise + signs, damaged) {
            (0, _) => system!("the board is silent: check its power, its image and the wiring of the port"),
            (_, 0) => system!("the board stopped answering"),
            _ => system!(
                "the board's answers are garbled ({damaged} damaged frames): check the wiring, and that it runs Parawave at 115200 baud"
            ),
        })
    }
}
