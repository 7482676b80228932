use microfft::Complex32;
use microfft::complex::*;

use crate::grid::Grid;
use crate::number::Complex;

pub(super) type Kernel<L> = fn(&mut [Complex<L>], bool);

/// A second implementation of the transform. It is radix-2, so grids are padded to twice their size.
#[derive(Clone, Copy)]
pub struct Radix2<L> {
    grid: Grid,
    pub(super) along_x: Kernel<L>,
    pub(super) along_y: Kernel<L>,
}

impl<L> Radix2<L> {
    /// Whether it serves a grid, and products of this degree.
    pub(crate) fn suits(&self, grid: Grid, degree: usize) -> bool {
        self.grid == grid && degree <= 3 && grid.is_radix_two() && grid.points().max(2 * grid.rows()) <= 4096
    }
}

impl Radix2<f32> {
    /// The `microfft` crate's transforms for `grid`. Made as a constant, it links in no other size.
    ///
    /// An engine takes it only on a grid of powers of two, with 16 to 4096 points along x and 16 to 2048 along y.
    pub const fn microfft(grid: Grid) -> Self {
        let along_x = kernel(grid.points());
        Self { grid, along_x, along_y: if grid.dims() == 2 { kernel(2 * grid.rows()) } else { along_x } }
    }
}

const fn kernel(len: usize) -> Kernel<f32> {
    match len {
        ..=16 => |values, up| run(values, up, cfft_16),
        32 => |values, up| run(values, up, cfft_32),
        64 => |values, up| run(values, up, cfft_64),
        128 => |values, up| run(values, up, cfft_128),
        256 => |values, up| run(values, up, cfft_256),
        512 => |values, up| run(values, up, cfft_512),
        1024 => |values, up| run(values, up, cfft_1024),
        2048 => |values, up| run(values, up, cfft_2048),
        _ => |values, up| run(values, up, cfft_4096),
    }
}

/// Conjugating on the way in and out turns the forward transform into the unscaled inverse.
fn run<const N: usize>(values: &mut [Complex<f32>], up: bool, forward: fn(&mut [Complex32; N]) -> &mut [Complex32; N]) {
    let signed = |im: f32| if up { -im } else { im };
    let mut buffer = [Complex32::new(0.0, 0.0); N];
    for (slot, value) in buffer.iter_mut().zip(&*values) {
        *slot = Complex32::new(value.re, signed(value.im));
    }
    for (value, slot) in values.iter_mut().zip(forward(&mut buffer)) {
        *value = Complex::new(slot.re, signed(slot.im));
    }
}
