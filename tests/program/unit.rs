//! A unit in the field: a plan that has been exported, and runs of it.

use std::mem::MaybeUninit;

use parawave_core::Error;
use parawave_core::engine::in_turn;
use parawave_core::memory::Arena;
use parawave_core::number::Real;
use parawave_core::solver::{Cores, Equation, Plan, Run};
use serde_json::Value;

use crate::support::*;

pub type Unit<'a, E, S = f32> = Run<'a, E, S, 8>;

pub struct Exported {
    pub report: Value,
    pub bytes: Vec<u8>,
    pub samples: Vec<f32>,
}

fn items<'a>(source: &'a str, name: &str) -> impl Iterator<Item = &'a str> {
    let list = source.split_once(&format!(" {name}: ")).unwrap().1.split_once("[\n").unwrap().1;
    list.split_once(']').unwrap().0.split(',').map(str::trim).filter(|item| !item.is_empty())
}

impl Exported {
    /// Writes `plan.rs`, in f32.
    pub fn new(folder: &Folder, case: &str) -> Self {
        Self::in_precision("f32", folder, case)
    }

    pub fn in_precision(precision: &str, folder: &Folder, case: &str) -> Self {
        let report = folder.report(&format!("boards {case} --precision {precision} --export plan.rs")).0;
        Self::read(&text(&folder.read("plan.rs")), report)
    }

    pub fn read(source: &str, report: Value) -> Self {
        let bytes = items(source, "PLAN").map(|byte| u8::from_str_radix(&byte[2..], 16).unwrap()).collect();
        Self { report, bytes, samples: items(source, "SAMPLES").map(|sample| sample.parse().unwrap()).collect() }
    }

    pub fn plan(&self) -> Plan<'_> {
        Plan::from_bytes(&self.bytes).unwrap()
    }

    /// Just the storage that the export asks for.
    pub fn storage(&self) -> Vec<MaybeUninit<u8>> {
        vec![MaybeUninit::uninit(); number(&self.report["application"], "storage_bytes") as usize]
    }

    pub fn start<'a, E: Equation>(
        &'a self,
        samples: &[f32],
        cores: usize,
        storage: &'a mut [MaybeUninit<u8>],
    ) -> Result<Unit<'a, E>, Error> {
        self.start_in(samples, cores, storage)
    }

    pub fn start_in<'a, E: Equation, S: Real>(
        &'a self,
        samples: &[f32],
        cores: usize,
        storage: &'a mut [MaybeUninit<u8>],
    ) -> Result<Unit<'a, E, S>, Error> {
        Run::new(self.plan(), samples, Cores::new(cores, in_turn), Arena::new(storage))
    }
}

pub fn finish<E: Equation, S: Real, const CORES: usize>(run: &mut Run<E, S, CORES>) -> Result<(), Error> {
    while !run.advance()? {}
    Ok(())
}

/// Writes `samples.csv`, with every digit of the named fields.
pub fn save_samples(folder: &Folder, names: &str, samples: &[f32]) {
    let points = samples.len() / names.split(',').count();
    let row = |point| {
        let values = samples.iter().skip(point).step_by(points).map(|&sample| f64::from(sample).to_string());
        values.collect::<Vec<_>>().join(",")
    };
    folder.write("samples.csv", format!("{names}\n{}\n", (0..points).map(row).collect::<Vec<_>>().join("\n")));
}

/// The desktop's last state, from samples of the named fields.
pub fn truth(folder: &Folder, case: &str, names: &str, samples: &[f32]) -> Vec<f64> {
    save_samples(folder, names, samples);
    folder.states(&format!("{case} --initial samples.csv --serial --accuracy 1e-8")).pop().unwrap()
}

/// A run's relative distance from a true state.
pub fn error<E: Equation, S: Real>(run: &mut Unit<E, S>, truth: Vec<f64>) -> f64 {
    let mut samples = vec![0.0; truth.len()];
    run.samples(&mut samples).unwrap();
    distance(&[samples], &[truth])
}

/// So many times some samples, with seeded noise up to `noise`.
pub fn measured(samples: &[f32], times: f32, noise: f32) -> Vec<f32> {
    let mut seed = 7u32;
    let mut draw = || {
        seed = seed.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        seed as i32 as f32 / i32::MAX as f32
    };
    samples.iter().map(|sample| times * sample + noise * draw()).collect()
}
