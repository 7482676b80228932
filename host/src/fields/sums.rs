//! Sums over the modes of a grid, in an order that the grid alone fixes.
//!
//! A small grid's modes are added as they are stored. A large one may be cut into slabs of columns, so there each column is summed
//! by itself, and then the columns in turn. That gives the same bits on any number of ranks.

use parawave_core::Grid;
use parawave_core::number::Real;

use super::Group;

/// The most modes of a small grid in 2-D: those of 128 by 128 points.
const SMALL_MODES: usize = 8192;

/// Among the values of a large grid, those that differ in only so many last bits count as one: 128 to each doubling.
const BIN_SHIFT: u32 = 45;
const BINS: usize = 128 * 96;

pub fn is_large(grid: Grid) -> bool {
    grid.dims() == 3 || (grid.dims() == 2 && grid.whole().modes() > SMALL_MODES)
}

/// The sum of a number for each column.
#[track_caller]
fn of_columns(grid: Grid, columns: Vec<f64>) -> f64 {
    Group::of(grid).gather(columns).into_iter().flatten().sum()
}

/// The same, where every column but the first also stands for its mirror image.
#[track_caller]
pub(super) fn with_mirrors(grid: Grid, mut columns: Vec<f64>) -> f64 {
    columns.iter_mut().skip(usize::from(grid.first_column() == 0)).for_each(|sum| *sum *= 2.0);
    of_columns(grid, columns)
}

/// Adds a `term` of each two values of some whole rows to the sum of its column.
pub(super) fn add_rows<S: Copy>(columns: &mut [f64], [first, second]: [&[S]; 2], term: impl Fn(S, S) -> f64) {
    for (first, second) in first.chunks_exact(columns.len()).zip(second.chunks_exact(columns.len())) {
        for (sum, (&a, &b)) in columns.iter_mut().zip(first.iter().zip(second)) {
            *sum += term(a, b);
        }
    }
}

/// The sum of a term for each mode, or for each number of a state.
#[track_caller]
pub fn total(grid: Grid, terms: impl Iterator<Item = f64>) -> f64 {
    if !is_large(grid) {
        return terms.sum();
    }
    let mut columns = vec![0.0; grid.columns()];
    terms.zip((0..grid.columns()).cycle()).for_each(|(term, column)| columns[column] += term);
    of_columns(grid, columns)
}

/// The same for some of the modes, each given with its term.
#[track_caller]
pub fn of_modes(grid: Grid, terms: impl Iterator<Item = (usize, f64)>) -> f64 {
    if !is_large(grid) {
        return terms.map(|term| term.1).sum();
    }
    let mut columns = vec![0.0; grid.columns()];
    terms.for_each(|(mode, term)| columns[mode % grid.columns()] += term);
    of_columns(grid, columns)
}

/// The relative L2 distance of `other` from `state`, over all fields. NaN if either is not finite.
pub fn distance<S: Real>(grid: Grid, state: &[S], other: &[S]) -> f64 {
    if !is_large(grid) {
        return grid.distance(state, other);
    }
    let [mut sizes, mut gaps] = [(); 2].map(|()| vec![0.0; grid.columns()]);
    add_rows(&mut sizes, [state; 2], |own, _| own.to_f64().powi(2));
    add_rows(&mut gaps, [state, other], |own, other| (own.to_f64() - other.to_f64()).powi(2));
    match [sizes, gaps].map(|columns| with_mirrors(grid, columns)) {
        [size, gap] if !(size + gap).is_finite() => f64::NAN,
        [0.0, gap] => f64::from(gap > 0.0),
        [size, gap] => (gap / size).sqrt(),
    }
}

/// The largest of each bin's values, which are not negative. One that is no number counts as the largest.
fn tops(group: Group, bins: usize, values: impl Iterator<Item = (usize, f64)>) -> Vec<f64> {
    let mut tops = vec![0u64; bins];
    values.for_each(|(bin, value)| tops[bin] = tops[bin].max(value.abs().to_bits()));
    let tops = group.combine(tops, |tops, own| tops.into_iter().zip(own).map(|(top, own)| top.max(own)).collect());
    tops.into_iter().map(f64::from_bits).collect()
}

fn whole_sums(group: Group, bins: usize, terms: impl Iterator<Item = (usize, u64)>) -> Vec<u128> {
    let mut sums = vec![0; bins];
    terms.for_each(|(bin, term)| sums[bin] += u128::from(term));
    group.combine(sums, |sums, own| sums.into_iter().zip(own).map(|(sum, own)| sum + own).collect())
}

/// The sum of the terms in each bin, none of which is negative. They are added as whole shares of its largest, so their order is free.
pub fn in_bins(group: Group, bins: usize, terms: impl Iterator<Item = (usize, f64)> + Clone) -> Vec<f64> {
    const WHOLE: f64 = (1u64 << 62) as f64;
    let tops = tops(group, bins, terms.clone());
    let shares = whole_sums(group, bins, terms.map(|(bin, term)| (bin, (term / tops[bin] * WHOLE) as i64 as u64)));
    shares.into_iter().zip(tops).map(|(shares, top)| shares as f64 / WHOLE * top).collect()
}

/// Some modes that have the same value, or on a large grid nearly the same, with their count and the sum of their weights.
#[derive(Clone, Copy)]
pub struct Rung {
    pub value: f64,
    pub count: usize,
    pub weight: f64,
}

/// The modes by their `values`, from the highest down. Neither those nor the weights are negative.
pub fn ladder(grid: Grid, values: &[f64], weight: impl Fn(usize) -> f64) -> Vec<Rung> {
    if !is_large(grid) {
        let rung = |(mode, &value): (usize, &f64)| Rung { value, count: 1, weight: weight(mode) };
        let mut rungs: Vec<_> = values.iter().enumerate().map(rung).collect();
        rungs.sort_by(|a, b| b.value.total_cmp(&a.value));
        return rungs;
    }
    let group = Group::of(grid);
    let highest = group.largest(values).to_bits() >> BIN_SHIFT;
    let bin = |value: &f64| (highest.saturating_sub(value.abs().to_bits() >> BIN_SHIFT) as usize).min(BINS - 1);
    let (bins, weights): (_, Vec<_>) = (values.iter().map(bin), (0..values.len()).map(weight).collect());
    let tops = tops(group, BINS, bins.clone().zip(values.iter().copied()));
    let counts = whole_sums(group, BINS, bins.clone().map(|bin| (bin, 1)));
    let weights = in_bins(group, BINS, bins.zip(weights.iter().copied()));
    let rung = |bin: usize| Rung { value: tops[bin], count: counts[bin] as usize, weight: weights[bin] };
    (0..BINS).map(rung).filter(|rung| rung.count > 0).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fields::random::Random;

    #[test]
    fn sums_in_bins_keep_their_digits_in_any_order() {
        let mut random = Random::new(3);
        let scale = [1.0, 1e-200, 1e200];
        let terms: Vec<_> = (0..3000).map(|index| (index % 3, scale[index % 3] * random.signed().abs())).collect();
        let sums = in_bins(Group::ALONE, 4, terms.iter().copied());
        assert_eq!(sums, in_bins(Group::ALONE, 4, terms.iter().rev().copied()));
        for (bin, sum) in sums.into_iter().enumerate() {
            let plain: f64 = terms.iter().filter(|term| term.0 == bin).map(|term| term.1).sum();
            assert!((sum - plain).abs() <= 1e-14 * plain, "{sum} for {plain}");
        }
    }

    #[test]
    fn a_large_grid_has_the_distance_and_the_ladder_of_a_small_one() {
        let (grid, mut random) = (Grid::cuboid([9, 8, 10]).unwrap(), Random::new(5));
        let [state, other] = [(); 2].map(|()| (0..grid.state_len(2)).map(|_| random.signed()).collect::<Vec<_>>());
        assert!((distance(grid, &state, &other) / grid.distance(&state, &other) - 1.0).abs() < 1e-14);

        let values: Vec<_> = (0..grid.modes()).map(|mode| f64::from(grid.waves(mode)[0])).collect();
        let rungs: Vec<_> =
            ladder(grid, &values, |_| 0.5).iter().map(|own| (own.value, own.count, own.weight)).collect();
        assert_eq!(rungs, [4.0, 3.0, 2.0, 1.0, 0.0].map(|value| (value, 80, 40.0)));
    }
}
