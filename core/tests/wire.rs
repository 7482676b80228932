//! Frames, whole and damaged.

use parawave_core::coarse::{Average, Coarse, Kernel, Triads};
use parawave_core::modal::{Binary, Function, Op, Shape};
use parawave_core::parareal::{Block, Goal};
use parawave_core::wire::{CHUNK, FRAME, LOG, Receiver, Reply, Request, Response, encode, encode_as};
use parawave_core::{Clock, Grid, Physics, Span, Stepper};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn begin() -> Request<'static> {
    let (coarse, goal) =
        (Coarse::Paper(Average::new(0.25, 80, Kernel::Bump)), Goal::Converge { tolerance: 0.5, limit: 3 });
    Request::Begin(
        Physics::new(Grid::of::<1, 64>()),
        Block::new(8, Span::new(0.125, 500), 0.5, Stepper::Rk4).with_coarse(coarse, goal),
    )
}

/// The sequence numbers of the frames in a stream, and whether each is `begin`.
fn received(stream: &[u8]) -> Vec<(u32, bool)> {
    let mut receiver = Receiver::new();
    let mut push =
        |&byte: &u8| receiver.push(byte)?.ok().map(|frame| (frame.sequence, frame.message() == Some(begin())));
    stream.iter().filter_map(&mut push).collect()
}

/// The fixture was written by the first release, and is never regenerated.
#[test]
fn version_1_keeps_its_bytes() {
    assert_eq!(encode(7, &begin(), &mut [0; FRAME]), include_bytes!("begin-v1.frame"));
}

#[test]
fn version_2_keeps_its_bytes() {
    let goal = Goal::Trusting { tolerance: 0.5, limit: 3, increment: 0.25 };
    let block = Block::new(8, Span::new(0.125, 50), 0.5, Stepper::Adams7)
        .with_coarse(Coarse::Triads(Triads::new(9, 0.75, 2)), goal);
    let requests = [
        Request::begin(Physics::new(Grid::rectangle(16, 32).unwrap()), block, None),
        Request::Table(3, &[1, 2, 3, 4, 5, 6, 7, 8]),
        Request::Program(1, Op::Fill(2, 0.5)),
    ];
    let frames = requests.map(|request| encode_as(request.version(), 7, &request, &mut [0; FRAME]).to_vec());
    assert_eq!(frames.concat(), include_bytes!("requests-v2.frame"));
}

#[test]
fn version_3_keeps_its_bytes() {
    let mut block = Block::new(8, Span::new(0.125, 50), 0.5, Stepper::Rk4);
    block.is_mixed = true;
    let requests = [Request::CanMix, Request::begin(Physics::new(Grid::of::<1, 64>()), block, None)];
    let frames = requests.map(|request| encode_as(request.version(), 7, &request, &mut [0; FRAME]).to_vec());
    assert_eq!(frames.concat(), include_bytes!("requests-v3.frame"));
}

#[test]
fn version_4_keeps_its_bytes() {
    let request = Request::BeginPlan { bytes: 300, samples: 96, until: Some(1.5) };
    let reply: Response = (Reply::Reached { slices: 16, digest: u64::MAX, status: -5 }, &[]);
    let asked = encode_as(request.version(), 7, &request, &mut [0; FRAME]).to_vec();
    assert_eq!([&asked, encode(7, &reply, &mut [0; FRAME])].concat(), include_bytes!("plan-v4.frame"));
}

#[test]
fn version_5_keeps_its_bytes() {
    let program = [
        Op::Place(2, 0),
        Op::Timed(3, 1),
        Op::Apply(0, 0, Function::Erf),
        Op::Combine(2, 2, 3, Binary::Power),
        Op::Feed(0, 0),
        Op::Noise { occurrence: 1, seed: 9, tau: 0.25 },
    ];
    let mut shape = Shape::new(1, 2, 1, 2);
    shape.terms = Op::terms(&program);
    let mut block = Block::new(8, Span::new(0.125, 50), 0.5, Stepper::Rk4);
    block.clock = Some(Clock::new(1.5));
    let begin = Request::begin(Physics::new(Grid::of::<1, 64>()), block, Some((shape, 6)));
    let requests = [Request::HasAllTerms, begin].into_iter().chain(program.map(|op| Request::Program(1, op)));
    let frames: Vec<_> =
        requests.map(|request| encode_as(request.version(), 7, &request, &mut [0; FRAME]).to_vec()).collect();
    assert_eq!(frames.concat(), include_bytes!("requests-v5.frame"));
}

#[test]
fn the_largest_response_fits_a_frame() {
    let response: Response = (Reply::Data(&[0xff; CHUNK]), &[0xff; LOG]);
    assert_eq!(received(encode(u32::MAX, &response, &mut [0; FRAME])), [(u32::MAX, false)]);
}

#[test]
fn every_flipped_bit_is_caught() {
    let good = encode(7, &begin(), &mut [0; FRAME]).to_vec();
    for bit in 0..8 * good.len() {
        let mut bad = good.clone();
        bad[bit / 8] ^= 1 << (bit % 8);
        assert_eq!(received(&bad), [], "bit {bit}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn the_receiver_recovers_from_any_noise(noise in prop::collection::vec(prop_oneof![1 => Just(0), 99 => any::<u8>()], 0..900)) {
        prop_assert_eq!(received(&[&noise, encode(7, &begin(), &mut [0; FRAME])].concat()), [(7, true)]);
    }

    #[test]
    fn any_body_behind_a_right_checksum_is_parsed_or_refused(kind in 0..8u8, body: [[u8; 32]; 6]) {
        prop_assert_eq!(received(encode(3, &(kind, body), &mut [0; FRAME])), [(3, false)]);
    }
}
