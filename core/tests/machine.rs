//! The Parareal machine under drivers that are disorderly, faulty or given nonsense.

use parawave_core::coarse::{Average, Coarse, Kernel, Propagator};
use parawave_core::engine::{Engine, Flow, Kernels, Setup};
use parawave_core::memory::{Arena, Storage};
use parawave_core::models::ShallowWater;
use parawave_core::number::{Fixed, Real};
use parawave_core::parareal::{Block, Goal, Job, Outcome, Parareal, Verdict};
use parawave_core::{Error, Grid, Physics, Span, Stepper};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const GRID: Grid = Grid::of::<1, 16>();
const LEN: usize = GRID.state_len(3);

fn start<S: Real>() -> [S; LEN] {
    std::array::from_fn(|index| {
        S::from_f64(if index % 8 == 0 { 0.0 } else { 0.1 / (1 + index % 8 * (1 + index % 5)) as f64 })
    })
}

fn block() -> Block {
    let goal = Goal::Converge { tolerance: 1e-9, limit: 7 };
    Block::new(7, Span::new(0.1, 10), 0.3, Stepper::Strang).with_coarse(Coarse::Sweep { nodes: 4 }, goal)
}

/// Takes every job that is ready, and finishes the one that `pick` names after `tamper` has seen it.
fn drive<S: Real>(
    physics: Physics,
    block: Block,
    pick: impl FnMut() -> usize,
    tamper: impl FnMut(&Job, &mut [S]),
) -> Result<(Outcome, Vec<u64>), Error> {
    drive_ahead(physics, block, None, pick, tamper)
}

/// The same. If it can count them, it also takes the next iteration's jobs `early`.
fn drive_ahead<S: Real>(
    physics: Physics,
    block: Block,
    mut early: Option<&mut u32>,
    mut pick: impl FnMut() -> usize,
    mut tamper: impl FnMut(&Job, &mut [S]),
) -> Result<(Outcome, Vec<u64>), Error> {
    let mut storage = Box::new(Storage::<65536>::new());
    let (memory, nodes) = (&mut storage.arena(), block.coarse.map_or(0, |coarse| coarse.nodes()));
    let mut engine = Engine::<ShallowWater, S, Arena>::new(&Setup::new(physics, nodes), S::ZERO, memory)?;
    let mut propagator = Propagator::new(LEN, 1, nodes, memory)?;
    let mut machine = Parareal::new(&block, GRID, &start::<S>(), 0..block.slices, memory)?;
    let mut running = Vec::new();
    let mut early_job = |machine: &mut Parareal<S, Arena>| {
        let count = early.as_deref_mut()?;
        machine.early_job(1).inspect(|_| *count += 1)
    };
    loop {
        if let Some(outcome) = machine.outcome() {
            return Ok((
                outcome,
                (0..block.slices).flat_map(|slice| machine.end(slice).unwrap()).map(|x| x.to_word()).collect(),
            ));
        } else if let Some(measures) = machine.measures() {
            machine.judge(measures)?;
        } else if let Some(job) =
            machine.coarse_job().or_else(|| machine.fine_job(1)).or_else(|| early_job(&mut machine))
        {
            let state = machine.load(&job, &mut [S::ZERO; LEN])?.to_vec();
            running.push((job, state));
        } else {
            let (job, mut state) = running.remove(pick() % running.len());
            job.solve(&block, &mut engine, &mut propagator, &mut state)?;
            tamper(&job, &mut state);
            machine.finish(job, &state)?;
        }
    }
}

#[test]
fn a_nan_in_any_one_job_never_passes_as_converged() {
    let mut jobs = 0;
    let clean = drive::<f64>(Physics::new(GRID), block(), || 0, |_, _| jobs += 1).unwrap();
    assert!(clean.0.converged() && jobs > 20);
    for (victim, poison) in (0..jobs).flat_map(|victim| [(victim, f64::NAN), (victim, f64::INFINITY)]) {
        let mut jobs = 0..;
        let tamper = |_: &Job, state: &mut [f64]| state[5] += if jobs.next() == Some(victim) { poison } else { 0.0 };
        let (outcome, ends) = drive(Physics::new(GRID), block(), || 0, tamper).unwrap();
        let is_sound = ends.iter().zip(&clean.1).all(|(&a, &b)| (f64::from_word(a) - f64::from_word(b)).abs() < 1e-9);
        assert!(
            matches!(outcome.verdict, Verdict::BlownUp { .. }) || (outcome.converged() && is_sound),
            "job {victim}"
        );
    }
}

#[test]
fn the_waves_keep_the_energy() {
    let mut storage = Storage::<16384>::new();
    let mut engine =
        Engine::<ShallowWater, f64, _>::new(&Setup::new(Physics::new(GRID), 0), 0.0, &mut storage.arena()).unwrap();
    let (energy, mut state) = (|state: &[f64]| state.iter().map(|x| x * x).sum::<f64>(), start::<f64>());
    engine.flow(Flow::new(12.3, 0.0, 0.001), &mut state).unwrap();
    assert!((energy(&state) / energy(&start::<f64>()) - 1.0).abs() < 1e-14 && GRID.distance(&state, &start()) > 0.1);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn the_order_of_jobs_changes_no_bit(order: [usize; 32]) {
        let mut order = order.into_iter().cycle();
        let shuffled = drive::<f32>(Physics::new(GRID), block(), || order.next().unwrap(), |_, _| ());
        prop_assert_eq!(shuffled, drive::<f32>(Physics::new(GRID), block(), || 0, |_, _| ()));
    }

    #[test]
    fn early_jobs_change_no_bit_and_add_no_work(order: [usize; 32], iterations in 2..=8u32) {
        let block = if iterations < 8 { block().with_coarse(Coarse::Sweep { nodes: 4 }, Goal::Iterations(iterations)) } else { block() };
        let (mut order, mut early, mut jobs) = (order.into_iter().cycle(), 0, [0, 0]);
        let pick = || order.next().unwrap();
        let overlapped = drive_ahead::<f64>(Physics::new(GRID), block, Some(&mut early), pick, |_, _| jobs[0] += 1);
        prop_assert_eq!(overlapped, drive::<f64>(Physics::new(GRID), block, || 0, |_, _| jobs[1] += 1));
        prop_assert_eq!(jobs[0], jobs[1]);
        prop_assert!(early > 0);
    }

    #[test]
    fn nonsense_is_an_error_or_a_verdict_and_never_a_panic(
        odd in prop_oneof![proptest::num::f64::ANY, Just(f64::NAN), Just(f64::INFINITY)],
        place in 0..9usize,
        (slices, steps, nodes) in (0..5u32, 0..3u32, prop_oneof![0..4u32, Just(u32::MAX)]),
    ) {
        let (mut physics, mut numbers) = (Physics::new(GRID), [6.0, 1.0, 1e-4, 4.0, 1.0, 0.1, 0.3, 0.2, 1e-6]);
        numbers[place] = odd;
        [physics.length, physics.wave_speed, physics.viscosity, physics.viscosity_order, physics.amplitude, ..] = numbers;
        let [.., duration, epsilon, window, tolerance] = numbers;
        let block = Block::new(slices, Span::new(duration, steps), epsilon, Stepper::Rk4)
            .with_coarse(Coarse::Averaged(Average::new(window, nodes, Kernel::Bump)), Goal::Converge { tolerance, limit: 9 });
        if let Ok((outcome, ends)) = drive::<Fixed>(physics, block, || 0, |_, _| ()) {
            prop_assert!(!outcome.converged() || ends.iter().all(|&word| Fixed::from_word(word).to_f64().is_finite()));
        }
    }
}
