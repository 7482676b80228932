//! A unit in the field: a plan that has been exported in f32, and runs of it.

use std::mem::MaybeUninit;

use parawave_core::Error;
use parawave_core::engine::in_turn;
use parawave_core::memory::Arena;
use parawave_core::solver::{Cores, Equation, Plan, Run};
use serde_json::Value;

use crate::support::*;

pub type Unit<'a, E> = Run<'a, E, f32, 8>;

pub struct Exported {
    pub report: Value,
    pub bytes: Vec<u8>,
    pub samples: Vec<f32>,
}

fn items<'a>(source: &'a str, name: &str) -> impl Iterator<Item = &'a str> {
    let list = source.split_once(&format!("static {name}")).unwrap().1.split_once("[\n").unwrap().1;
    list.split_once(']').unwrap().0.split(',').map(str::trim).filter(|item| !item.is_empty())
}

impl Exported {
    /// Writes `plan.rs`.
    pub fn new(folder: &Folder, case: &str) -> Self {
        let report = folder.report(&format!("boards {case} --precision f32 --export plan.rs")).0;
        let source = text(&folder.read("plan.rs"));
        let bytes = items(&source, "PLAN").map(|byte| u8::from_str_radix(&byte[2..], 16).unwrap()).collect();
        Self { report, bytes, samples: items(&source, "SAMPLES").map(|sample| sample.parse().unwrap()).collect() }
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
        Run::new(self.plan(), samples, Cores::new(cores, in_turn), Arena::new(storage))
    }
}

pub fn finish<E: Equation>(run: &mut Unit<E>) -> Result<(), Error> {
    while !run.advance()? {}
    Ok(())
}
