//! Frames: a version byte, a little-endian `u32` sequence number, a `postcard` message and a CRC-32,
//! stuffed with COBS and set between zero bytes. Only the message may change from one version to the next.

use crc::{CRC_32_ISO_HDLC, Crc, NoTable};
use serde::{Deserialize, Serialize};

/// The version that [`encode`] writes, which every host and image speaks.
pub const VERSION: u8 = 1;
/// The newest version that a [`Receiver`] takes.
pub const LATEST: u8 = 5;
/// The most bytes in a frame.
pub const FRAME: usize = 320;

const CRC: Crc<u32, NoTable> = Crc::<u32, NoTable>::new(&CRC_32_ISO_HDLC);
const HEADER: usize = 5;

/// Why a frame was not understood.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum FrameError {
    /// It was damaged on the way.
    Damaged,
    /// It is whole, and of this other version.
    Version(u8),
}

/// A frame that passed its check.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Frame<'a> {
    /// Its sequence number.
    pub sequence: u32,
    body: &'a [u8],
}

impl<'a> Frame<'a> {
    /// Its message, if it is one of this type.
    pub fn message<T: Deserialize<'a>>(&self) -> Option<T> {
        postcard::from_bytes(self.body).ok()
    }
}

/// Frames a message. The result is empty if it does not fit.
pub fn encode<'a>(sequence: u32, message: &impl Serialize, frame: &'a mut [u8; FRAME]) -> &'a [u8] {
    encode_as(VERSION, sequence, message, frame)
}

/// [`encode`] under a given version.
pub fn encode_as<'a>(version: u8, sequence: u32, message: &impl Serialize, frame: &'a mut [u8; FRAME]) -> &'a [u8] {
    let mut plain = [version; FRAME - 4];
    plain[1..HEADER].copy_from_slice(&sequence.to_le_bytes());
    let Ok(body) = postcard::to_slice(message, &mut plain[HEADER..FRAME - 8]) else { return &[] };
    let len = HEADER + body.len();
    let check = CRC.checksum(&plain[..len]);
    plain[len..len + 4].copy_from_slice(&check.to_le_bytes());
    cobs::try_encode_including_sentinels(&plain[..len + 4], frame).map_or(&[], |len| &frame[..len])
}

/// Gathers bytes into frames.
///
/// ```
/// use parawave_core::wire::{FRAME, Receiver, Request, encode};
///
/// let (mut receiver, mut frame) = (Receiver::new(), [0; FRAME]);
/// let mut push = |&byte: &u8| Some(receiver.push(byte)?.ok()?.sequence);
/// assert_eq!(encode(7, &Request::Advance, &mut frame).iter().find_map(&mut push), Some(7));
/// ```
pub struct Receiver {
    bytes: [u8; FRAME],
    len: usize,
}

impl Receiver {
    /// A receiver between frames.
    pub const fn new() -> Self {
        Self { bytes: [0; FRAME], len: 0 }
    }

    /// Takes a byte, and returns the frame that it ends.
    pub fn push(&mut self, byte: u8) -> Option<Result<Frame<'_>, FrameError>> {
        if byte != 0 {
            self.bytes[self.len.min(FRAME - 1)] = byte;
            self.len = self.len.saturating_add(1);
            return None;
        }
        let len = core::mem::take(&mut self.len);
        (len > 0).then(|| check(self.bytes.get_mut(..len)).ok_or(FrameError::Damaged)?)
    }
}

fn check(stuffed: Option<&mut [u8]>) -> Option<Result<Frame<'_>, FrameError>> {
    let stuffed = stuffed?;
    let len = cobs::decode_in_place(stuffed).ok()?;
    let (checked, sum) = stuffed.get(..len)?.split_last_chunk()?;
    let (&[version, sequence @ ..], body) = checked.split_first_chunk::<HEADER>()?;
    let frame = if (VERSION..=LATEST).contains(&version) {
        Ok(Frame { sequence: u32::from_le_bytes(sequence), body })
    } else {
        Err(FrameError::Version(version))
    };
    (CRC.checksum(checked) == u32::from_le_bytes(*sum)).then_some(frame)
}

impl Default for Receiver {
    fn default() -> Self {
        Self::new()
    }
}
