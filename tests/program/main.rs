//! The program, run as a user runs it.

mod automatic;
mod bad_input;
mod boards;
mod checkpoints;
mod determinism;
mod files;
mod link_faults;
mod manual;
mod models;
mod numerics;
mod ranks;
mod support;
mod theory;
