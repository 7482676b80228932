//! The program, run as a user runs it.

mod automatic;
mod bad_input;
mod boards;
mod checkpoints;
mod control;
mod determinism;
mod equations;
mod errors;
mod export;
mod field;
mod files;
mod layout;
mod library;
mod link_faults;
mod manual;
mod mixed;
mod mixed_plans;
mod models;
mod numerics;
mod ranks;
mod releases;
mod steppers;
mod support;
mod theory;
mod triads;
mod unit;
