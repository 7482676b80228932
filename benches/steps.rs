//! A 1-D fine step at n = 64, for each slice on one core, beside the baseline's. `cargo bench -p parawave-benches`.
#![allow(missing_docs)] // Criterion's macros define public functions.

use std::process::Command;
use std::time::Duration;

use criterion::{Criterion, criterion_group, criterion_main};
use parawave::parawave_core::number::Precision;
use parawave::{CoarseName, Models, Options};

const STEPS: u32 = 16 * 500;
const BASELINE: &str = concat!(env!("CARGO_TARGET_TMPDIR"), "/baseline");

/// Each sample is whole runs, and reports the time for one step.
fn bench(criterion: &mut Criterion, name: &str, seconds: impl Fn() -> f64) {
    criterion.bench_function(name, |bencher| {
        bencher.iter_custom(|steps| {
            let runs = steps.div_ceil(STEPS.into());
            Duration::from_secs_f64(
                (0..runs).map(|_| seconds()).sum::<f64>() * steps as f64 / (runs as f64 * f64::from(STEPS)),
            )
        })
    });
}

fn fine_step(criterion: &mut Criterion) {
    let source = concat!(env!("CARGO_MANIFEST_DIR"), "/serial_fftw.c");
    let built = Command::new("cc")
        .args(["-O3", "-march=native", "-ffast-math", source, "-lfftw3", "-lm", "-o", BASELINE])
        .status();
    assert!(built.is_ok_and(|status| status.success()), "the baseline needs a C compiler and FFTW: run scripts/setup");
    bench(criterion, "fine step/baseline", || {
        let output =
            Command::new(BASELINE).args(["strang", "1", "64", "1", "2e-4", &STEPS.to_string()]).output().unwrap();
        String::from_utf8_lossy(&output.stdout).split(' ').next().unwrap().parse().unwrap()
    });
    for (name, precision, serial) in [
        ("f64 lanes", Precision::F64, false),
        ("f32 lanes", Precision::F32, false),
        ("f64 serial", Precision::F64, true),
    ] {
        // One iteration with the cheapest coarse propagator is the fine slices and little else.
        let mut options = Options::default();
        (options.epsilon, options.t_end, options.threads) = (Some(1.0.into()), Some(1.6), Some(1));
        (options.coarse, options.iterations) = (Some(CoarseName::Plain), Some(1));
        (options.precision, options.serial) = (Some(precision), serial);
        bench(criterion, &format!("fine step/{name}"), || {
            parawave::run(&Models::standard(), &options, &mut ()).unwrap().seconds
        });
    }
}

criterion_group! {
    name = benches;
    config = Criterion::default().sample_size(20).warm_up_time(Duration::from_secs(1)).measurement_time(Duration::from_secs(2));
    targets = fine_step
}
criterion_main!(benches);
