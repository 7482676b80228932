//! Bytes to and from fields, and the paths that they go by.

pub mod constants;
pub mod paths;
pub mod picture;
pub mod read;
pub mod write;
