//! Steps that give their own error.

use parawave_core::engine::{Kernels, Origin, Setup};
use parawave_core::memory::Storage;
use parawave_core::modal::{ModalEngine, OfModel, Products};
use parawave_core::models::ShallowWater;
use parawave_core::{Grid, Physics, Span, Stepper};

const LEN: usize = 48;
const EPSILON: f64 = 0.5;

fn with_engine(work: impl FnOnce(&mut dyn Kernels<f64>, [f64; LEN])) {
    let (mut setup, mut storage) = (Setup::new(Physics::new(Grid::of::<1, 16>()), 0), Storage::<65536>::new());
    setup.estimates = true;
    let (system, products) = (OfModel::<ShallowWater>::new(setup.physics), Products::of::<ShallowWater>());
    let mut engine = ModalEngine::<f64, _>::new(&setup, &system, products, 0.0, &mut storage.arena()).unwrap();
    let mut start = [0.0; LEN];
    (start[1], start[26], start[33]) = (0.2, 0.1, 0.3);
    work(&mut engine, start);
}

#[test]
fn steps_taken_one_by_one_have_the_bits_and_the_work_of_a_chain() {
    for stepper in [Stepper::Rk4, Stepper::Etdrk4, Stepper::Adams4, Stepper::Adams8] {
        with_engine(|engine, start| {
            let (span, mut ends) = (Span::new(0.1, 5), start.repeat(3));
            engine.chain(stepper, span, 1, EPSILON, &mut ends).unwrap();
            let work = engine.evaluations();

            let (mut state, mut error) = (start, [0.0; LEN]);
            let stepwise = engine.stepwise().unwrap();
            stepwise.begin(stepper, span.step(), EPSILON, &state, Origin::Fresh).unwrap();
            for end in ends.chunks(LEN) {
                for step in 1..=span.steps {
                    stepwise.advance(1, step == span.steps, &mut state, &mut error).unwrap();
                }
                assert_eq!(state, end, "{stepper:?}");
            }
            // A Runge-Kutta step takes `N` at its end, which the last step has no other use for.
            assert_eq!(engine.evaluations(), 2 * work + u64::from(!stepper.is_adams()));

            let mut state = start;
            engine.chain(stepper, span, 1, EPSILON, &mut state).unwrap();
            engine.chain_on(stepper, span, 1, EPSILON, &mut state).unwrap();
            assert_eq!(state, ends[LEN..2 * LEN], "{stepper:?}");
        });
    }
}

#[test]
fn an_estimate_has_its_order_and_is_above_the_steps_true_error() {
    for stepper in [Stepper::Strang, Stepper::Rk4, Stepper::Etdrk4, Stepper::Adams5, Stepper::Adams7] {
        with_engine(|engine, start| {
            let size = |values: &[f64]| values.iter().map(|value| value * value).sum::<f64>().sqrt();
            let [long, short] = [0.01, 0.005].map(|step: f64| {
                let (mut state, mut error, mut before) = (start, [0.0; LEN], start);
                let stepwise = engine.stepwise().unwrap();
                stepwise.begin(stepper, step, EPSILON, &state, Origin::Fresh).unwrap();
                for _ in 0..(0.2 / step).round() as u32 {
                    before = state;
                    stepwise.advance(1, false, &mut state, &mut error).unwrap();
                }
                engine.chain(Stepper::Etdrk4, Span::new(step, 32), 1, EPSILON, &mut before).unwrap();
                let gap: Vec<_> = state.iter().zip(before).map(|(own, exact)| own - exact).collect();
                assert!(size(&gap) < size(&error), "{stepper:?}");
                size(&error)
            });
            let order = (long / short).log2();
            assert!((order - f64::from(stepper.estimate_order())).abs() < 0.3, "{stepper:?}: {order}");
        });
    }
}
