//! A stored plan with the tables of a typed equation and of its triads.

use parawave_core::Error;
use parawave_core::engine::in_turn;
use parawave_core::models::Kdv;
use parawave_core::solver::{Cores, Plan, Typed};

// An export of `examples/forecast/typed.toml`, which is never regenerated.
include!("../../tests/fixtures/v2/tables.rs");

fn forecast(plan: Plan, cores: usize) -> Result<[f32; 16], Error> {
    let (mut solver, mut field) = (Box::new(Solver::<Typed>::new()), [0.0; 16]);
    let mut run = solver.start(plan, &SAMPLES, Cores::new(cores, in_turn))?;
    while !run.advance()? {}
    run.samples(&mut field).map(|()| field)
}

#[test]
fn it_runs_with_the_same_bits_on_any_number_of_cores() {
    let [one, two] = [1, 2].map(|cores| forecast(Plan::from_bytes(PLAN).unwrap(), cores).unwrap());
    assert!(one == two && (one[0] + 0.112_058).abs() < 1e-3, "{one:?}");
}

#[test]
fn the_tables_serve_no_other_equation_or_constants() {
    let mut plan = Plan::from_bytes(PLAN).unwrap();
    assert!(Solver::<Kdv>::new().start(plan, &SAMPLES, Cores::ONE).is_err());
    plan.physics.viscosity = 0.5;
    assert!(matches!(forecast(plan, 1), Err(Error::Setting(cause)) if cause.contains("constants")));
}

#[test]
fn damage_causes_no_panic() {
    assert!((0..PLAN.len()).all(|len| Plan::from_bytes(&PLAN[..len]).is_err()));
    let begin = |place: usize| {
        let (mut bytes, mut solver) = (PLAN.to_vec(), Box::new(Solver::<Typed>::new()));
        bytes[place] ^= 0x44;
        let mut run = solver.start(Plan::from_bytes(&bytes)?, &SAMPLES, Cores::ONE)?;
        run.advance().and_then(|_| run.advance())
    };
    // The last bytes hold the count of steps, which damage would only make long.
    let refusals: Vec<_> = (0..PLAN.len() - 80).filter_map(|place| begin(place).err()).collect();
    assert!(refusals.contains(&Error::Setting("stored table of triads")) && refusals.contains(&Error::Damaged));
}
