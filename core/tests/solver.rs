//! The front door, as an application calls it.

use parawave_core::coarse::Coarse;
use parawave_core::engine::in_turn;
use parawave_core::models::{Kdv, ShallowWater};
use parawave_core::parareal::{Block, Goal};
use parawave_core::solver::{Cores, Plan};
use parawave_core::{Error, Grid, Physics, Span, Stepper};

// An export of `examples/forecast/case.toml`, which is never regenerated.
include!("../../tests/fixtures/v2/plan.rs");

#[test]
fn a_stored_plan_runs_in_pieces_with_the_same_bits_on_any_number_of_cores() {
    let digests = [1, 2].map(|cores| {
        let mut solver = Box::new(Solver::<ShallowWater>::new());
        let mut run = solver.start(Plan::from_bytes(PLAN).unwrap(), &SAMPLES, Cores::new(cores, in_turn)).unwrap();
        let mut fields = [0.0f32; 96];
        run.samples(&mut fields).unwrap();
        assert!(fields.iter().zip(SAMPLES).all(|(back, sample)| (back - sample).abs() < 1e-6));
        let pieces = (1..).find(|_| run.advance().unwrap()).unwrap();
        run.samples(&mut fields).unwrap();
        assert!(pieces > 32 && run.slices() == 16 && (fields[80] - 0.7682).abs() < 2e-4, "{pieces}, {}", fields[80]);
        run.digest()
    });
    assert_eq!(digests[0], digests[1]);
}

#[test]
fn what_cannot_work_is_refused_at_the_start() {
    let start = |plan: Plan, samples: &[f32]| Solver::<ShallowWater>::new().start(plan, samples, Cores::ONE).err();
    let block = Block::new(8, Span::new(0.1, 60), 0.01, Stepper::Rk4)
        .with_coarse(Coarse::Plain { substeps: 4 }, Goal::Converge { tolerance: 1e-7, limit: 8 });
    assert_eq!(start(Plan::new(Physics::new(Grid::of::<1, 32>()), block, 1), &SAMPLES), Some(Error::Tolerance));

    let plan = Plan::from_bytes(PLAN).unwrap();
    assert_eq!(start(plan, &SAMPLES[1..]), Some(Error::Length));
    assert!(start(plan, &[f32::NAN; 96]).is_some());
    assert!(Solver::<Kdv>::new().start(plan, &SAMPLES[..32], Cores::ONE).is_err());
    assert!((0..PLAN.len()).all(|len| Plan::from_bytes(&PLAN[..len]).is_err()));
}
