//! A quadratic `N`, taken apart into the interactions of pairs of waves.

use crate::error::{Error, require};
use crate::grid::{BOXES, Physics};
use crate::memory::Memory;
use crate::modal::{Part, Shape, System};
use crate::number::{Complex, Precision, Real};

type Z = Complex<f64>;
/// Whole waves across the domain in x, y and z.
type Wavenumbers = [i32; 3];
const ZERO: Z = Z::new(0.0, 0.0);
const ABSENT: u16 = u16::MAX;

/// An eigenvector of the linear part. Its amplitude turns as `exp(i ω t / ε)`.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Wave {
    /// Its whole waves across the domain in x and y.
    pub k: (i32, i32),
    /// Those in z.
    pub kz: i32,
    /// Its frequency at ε = 1.
    pub omega: f64,
    /// Twice the place of a stored amplitude, and one more for its mirror image.
    pub index: usize,
    /// Which of its mode's eigenvectors it is.
    pub branch: usize,
}

impl Wave {
    /// Its whole waves across the domain in x, y and z.
    pub const fn waves(&self) -> [i32; 3] {
        [self.k.0, self.k.1, self.kz]
    }
}

/// `N` of the first two waves, projected on the third.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Triad<W = f64> {
    /// The two waves that meet, and the one that they make.
    pub waves: [Wave; 3],
    /// `Ω = ω1 + ω2 - ω`.
    pub mismatch: f64,
    /// Without the system's gain. Two different waves give it once in each order.
    pub coefficient: Complex<W>,
}

/// The waves of a [`System`] up to a cut-off, and the triads among them, with coefficients in `W`.
///
/// ```
/// use parawave_core::{Grid, Physics, coarse::Interactions, memory::Storage, modal::OfModel, models::Kdv};
///
/// let (system, mut storage) = (OfModel::<Kdv>::new(Physics::new(Grid::of::<1, 16>())), Storage::<4096>::new());
/// let mut mismatches = Vec::new();
/// Interactions::new(&system, 2, &mut storage.arena())?.each((2, 0), u32::MAX, |_| true, |triad| mismatches.push(triad.mismatch));
/// assert_eq!(mismatches, [0.0, -6.0]); // 0 + 2 and 1 + 1
/// # Ok::<(), parawave_core::Error>(())
/// ```
pub struct Interactions<A: Memory, W: Real = f64> {
    pub(super) physics: Physics,
    pub(super) shape: Shape,
    reach: Wavenumbers,
    /// The place in `modes` of each wavenumber with `kx ≥ 0`.
    places: A::Buffer<u16>,
    pub(super) modes: A::Buffer<u32>,
    /// Each mode's values, as the system gives them.
    values: A::Buffer<Z>,
    /// Each mode's [`Part::Lift`] and [`Part::Project`].
    weights: A::Buffer<Complex<W>>,
    /// The products as symmetric forms: product, first factor, second factor, weight.
    form: A::Buffer<(u8, u8, u8, W)>,
}

/// The most products of a system.
const PRODUCTS: usize = 32;

/// In f32, a sum that is this much smaller than its terms is rounding.
const CANCELLED: f64 = 2.0 * f32::EPSILON as f64;

pub fn square<W: Real>(value: Complex<W>) -> W {
    value.re * value.re + value.im * value.im
}

/// A wavenumber in z. A build without boxes knows that it is zero, and so has no code for it.
#[inline(always)]
const fn in_z(waves: i32) -> i32 {
    if BOXES { waves } else { 0 }
}

fn is_within(physics: &Physics, k: Wavenumbers, cutoff: u32) -> bool {
    let mode = physics.mode_with(k);
    let in_plane = mode.i * mode.i + mode.j * mode.j;
    (if BOXES { in_plane + mode.l * mode.l } else { in_plane }) <= f64::from(cutoff) * f64::from(cutoff)
}

/// The largest wavenumbers that lie within a cut-off and on the grid.
fn reach(physics: &Physics, cutoff: u32) -> Wavenumbers {
    let (grid, most) = (physics.grid, f64::from(cutoff));
    let along_x = most.min(grid.columns() as f64 - 1.0);
    let along_y = (most * physics.aspect).min(((grid.rows() - 1) / 2) as f64);
    let along_z = (most * physics.aspect_z).min(((grid.layers() - 1) / 2) as f64);
    [along_x as i32, along_y as i32, in_z(along_z as i32)]
}

/// The wavenumbers with `kx ≥ 0`, with `kx` changing fastest.
fn half_space([x, y, z]: Wavenumbers) -> impl Iterator<Item = Wavenumbers> {
    let (rows, z) = (2 * y + 1, in_z(z));
    let of_row = move |row: i32| if BOXES { (row % rows - y, row / rows - z) } else { (row - y, 0) };
    (0..rows * (2 * z + 1)).map(of_row).flat_map(move |(j, l)| (0..=x).map(move |i| [i, j, l]))
}

/// The stored modes within a cut-off.
pub(super) fn count_within(physics: &Physics, cutoff: u32) -> usize {
    half_space(reach(physics, cutoff)).filter(|&k| is_within(physics, k, cutoff)).count()
}

impl<A: Memory> Interactions<A> {
    /// Whether `N` is purely quadratic, with few enough products to tabulate.
    pub fn is_quadratic(system: &dyn System, memory: &mut A) -> Result<bool, Error> {
        let (shape, rows) = (system.shape(), system.rows());
        let mut points = memory.take(2 * rows, 0.0)?;
        for (scale, point) in [1.0, 2.0].into_iter().zip(points.chunks_mut(rows)) {
            point.iter_mut().zip(1..).for_each(|(value, row)| *value = scale / (0.3 + f64::from(row)));
            system.multiply(point);
        }
        let scales =
            (0..shape.products).all(|row| (points[rows + row] - 4.0 * points[row]).abs() <= 1e-12 * points[row].abs());
        Ok(scales && shape.degree <= 2 && shape.extras == [false; 3] && shape.is_plain() && shape.products <= PRODUCTS)
    }

    /// The waves with `|k|` up to `cutoff`.
    pub fn new(system: &dyn System, cutoff: u32, memory: &mut A) -> Result<Self, Error> {
        Self::narrowed(system, cutoff, false, memory)
    }
}

impl<A: Memory, W: Real> Interactions<A, W> {
    /// Bytes that are enough for those of a system up to a cut-off.
    pub(super) fn bytes(system: &dyn System, cutoff: u32) -> usize {
        let (physics, shape) = (system.physics(), system.shape());
        let weights = shape.fields * (shape.factors + shape.products);
        let of_a_mode = size_of::<u32>() + shape.values() * size_of::<Z>() + weights * size_of::<Complex<W>>();
        let places = half_space(reach(physics, cutoff)).count() * size_of::<u16>();
        let form = shape.factors * shape.factors * shape.products * size_of::<(u8, u8, u8, W)>();
        let (points, padding) = (5 * system.rows() * size_of::<f64>(), 64);
        count_within(physics, cutoff).saturating_mul(of_a_mode).saturating_add(places + form + points + padding)
    }

    /// If it `aligns` their phases, the eigenvectors have real factors wherever they can.
    pub(super) fn narrowed(system: &dyn System, cutoff: u32, aligns: bool, memory: &mut A) -> Result<Self, Error> {
        require(
            Interactions::is_quadratic(system, memory)?,
            Error::Setting("degree of N, which triads need to be quadratic,"),
        )?;
        let (physics, shape) = (*system.physics(), system.shape());
        let (grid, reach) = (physics.grid, reach(&physics, cutoff));
        let half_space = || half_space(reach);
        let count = count_within(&physics, cutoff);
        require(2 * count * shape.fields < usize::from(ABSENT), Error::Memory)?;
        let mut places = memory.take(half_space().count(), ABSENT)?;
        let (mut modes, mut values) = (memory.take(count, 0)?, memory.take(count * shape.values(), ZERO)?);
        let kept = half_space().zip(places.iter_mut()).filter(|&(k, _)| is_within(&physics, k, cutoff));
        for (place, ((k, slot), values)) in kept.zip(values.chunks_exact_mut(shape.values())).enumerate() {
            let mode = grid.mode_with(k);
            (*slot, modes[place]) = (place as u16, mode as u32);
            system.mode(mode, values);
            if aligns {
                shape.align_phases(values);
            }
        }

        // Polarisation: twice the form at two factors is what they make together, less what each makes alone.
        let rows = system.rows();
        let mut points = memory.take(3 * rows, 0.0)?;
        let mut terms = |visit: &mut dyn FnMut((u8, u8, u8, f64))| {
            for (a, b) in (0..shape.factors).flat_map(|a| (0..shape.factors).map(move |b| (a, b))) {
                points.fill(0.0);
                [a, b, rows + a, 2 * rows + b].into_iter().for_each(|at| points[at] += 1.0);
                points.chunks_mut(rows).for_each(|point| system.multiply(point));
                let weights = (0..shape.products)
                    .map(|p| (p as u8, a as u8, b as u8, 0.5 * (points[p] - points[rows + p] - points[2 * rows + p])));
                weights.filter(|term| term.3 != 0.0).for_each(&mut *visit);
            }
        };
        let mut count = 0;
        terms(&mut |_| count += 1);
        let mut form = memory.take(count, (0, 0, 0, W::ZERO))?;
        let mut slots = form.iter_mut();
        terms(&mut |(product, a, b, weight)| {
            slots.next().into_iter().for_each(|slot| *slot = (product, a, b, W::from_f64(weight)))
        });
        let both = shape.place(Part::Lift).start..shape.place(Part::Project).end;
        let mut weights = memory.take(modes.len() * both.len(), ZERO.narrow())?;
        let wide = values.chunks_exact(shape.values()).flat_map(|values| &values[both.clone()]);
        weights.iter_mut().zip(wide).for_each(|(slot, value)| *slot = value.narrow());
        Ok(Self { physics, shape, reach, places, modes, values, weights, form })
    }

    /// The largest wavenumbers in x and y.
    pub fn reach(&self) -> (i32, i32) {
        (self.reach[0], self.reach[1])
    }

    /// The largest wavenumber in z.
    pub fn reach_in_z(&self) -> i32 {
        in_z(self.reach[2])
    }

    pub(super) fn part(&self, place: usize, part: Part) -> &[Z] {
        &self.values[place * self.shape.values()..][self.shape.place(part)]
    }

    fn lift_and_project(&self, place: usize) -> (&[Complex<W>], &[Complex<W>]) {
        let Shape { fields, factors, products, .. } = self.shape;
        self.weights[place * fields * (factors + products)..].split_at(fields * factors)
    }

    /// The place of a wavenumber's stored mode, and whether it is that mode's mirror image.
    fn find(&self, k @ [i, j, l]: Wavenumbers, cutoff: u32) -> Option<(usize, bool)> {
        let ((x, y), z, sign) = (self.reach(), self.reach_in_z(), if i < 0 { -1 } else { 1 });
        let is_in_reach = i.abs() <= x && j.abs() <= y && in_z(l).abs() <= z;
        let is_held = is_in_reach && (cutoff == u32::MAX || is_within(&self.physics, k, cutoff));
        let row = || (sign * in_z(l) + z) * (2 * y + 1) + sign * j + y;
        let place = is_held.then(|| self.places[(row() * (x + 1) + sign * i) as usize])?;
        (place != ABSENT).then_some((place.into(), i < 0))
    }

    /// Visits every triad that ends in `k` and stays within `cutoff`, with each pair of waves in one order only.
    /// A coefficient is dear, and is left zero unless `weighs` wants it for its mismatch.
    #[inline(always)]
    pub fn each(&self, k: (i32, i32), cutoff: u32, weighs: impl Fn(f64) -> bool, visit: impl FnMut(Triad<W>)) {
        self.each_in_box([k.0, k.1, 0], cutoff, weighs, visit);
    }

    /// The same for a `k` in x, y and z.
    #[inline(always)]
    pub fn each_in_box(&self, k: [i32; 3], cutoff: u32, weighs: impl Fn(f64) -> bool, mut visit: impl FnMut(Triad<W>)) {
        let (Shape { fields, products, .. }, (x, y), z) = (self.shape, self.reach(), self.reach_in_z());
        let Some(third) = self.find(k, cutoff) else { return };
        let (zero, is_narrow) = (ZERO.narrow(), W::PRECISION == Precision::F32);
        let mirrored = |value: Complex<W>, is_mirror: bool| if is_mirror { value.conj() } else { value };
        let wave = |[i, j, l]: Wavenumbers, (place, is_mirror): (usize, bool), rates: &[Z], branch: usize| Wave {
            k: (i, j),
            kz: l,
            omega: if is_mirror { -rates[branch].im } else { rates[branch].im },
            index: 2 * (place * fields + branch) + usize::from(is_mirror),
            branch,
        };
        let (rates, shares) = (self.part(third.0, Part::Rates), self.lift_and_project(third.0).1);
        // Each product, and the squared size of its terms.
        let mut made = [(zero, W::ZERO); PRODUCTS];
        let mut next = [-x, -y, -z];
        loop {
            let (one @ [i, j, l], other) = (next, [k[0] - next[0], k[1] - next[1], in_z(k[2] - next[2])]);
            let order = (i, j, in_z(l)).cmp(&(other[0], other[1], other[2]));
            if order.is_gt() {
                break;
            }
            next = if in_z(l) < z {
                [i, j, l + 1]
            } else if j < y {
                [i, j + 1, -z]
            } else {
                [i + 1, -y, -z]
            };
            let Some((first, second)) =
                self.find(other, cutoff).and_then(|second| Some((self.find(one, cutoff)?, second)))
            else {
                continue;
            };
            let (first_rates, second_rates) = (self.part(first.0, Part::Rates), self.part(second.0, Part::Rates));
            let (first_lift, second_lift) = (self.lift_and_project(first.0).0, self.lift_and_project(second.0).0);
            for a in 0..fields {
                for b in if order.is_eq() { a } else { 0 }..fields {
                    let (pair, mut is_made) =
                        ([wave(one, first, first_rates, a), wave(other, second, second_rates, b)], false);
                    let omega = pair[0].omega + pair[1].omega;
                    for c in 0..fields {
                        let waves = [pair[0], pair[1], wave(k, third, rates, c)];
                        let mismatch = omega - waves[2].omega;
                        let is_weighed = weighs(mismatch);
                        if is_weighed && !core::mem::replace(&mut is_made, true) {
                            made[..products].fill((zero, W::ZERO));
                            for &(product, left, right, weight) in self.form.iter() {
                                let left = mirrored(first_lift[usize::from(left) * fields + a], first.1);
                                let right = mirrored(second_lift[usize::from(right) * fields + b], second.1);
                                let (term, (sum, size)) = (left * right * weight, &mut made[usize::from(product)]);
                                (*sum, *size) = (*sum + term, if is_narrow { *size + square(term) } else { *size });
                            }
                        }
                        let terms = shares[c * products..][..if is_weighed { products } else { 0 }].iter().zip(&made);
                        let mut coefficient =
                            terms.clone().fold(zero, |sum, (&share, made)| sum + mirrored(share, third.1) * made.0);
                        if is_narrow && is_weighed {
                            let size = terms.fold(W::ZERO, |size, (&share, made)| size + square(share) * made.1);
                            if (square(coefficient) - size.times(CANCELLED * CANCELLED)).to_f64() < 0.0 {
                                coefficient = zero;
                            }
                        }
                        visit(Triad { waves, mismatch, coefficient });
                    }
                }
            }
        }
    }
}
