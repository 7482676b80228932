//! An equation's noises, on the cells of an engine. A noise is often in a narrow band of waves, so only its own cells are held.

use core::ops::Range;

use super::draws::{self, KNOTS, Stream};
use super::program::Op;
use super::system::{Part, Shape};
use crate::error::Error;
use crate::grid::Grid;
use crate::memory::Memory;
use crate::number::{Complex, Lane, Real, vectorized};

type Z = Complex<f64>;

/// The values that a core holds for each site: its knots, the noise for the next factors, and that for the next rate.
const HELD: usize = KNOTS + 2;
const FOR_FACTORS: usize = KNOTS;
const FOR_RATE: usize = KNOTS + 1;

/// One noise in one cell.
#[derive(Clone, Copy)]
struct Site {
    cell: u32,
    /// The mode in its first lane, and a bit for each lane that the noise is in.
    mode: u32,
    lanes: u16,
    noise: u8,
}

/// What all cores read.
pub struct Noises<L: Lane, A: Memory> {
    grid: Grid,
    /// In the order of their cells.
    sites: A::Buffer<Site>,
    /// For each site: minus its weight in each amplitude's rate, and then in each factor. Taking away a zero changes no bit.
    weights: A::Buffer<Complex<L>>,
}

/// One core's draws.
pub struct Drawn<L: Lane, A: Memory> {
    values: A::Buffer<Complex<L>>,
    /// The time that the knots are for.
    time: f64,
}

/// Whose noise lies in one mode of the tables: a member's seed, if that is not the program's, and the mode on the grid.
pub struct Owner {
    pub seed: Option<u32>,
    pub mode: usize,
}

impl Owner {
    #[inline(always)]
    pub fn of_one_state(mode: usize) -> Self {
        Self { seed: None, mode }
    }
}

/// Where an engine's modes lie, and what the noises add to them.
pub struct Sources<'a> {
    pub grid: Grid,
    pub shape: Shape,
    pub cells: usize,
    pub modes_in: &'a dyn Fn(usize) -> Range<usize>,
    /// Writes at least [`Part::Drive`] and [`Part::Stir`] among a mode's values.
    pub mode: &'a dyn Fn(usize, &mut [Z]),
}

impl Sources<'_> {
    /// One noise's weights among a mode's values.
    fn column<'v>(&self, values: &'v [Z], noise: u8) -> impl Iterator<Item = &'v Z> + use<'v> {
        values[self.shape.place(Part::Drive).start..].iter().skip(noise.into()).step_by(self.shape.terms.noises.into())
    }

    fn visit(&self, values: &mut [Z], visit: &mut dyn FnMut(Site)) {
        for cell in 0..self.cells {
            let (modes, mut lanes) = ((self.modes_in)(cell), [0; Op::MOST_NOISES]);
            for (lane, mode) in modes.clone().enumerate() {
                (self.mode)(mode, values);
                for (noise, lanes) in (0..self.shape.terms.noises).zip(&mut lanes) {
                    *lanes |= u16::from(self.column(values, noise).any(|weight| weight.re != 0.0 || weight.im != 0.0))
                        << lane;
                }
            }
            for (noise, lanes) in (0..).zip(lanes).filter(|own| own.1 != 0) {
                visit(Site { cell: cell as u32, mode: modes.start as u32, lanes, noise });
            }
        }
    }
}

impl Site {
    /// Each lane that the noise is in, with its mode.
    fn modes(self) -> impl Iterator<Item = (usize, usize)> {
        (0..16).filter(move |lane| self.lanes >> lane & 1 == 1).map(move |lane| (lane, self.mode as usize + lane))
    }
}

fn set_lane<L: Lane>(vector: &mut Complex<L>, lane: usize, value: Z) {
    for (part, value) in [(&mut vector.re, value.re), (&mut vector.im, value.im)] {
        let mut lanes = [L::Scalar::ZERO; 16];
        part.store(&mut lanes);
        lanes[lane] = Real::from_f64(value);
        *part = part.load(&lanes);
    }
}

impl<L: Lane, A: Memory> Noises<L, A> {
    #[inline(never)]
    pub fn new(sources: &Sources, lane: L, memory: &mut A) -> Result<Self, Error> {
        let (mut values, mut count) = (memory.take(sources.shape.values(), Z::new(0.0, 0.0))?, 0);
        sources.visit(&mut values, &mut |_| count += 1);
        let mut sites = memory.take(count, Site { cell: 0, mode: 0, lanes: 0, noise: 0 })?;
        let mut slots = sites.iter_mut();
        sources.visit(&mut values, &mut |site| slots.next().into_iter().for_each(|slot| *slot = site));

        let each = sources.shape.fields + sources.shape.factors;
        let mut weights = memory.take(count * each, Complex::new(lane, lane).zero())?;
        for (site, weights) in sites.iter().zip(weights.chunks_exact_mut(each)) {
            for (lane, mode) in site.modes() {
                (sources.mode)(mode, &mut values);
                let own = weights.iter_mut().zip(sources.column(&values, site.noise));
                own.for_each(|(slot, &weight)| set_lane(slot, lane, -weight));
            }
        }
        Ok(Self { grid: sources.grid, sites, weights })
    }

    /// Room for one core's draws.
    pub fn room(&self, lane: L, memory: &mut A) -> Result<Drawn<L, A>, Error> {
        Ok(Drawn { values: memory.take(self.sites.len() * HELD, Complex::new(lane, lane).zero())?, time: f64::NAN })
    }

    /// Gets ready for a pass, which may end one evaluation of `N`, and may begin the next at a `time`.
    #[inline(never)]
    pub fn prepare(&self, program: &[Op], drawn: &mut Drawn<L, A>, time: Option<f64>, owner: impl Fn(usize) -> Owner) {
        drawn.values.chunks_exact_mut(HELD).for_each(|values| values[FOR_RATE] = values[FOR_FACTORS]);
        let Some(time) = time.filter(|&time| time != drawn.time) else { return };
        let described = program.iter().filter_map(|op| match *op {
            Op::Noise { occurrence, seed, tau } => Some((Stream::new(seed, occurrence), occurrence, tau)),
            _ => None,
        });
        for (noise, (stream, occurrence, tau)) in (0..).zip(described) {
            let (first, weights) = (draws::first_knot(time, tau), draws::weights(time, tau));
            let held = Some(drawn.time).filter(|time| !time.is_nan()).map(|time| draws::first_knot(time, tau));
            let is_new = |knot: &i64| held.is_none_or(|held| !(0..KNOTS as i64).contains(&knot.wrapping_sub(held)));
            let sites = self.sites.iter().zip(drawn.values.chunks_exact_mut(HELD));
            for (site, values) in sites.filter(|(site, _)| site.noise == noise) {
                for knot in (0..KNOTS as i64).map(|index| first.wrapping_add(index)).filter(is_new) {
                    for (lane, mode) in site.modes() {
                        let Owner { seed, mode } = owner(mode);
                        let stream = seed.map_or(stream, |seed| Stream::new(seed, occurrence));
                        set_lane(&mut values[slot_of(knot)], lane, stream.draw(self.grid.waves(mode), knot));
                    }
                }
                values[FOR_FACTORS] = summed(values, slot_of(first), &weights);
            }
        }
        drawn.time = time;
    }

    /// Adds what [`Part::Drive`] or [`Part::Stir`] makes of the noises to the `rows` of some cells.
    #[inline(never)]
    pub fn add(&self, shape: &Shape, part: Part, drawn: &Drawn<L, A>, cells: Range<usize>, rows: &mut [Complex<L>]) {
        let (targets, held) = match part {
            Part::Drive => (0..shape.fields, FOR_RATE),
            _ => (shape.fields..shape.fields + shape.factors, FOR_FACTORS),
        };
        let first = self.sites.partition_point(|site| (site.cell as usize) < cells.start);
        vectorized!(rows[0].re, {
            for (index, site) in self.sites.iter().enumerate().skip(first) {
                if site.cell as usize >= cells.end {
                    break;
                }
                let weights = &self.weights[index * (shape.fields + shape.factors)..][targets.clone()];
                for (row, &weight) in weights.iter().enumerate() {
                    let slot = &mut rows[row * cells.len() + site.cell as usize - cells.start];
                    *slot = *slot - weight * drawn.values[index * HELD + held];
                }
            }
        });
    }
}

/// The knots are held in a ring.
fn slot_of(knot: i64) -> usize {
    knot as usize % KNOTS
}

#[inline(never)]
fn summed<L: Lane>(knots: &[Complex<L>], first: usize, weights: &[f64; KNOTS]) -> Complex<L> {
    let mut sum = knots[0].zero();
    let total = &mut sum;
    vectorized!(knots[0].re, {
        for (index, &weight) in weights.iter().enumerate() {
            *total = *total + knots[(first + index) % KNOTS] * total.re.splat(Real::from_f64(weight));
        }
    });
    sum
}
