//! Where the padded points lie, for a formula in the coordinates that is taken at those points themselves.
//!
//! No transform puts its points in order. So the longest wave is sent up along each axis, and its phase tells each point's place.

use core::cell::Cell;
use core::f64::consts::TAU;

use crate::error::Error;
use crate::grid::Grid;
use crate::memory::Memory;
use crate::number::{Complex, Lane, Real, vectorized};
use crate::transform::{ColumnFft, Padding, RealFft, is_in_thirds, radix_three};

/// Each point's share of the side, in the order of the transforms: along x for the first and for the second point of each pair,
/// and then along y and z.
pub struct Places<A: Memory> {
    shares: A::Buffer<f64>,
    points: [u32; 2],
}

/// The share of a turn at which a wave has these values, as the nearest of so many points.
fn share<L: Lane>(cos: L, sin: L, points: usize) -> f64 {
    let [cos, sin] = [cos, sin].map(|value| {
        let mut lanes = [L::Scalar::ZERO; 16];
        value.store(&mut lanes);
        lanes[0].to_f64()
    });
    let point = libm::round(libm::atan2(sin, cos) / TAU * points as f64);
    (if point < 0.0 { point + points as f64 } else { point.abs() }) / points as f64
}

impl<A: Memory> Places<A> {
    #[inline(never)]
    pub fn new<L: Lane>(grid: Grid, padding: Padding<L>, lane: L, memory: &mut A) -> Result<Self, Error> {
        let along = |axis: usize| if axis < grid.dims() { padding.points(grid.sizes()[axis].div_ceil(2)) } else { 0 };
        let [nx, ny, nz] = [0, 1, 2].map(along);
        let mut shares = memory.take(nx + ny + nz, 0.0)?;
        let (zero, one) = (Complex::new(lane, lane).zero(), lane.splat(Real::from_f64(1.0)));
        let mut spectrum = memory.take(grid.sizes().into_iter().fold(2, usize::max), zero)?;
        let mut values = memory.take(nx.max(ny).max(nz), zero)?;

        let (along_x, pairs) = (RealFft::new(grid.columns(), padding, memory)?, nx / 2);
        let waves = [Complex::new(one, zero.re), Complex::new(zero.re, -one)];
        for (wave, row) in waves.into_iter().zip(values.chunks_exact_mut(pairs)) {
            spectrum[1] = wave;
            along_x.up(&spectrum, row);
            if is_in_thirds(pairs) {
                let row = Cell::from_mut(row).as_slice_of_cells();
                radix_three::<L, true>(row, row);
            }
        }
        for (pair, (cos, sin)) in values[..pairs].iter().zip(&values[pairs..]).enumerate() {
            shares[pair] = share(cos.re, sin.re, nx);
            shares[pairs + pair] = share(cos.im, sin.im, nx);
        }

        spectrum[1] = waves[0];
        for (axis, first, points) in [(1, nx, ny), (2, nx + ny, nz)].into_iter().filter(|axis| axis.2 > 0) {
            ColumnFft::new(grid.sizes()[axis], padding, memory)?.up(&spectrum, &mut values);
            for (slot, wave) in shares[first..][..points].iter_mut().zip(&*values) {
                *slot = share(wave.re, wave.im, points);
            }
        }
        Ok(Self { shares, points: [nx as u32, ny as u32] })
    }
}

/// The time and the points that a program's rows are of.
#[derive(Clone, Copy)]
pub struct Scene<'a> {
    pub time: f64,
    /// The shares of the sides: of all points along x, and along y and z from the rows' own on.
    shares: [&'a [f64]; 3],
    /// If the rows are a piece of longer ones: its first pair, and the gap to the next third, or zero if they have no thirds.
    pub piece: Option<(usize, usize)>,
}

impl<'a> Scene<'a> {
    /// For products that read neither.
    pub const BARE: Self = Self { time: f64::NAN, shares: [&[]; 3], piece: None };

    /// That of the padded rows from `row` on, in one `layer` of a box.
    #[inline(always)]
    pub fn new<A: Memory>(time: f64, places: Option<&'a Places<A>>, row: usize, layer: usize) -> Self {
        let Some(Places { shares, points: [nx, ny] }) = places else { return Self { time, ..Self::BARE } };
        let (x, rest) = shares.split_at(*nx as usize);
        let (y, z) = rest.split_at(*ny as usize);
        Self { time, shares: [x, &y[row..], &z[layer..]], piece: None }
    }

    /// Writes each point's share of the side along an axis.
    #[inline(never)]
    pub fn fill<L: Lane>(&self, axis: u8, row: &[Cell<Complex<L>>]) {
        let (lane, [x, y, z]) = (row[0].get().re, self.shares);
        let (firsts, seconds) = x.split_at(x.len() / 2);
        vectorized!(lane, {
            match (axis, self.piece) {
                (0, Some((first, gap))) => {
                    for (index, slot) in row.iter().enumerate() {
                        let pair = first + if gap > 0 { index / 3 + index % 3 * gap } else { index };
                        slot.set(Complex::new(splat(lane, firsts[pair]), splat(lane, seconds[pair])));
                    }
                }
                // One state in 1-D has neighbouring pairs in the lanes.
                (0, None) if row.len() < firsts.len() => {
                    let pairs = firsts.chunks_exact(L::WIDTH).zip(seconds.chunks_exact(L::WIDTH));
                    for (slot, (firsts, seconds)) in row.iter().zip(pairs) {
                        slot.set(Complex::new(load(lane, firsts), load(lane, seconds)));
                    }
                }
                (0, None) => {
                    for (slot, (&first, &second)) in row.iter().zip(firsts.iter().zip(seconds)) {
                        slot.set(Complex::new(splat(lane, first), splat(lane, second)));
                    }
                }
                _ => {
                    let share = if axis == 1 { load(lane, y) } else { load(lane, &[*z.first().unwrap_or(&0.0); 16]) };
                    row.iter().for_each(|slot| slot.set(Complex::new(share, share)));
                }
            }
        });
    }
}

#[inline(always)]
fn splat<L: Lane>(lane: L, value: f64) -> L {
    lane.splat(Real::from_f64(value))
}

#[inline(always)]
fn load<L: Lane>(lane: L, values: &[f64]) -> L {
    let mut lanes = [L::Scalar::ZERO; 16];
    for (slot, &value) in lanes[..L::WIDTH].iter_mut().zip(values) {
        *slot = Real::from_f64(value);
    }
    lane.load(&lanes)
}
