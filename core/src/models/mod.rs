//! The equations that ship with Parawave.

mod kdv;
mod klein_gordon;
mod shallow_water;
mod shallow_water_2d;
mod spring;

pub use kdv::Kdv;
pub use klein_gordon::KleinGordon;
pub use shallow_water::ShallowWater;
pub use shallow_water_2d::ShallowWater2d;
pub use spring::Spring;
