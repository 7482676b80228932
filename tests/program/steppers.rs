//! The fine steppers' orders.

use crate::support::*;

const STEPPERS: [(&str, f64); 8] = [
    ("strang", 2.0),
    ("rk4", 4.0),
    ("etdrk4", 4.0),
    ("adams --fine-order 4", 4.0),
    ("adams --fine-order 5", 5.0),
    ("adams --fine-order 6", 6.0),
    ("adams --fine-order 7", 7.0),
    ("adams --fine-order 8", 8.0),
];

/// The order between a step and its half.
fn order(folder: &Folder, case: &str, stepper: &str, step: f64, exact: &States) -> f64 {
    let [long, short] = [step, step / 2.0]
        .map(|step| distance(&folder.states(&format!("{case} --serial --fine {stepper} --fine-step {step}")), exact));
    println!("{case} {stepper}: {long:.1e} to {short:.1e}, order {:.2}", (long / short).log2());
    (long / short).log2()
}

#[test]
fn each_stepper_has_its_order_on_waves() {
    let folder = Folder::new();
    for case in ["--grid 32", "--dims 2 --grid 16"].map(|grid| format!("{grid} --epsilon 0.5 --t-end 0.8")) {
        let exact = folder.states(&format!("{case} --serial --fine rk4 --fine-step 1e-4"));
        for (stepper, expected) in STEPPERS {
            let (measured, leeway) =
                (order(&folder, &case, stepper, 0.005, &exact), if expected > 4.0 { 0.5 } else { 0.1 });
            assert!((measured - expected).abs() < leeway, "{case} {stepper}: {measured}");
        }
    }
}

/// The top mode loses 230 e-folds in a step. Order 8 is stable here only at steps whose error is below rounding.
#[test]
fn the_exponential_steppers_keep_their_order_under_stiff_damping() {
    let (folder, case) = (Folder::new(), "--model kdv --epsilon 1 --grid 64 --viscosity 0.05 --t-end 1.6");
    // After the start the state lies on its slow manifold, and is smooth in time.
    folder.run(&format!("{case} --initial u=2*cos(x) --accuracy 1e-10 --output settled.npy"));
    let case = format!("{case} --initial settled.npy");
    let exact = folder.states(&format!("{case} --serial --fine etdrk4 --fine-step 1e-4"));
    for (stepper, expected) in &STEPPERS[2..7] {
        let measured = order(&folder, &case, stepper, 0.005, &exact);
        assert!((measured - expected).abs() < 0.6, "{stepper}: {measured}");
    }
}

/// A uniform state, on which the linear part is zero, follows `u = 1/(1 + t)`.
#[test]
fn each_stepper_has_its_order_at_wavenumber_zero() {
    let (folder, case) =
        (Folder::new(), r#"--equation "dt(u) + dx(u,3) + u^2 = 0" --initial u=1 --grid 16 --t-end 2 --coarse-step 1"#);
    let exact: States = [1.0, 2.0, 3.0].map(|inverse| vec![1.0 / inverse; 16]).into();
    for (stepper, expected) in STEPPERS {
        // The leading errors of the start-up and of the steps can cancel, so the order can look higher.
        let measured = order(&folder, case, stepper, 0.0125, &exact);
        assert!(measured > expected - 0.4, "{stepper}: {measured}");
    }
}

#[test]
fn every_model_and_precision_has_the_exponential_steppers() {
    let folder = Folder::new();
    for model in ["shallow-water --epsilon 0.5", "kdv --grid 32 --epsilon 100", "klein-gordon --epsilon 0.5", "spring"]
    {
        let exact = folder.states(&format!("--model {model} --serial --fine rk4"));
        for (precision, most) in [("f64", 1e-7), ("f32", 1e-5), ("fixed", 1e-5)] {
            for stepper in ["etdrk4", "adams"] {
                let case =
                    format!("--model {model} --serial --fine {stepper} --fine-step 0.0025 --precision {precision}");
                assert!(distance(&folder.states(&case), &exact) < most, "{case}");
            }
        }
    }
}
