//! From spectra to the grid and back, in up to two dimensions.

use super::kernels::Setup;
use super::layout::Layout;
use super::line::Line;
use super::plane::Plane;
pub use super::tiles::{Multiply, Pointwise, Signals};
use crate::error::{Error, require};
use crate::grid::{ANY_GRID, BOXES};
use crate::memory::Memory;
use crate::number::{Complex, Lane};
use crate::transform::Padding;

pub struct Route<L: Lane, A: Memory> {
    way: Way<L, A>,
    pulse: Option<fn()>,
}

enum Way<L: Lane, A: Memory> {
    /// An ODE's signals, which are their own spectra.
    Point(A::Buffer<Complex<L>>),
    Line(Line<L, A>),
    Plane(Plane<L, A>),
}

/// Callers give `dims` again, so that where it is a constant the compiler drops the other ways.
impl<L: Lane, A: Memory> Route<L, A> {
    #[inline(always)]
    pub fn new(
        dims: usize,
        signals: Signals,
        setup: &Setup<L>,
        layout: Layout<L>,
        memory: &mut A,
    ) -> Result<Self, Error> {
        require(ANY_GRID || layout.grid.is_radix_two(), Error::Grid)?;
        require(!BOXES || dims < 3, Error::Grid)?;
        let padding = Padding::new(dims, signals.degree, setup.radix2);
        let way = match dims {
            0 => Way::Point(memory.take(signals.on_grid(), Complex::new(layout.lane, layout.lane).zero())?),
            1 => Way::Line(Line::new(layout, signals, padding, memory)?),
            _ => Way::Plane(Plane::new(layout, signals, padding, setup.threads, memory)?),
        };
        Ok(Self { way, pulse: setup.pulse })
    }

    /// Ends one evaluation of `N` if it `takes`, does `work`, and begins the next if it `gives`.
    #[inline(always)]
    pub fn pass<R: Send>(
        &mut self,
        dims: usize,
        (takes, gives): (bool, bool),
        threads: usize,
        registers: &mut [R],
        work: Pointwise<L, R>,
        multiply: Multiply<L>,
    ) {
        match &mut self.way {
            Way::Point(signals) if dims == 0 => {
                work(0, registers, signals);
                if gives {
                    multiply(signals, 1, 0);
                }
            }
            Way::Line(line) if dims == 1 => line.pass(gives, registers, work, multiply),
            Way::Plane(plane) if dims > 1 => plane.pass((takes, gives), threads, registers, work, multiply),
            _ => {}
        }
        if let Some(pulse) = self.pulse.filter(|_| gives) {
            pulse();
        }
    }
}
