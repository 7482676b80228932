//! The image for one of the built-in models.
#![no_std]
#![no_main]

include!(concat!(env!("OUT_DIR"), "/model.rs"));
