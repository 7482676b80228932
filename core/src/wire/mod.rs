//! The link between a host and a board.
//!
//! The host sends a [`Request`] and repeats it until the [`Response`] with its sequence number comes.
//! The board answers a repeat from memory, so nothing is done twice. While it computes it sends zero
//! bytes, which are empty frames, to show that it is alive.
//!
//! Versions 2 to 5 add messages and change none. A request goes in the oldest [version](Request::version) that can carry
//! it, so an image of version 1 still does all that it did.

mod frame;

pub use frame::{FRAME, Frame, FrameError, LATEST, Receiver, VERSION, encode, encode_as};
use serde::{Deserialize, Serialize};

use crate::coarse::Coarse;
use crate::grid::{Grid, Physics};
use crate::modal::{Op, Shape, Terms};
use crate::number::{Precision, Real};
use crate::parareal::{Block, Goal, Outcome};
use crate::time::Clock;

/// The most bytes of a state in one message.
pub const CHUNK: usize = 192;
/// The most bytes of log in one response.
pub const LOG: usize = 96;
/// The most cores of a board.
pub const CORES: usize = 8;

/// How many evaluations of `N` a board makes between two zero bytes.
pub const fn beat_interval(grid: Grid) -> u32 {
    1024usize.div_ceil(grid.modes()) as u32
}

/// From the host.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Request<'a> {
    /// Opens a session at any sequence number, and clears the counts.
    Hello {
        /// How many cores to use.
        cores: u8,
        /// Whether the first core does each core's share in turn, so that each can be timed alone.
        solo: bool,
    },
    /// Sets up a block. Its start follows in `Write`s.
    Begin(Physics, Block),
    /// Part of the start, from this number on.
    Write(u32, &'a [u8]),
    /// Computes to the end of the next iteration, or of the block.
    Advance,
    /// Asks for part of a slice's end.
    Read {
        /// The slice.
        slice: u32,
        /// The first number.
        offset: u32,
    },
    /// Asks for the counts.
    Counts,
    /// Asks what the image can do. It goes in a frame of version 1, which an image of that version refuses.
    Abilities,
    /// As `Begin`, with what version 1 could not say. A typed equation follows in `Table`s and `Program`s.
    BeginWith(Physics, Block, Extras),
    /// Part of a typed equation's tables, from this f64 on.
    #[cfg_attr(all(feature = "small", target_os = "none"), serde(skip_deserializing))]
    Table(u32, &'a [u8]),
    /// One operation of a typed equation's products, after its place.
    #[cfg_attr(all(feature = "small", target_os = "none"), serde(skip_deserializing))]
    Program(u32, Op),
    /// Asks whether the image has mixed precision, which `Done` confirms. It goes in a frame of version 1.
    #[cfg_attr(all(feature = "small", target_os = "none"), serde(skip_deserializing))]
    CanMix,
    /// As `BeginWith`, for a block in mixed precision.
    #[cfg_attr(all(feature = "small", target_os = "none"), serde(skip_deserializing))]
    BeginMixed(Physics, Block, Extras),
    /// Sets up an application's run. The plan's bytes and then the samples, as little-endian f32s, follow in `Write`s that count
    /// bytes. Each `Advance` is then answered with `Reached`.
    #[cfg_attr(all(feature = "small", target_os = "none"), serde(skip_deserializing))]
    BeginPlan {
        /// The bytes of the plan.
        bytes: u32,
        /// The count of samples.
        samples: u32,
        /// A time to go to in place of the plan's end.
        until: Option<f64>,
    },
    /// Asks whether the image takes every [`Op`], which `Done` confirms. It goes in a frame of version 1.
    #[cfg_attr(all(feature = "small", target_os = "none"), serde(skip_deserializing))]
    HasAllTerms,
    /// As `BeginWith`, for a typed equation whose shape is not [plain](Shape::is_plain).
    #[cfg_attr(all(feature = "small", target_os = "none"), serde(skip_deserializing))]
    BeginLater(Physics, Block, Extras, Later),
}

/// The parts of a block that came with version 5.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Later {
    /// [`Block::is_mixed`].
    pub is_mixed: bool,
    /// [`Block::clock`].
    pub clock: Option<Clock>,
    /// [`Shape::terms`].
    pub terms: Terms,
}

/// Whether this build answers [`Request::HasAllTerms`] with `Done`.
pub const HAS_ALL_TERMS: bool = crate::time::ALL_TERMS;

/// The parts of a block that came after version 1.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Extras {
    /// [`Physics::aspect`].
    pub aspect: f64,
    /// [`Block::stride`].
    pub stride: u32,
    /// A typed equation's shape, and the length of its program.
    #[cfg_attr(all(feature = "small", target_os = "none"), serde(skip_deserializing))]
    pub typed: Option<(Shape, u32)>,
}

impl Request<'_> {
    /// The request that sets up a block, in the oldest version that can.
    pub fn begin(physics: Physics, block: Block, typed: Option<(Shape, u32)>) -> Self {
        let is_square =
            physics.aspect == 1.0 && (physics.grid.dims() < 2 || physics.grid.rows() == physics.grid.points());
        let is_new = match (block.coarse, block.goal) {
            (Some(Coarse::Triads(_)), _) | (_, Goal::Trusting { .. }) => true,
            (coarse, _) => block.stepper.is_modal() || (coarse.is_none() && block.slices > 1),
        };
        let extras = Extras { aspect: physics.aspect, stride: block.stride, typed };
        if let Some((shape, _)) = typed.filter(|typed| !typed.0.is_plain()) {
            let later = Later { is_mixed: block.is_mixed, clock: block.clock, terms: shape.terms };
            Self::BeginLater(physics, block, extras, later)
        } else if block.is_mixed {
            Self::BeginMixed(physics, block, extras)
        } else if is_square && !is_new && typed.is_none() {
            Self::Begin(physics, block)
        } else {
            Self::BeginWith(physics, block, extras)
        }
    }

    /// The oldest version of the protocol that has this request.
    pub const fn version(&self) -> u8 {
        match self {
            Self::BeginLater(..) => 5,
            Self::Program(_, op) if !op.is_basic() => 5,
            Self::BeginWith(..) | Self::Table(..) | Self::Program(..) => 2,
            Self::BeginMixed(..) => 3,
            Self::BeginPlan { .. } => 4,
            _ => 1,
        }
    }
}

/// From the board.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Reply<'a> {
    /// What the image was built for.
    Image {
        /// The board's name.
        board: &'a str,
        /// The model's name.
        model: &'a str,
        /// The grid.
        grid: Grid,
        /// The number format.
        precision: Precision,
        /// Whether the transform is `microfft`'s.
        microfft: bool,
        /// The cores that are running, up to the number asked for.
        cores: u8,
    },
    /// The request is carried out.
    Done,
    /// An iteration is complete, and its ends can be read.
    Iterated {
        /// Its number.
        iteration: u32,
        /// The increment of the iteration before, if that had one.
        previous_increment: Option<f64>,
    },
    /// The block is finished.
    Finished {
        /// How it ended.
        outcome: Outcome,
        /// The last iteration's increment.
        increment: Option<f64>,
        /// Fine solves that only checked convergence.
        probes: u32,
    },
    /// Part of a state.
    Data(&'a [u8]),
    /// What the session has used.
    Counts {
        /// Fine slices solved by each core.
        slices: [u32; CORES],
        /// The deepest use of any core's stack, in bytes.
        stack_used: u32,
        /// The most bytes of storage that a block took.
        storage_used: u32,
        /// Clock ticks spent in `Advance`.
        ticks: u64,
        /// In a solo session, those of them that would have run beside a longer share.
        overlapped: u64,
    },
    /// The request is not carried out.
    Refused(Refusal),
    /// What the image can do.
    Abilities {
        /// Whether it has `etdrk4`, `adams` and `triads`.
        all_methods: bool,
        /// Its bytes of storage for a block.
        storage: u32,
        /// The slices in a core's vector.
        lanes: u8,
    },
    /// An application's count of slices has changed, or its run has ended.
    Reached {
        /// That count.
        slices: u64,
        /// Their digest.
        digest: u64,
        /// The run's [status](crate::solver::status).
        status: i8,
    },
}

/// Why a board refused a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Refusal {
    /// No session is open: the board has been reset.
    NoSession,
    /// The block needs more than this many bytes of storage.
    TooLarge(u32),
    /// The request makes no sense to this image, or not now.
    Invalid,
    /// A core has used all of its stack.
    StackOverflow,
}

/// A reply, and the `defmt` log since the last one.
pub type Response<'a> = (Reply<'a>, &'a [u8]);

/// Writes as many numbers as fit, in little-endian order, and returns their bytes.
pub fn pack<'a, S: Real>(numbers: &[S], bytes: &'a mut [u8; CHUNK]) -> &'a [u8] {
    for (number, slot) in numbers.iter().zip(bytes.chunks_exact_mut(size_of::<S>())) {
        slot.copy_from_slice(&number.to_word().to_le_bytes()[..size_of::<S>()]);
    }
    &bytes[..size_of_val(numbers).min(CHUNK)]
}

/// The inverse of [`pack`].
pub fn unpack<S: Real>(bytes: &[u8]) -> impl Iterator<Item = S> {
    let word = |bytes: &[u8]| bytes.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte));
    bytes.chunks_exact(size_of::<S>()).map(move |bytes| S::from_word(word(bytes)))
}
