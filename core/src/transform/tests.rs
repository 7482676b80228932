use std::boxed::Box;
use std::vec;
use std::vec::Vec;

use rustfft::FftPlanner;
use rustfft::num_complex::Complex64;

use super::*;
use crate::memory::{Arena, Storage};
use crate::number::Real;

fn noise(len: usize) -> Vec<Complex64> {
    (0..len).map(|k| Complex64::new((k as f64 * 12.9898).sin() + 0.3, (k as f64 * k as f64 * 0.78).cos())).collect()
}

fn narrow<S: Real>(z: &Complex64) -> Complex<S> {
    Complex::new(z.re, z.im).narrow()
}

fn assert_close<S: Real>(found: &[Complex<S>], expected: &[Complex64], rounding: f64) {
    let largest = expected.iter().map(|z| z.norm()).fold(0.0, f64::max);
    for (a, b) in found.iter().zip(expected) {
        let error = (Complex64::new(a.re.to_f64(), a.im.to_f64()) - b).norm();
        assert!(error <= 4.0 * (expected.len() as f64).log2() * rounding * largest, "{error} at {}", expected.len());
    }
}

/// For each point of the period: its real part's place, its complex part's, and the three points that they make.
fn triples<S: Real>(real: &RealFft<S, Arena<'_>>) -> Vec<(usize, usize, [usize; 3])> {
    let (third, period) = (real.inner.third, 2 * real.inner.third);
    let triple = |p: usize| {
        let (place, mut points) = (real.inner.fourier.position(p / 2), [p, p + period, p + 2 * period]);
        points.sort_by_key(|point| point % 3);
        (place, (1 + p % 2) * third + place, points)
    };
    (0..period).map(triple).collect()
}

fn in_order<S: Real>(real: &RealFft<S, Arena<'_>>, grid: &[Complex<S>]) -> Vec<Complex<S>> {
    let mut pairs: Vec<_> = (0..grid.len()).map(|j| grid[real.inner.position(j)]).collect();
    for (p, (place, complex, points)) in triples(real).into_iter().enumerate() {
        let part = if p % 2 == 1 { grid[place].im } else { grid[place].re };
        for (point, value) in points.into_iter().zip(points_of([part, grid[complex].re, grid[complex].im])) {
            *pairs[point / 2].part_mut(point % 2 == 1) = value;
        }
    }
    pairs
}

fn as_left_by_up<S: Real>(real: &RealFft<S, Arena<'_>>, pairs: &[Complex<S>]) -> Vec<Complex<S>> {
    let mut grid = pairs.to_vec();
    pairs.iter().enumerate().for_each(|(j, &pair)| grid[real.inner.position(j)] = pair);
    for (p, (place, complex, points)) in triples(real).into_iter().enumerate() {
        let [part, re, im] = parts_of(points.map(|j| if j % 2 == 1 { pairs[j / 2].im } else { pairs[j / 2].re }));
        *grid[place].part_mut(p % 2 == 1) = part;
        grid[complex] = Complex::new(re, im);
    }
    grid
}

/// Down starts from a signal that fills every wavenumber, so the padding must be dropped and not folded back.
fn check<S: Real>(rows: usize, padding: Padding<S>, rounding: f64, columns: bool) {
    let modes = rows.div_ceil(2);
    let mut storage = Box::new(Storage::<{ 1 << 19 }>::new());
    let dirty = Complex::new(S::from_f64(f64::NAN), S::from_f64(f64::NAN));
    let (points, mut planner) = (padding.points(modes), FftPlanner::new());
    let (up, down) = (planner.plan_fft_inverse(points), planner.plan_fft_forward(points));
    assert!(points > (padding.degree + 1) * (modes - 1), "{points} points alias on a grid of {rows}");
    let scaled = |z: &Complex64| z / points as f64;

    let real = RealFft::new(modes, padding, &mut storage.arena()).unwrap();
    let spectrum = noise(modes);
    let mut full = vec![Complex64::ZERO; points];
    full[0].re = spectrum[0].re;
    for k in 1..modes {
        (full[k], full[points - k]) = (spectrum[k], spectrum[k].conj());
    }
    up.process(&mut full);
    let mut grid = vec![dirty; points / 2];
    real.up(&spectrum.iter().map(narrow).collect::<Vec<_>>(), &mut grid);
    let ordered = in_order(&real, &grid);
    assert_close(&ordered, &full.chunks(2).map(|x| Complex64::new(x[0].re, x[1].re)).collect::<Vec<_>>(), rounding);

    let pairs = noise(points / 2);
    let mut grid = as_left_by_up(&real, &pairs.iter().map(narrow).collect::<Vec<_>>());
    let mut full: Vec<Complex64> = pairs.iter().flat_map(|pair| [pair.re.into(), pair.im.into()]).collect();
    down.process(&mut full);
    let mut found = vec![dirty; modes];
    real.down(&mut grid, &mut found);
    assert_close(&found, &full[..modes].iter().map(scaled).collect::<Vec<_>>(), rounding);
    if !columns {
        return;
    }

    let column = ColumnFft::new(rows, padding, &mut storage.arena()).unwrap();
    let spectrum = noise(rows);
    let mut full = [&spectrum[..modes], &vec![Complex64::ZERO; points - rows], &spectrum[modes..]].concat();
    up.process(&mut full);
    let mut grid = vec![dirty; points];
    column.up(&spectrum.iter().map(narrow).collect::<Vec<_>>(), &mut grid);
    assert_close(&(0..points).map(|j| grid[column.inner.position(j)]).collect::<Vec<_>>(), &full, rounding);

    let mut full = noise(points);
    full.iter().enumerate().for_each(|(j, value)| grid[column.inner.position(j)] = narrow(value));
    down.process(&mut full);
    let expected = [&full[..modes], &vec![Complex64::ZERO; 1 - rows % 2], &full[points - modes + 1..]].concat();
    let mut found = vec![dirty; rows];
    column.down(&mut grid, &mut found);
    assert_close(&found, &expected.iter().map(scaled).collect::<Vec<_>>(), rounding);
}

#[test]
fn every_size_agrees_with_rustfft() {
    for grid in (8..=135).chain([256, 340, 384, 512, 999, 1024, 2048, 4096]) {
        for (degree, multiple) in [(2, 16), (2, 32), (3, 16), (7, 32)].into_iter().filter(|case| case.0 * grid <= 12288)
        {
            check::<f64>(grid, Padding { degree, radix2: None, multiple }, f64::EPSILON, grid <= 512);
            check::<f32>(grid, Padding { degree, radix2: None, multiple }, f32::EPSILON.into(), grid <= 512);
        }
    }
}

#[test]
fn so_does_microfft() {
    for grid in (4..=12).map(|power| 1 << power) {
        let columns = grid <= 512;
        let radix2 = Some(Radix2::microfft(Grid::new(1 + usize::from(columns), grid).unwrap()));
        check(grid, Padding { degree: 2, radix2, multiple: 16 }, f32::EPSILON.into(), columns);
    }
}

#[test]
fn a_length_needs_a_factor_of_four_and_no_prime_above_five() {
    let lengths: Vec<_> = (0..100).filter(|&len| Fourier::<f64, Arena>::takes(len)).collect();
    assert_eq!(lengths, [4, 8, 12, 16, 20, 24, 32, 36, 40, 48, 60, 64, 72, 80, 96]);
}
