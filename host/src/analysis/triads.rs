//! `parawave triads`.

use std::collections::BTreeMap;
use std::fmt;

use parawave_core::coarse::{Interactions, Wave};
use parawave_core::modal::{Part, System};
use rayon::prelude::*;
use serde::Serialize;

use crate::Options;
use crate::case::Case;
use crate::equation::typed::Text;
use crate::error::{Result, ensure};
use crate::fields::{Heap, Z, ZERO, spectrum};
use crate::files::picture::{self, Figure, Panel, Scale, Series};
use crate::observer::Relay;
use crate::plan::stiffness::{Mismatches, Stiffness};
use crate::run::Request;

/// A mismatch or coefficient this small, against the triad's frequencies or one, is rounding.
const ROUNDING: f64 = 1e-12;

#[derive(Clone, Serialize)]
struct Listed {
    /// The two waves that meet, and the one that they make. Each has two wavenumbers, or in 3-D three.
    wavenumbers: [Vec<i32>; 3],
    frequencies: [f64; 3],
    mismatch: f64,
    /// Its real and imaginary parts. The phase follows that of the eigenvectors.
    coefficient: [f64; 2],
    magnitude: f64,
}

#[derive(Clone, Default, Serialize)]
struct Set {
    count: u64,
    /// Those whose coefficient is not zero.
    interacting: u64,
    largest_coefficient: f64,
    strongest: Vec<Listed>,
}

/// A triad in the paper's convention, in which `W(t)` multiplies a wave by `exp(-i ω t / ε)`.
struct Triad {
    dims: usize,
    waves: [Wave; 3],
    mismatch: f64,
    coefficient: Z,
}

impl Set {
    fn add(&mut self, triad: &Triad, list: usize) {
        let magnitude = triad.coefficient.norm_sqr().sqrt();
        self.count += 1;
        self.interacting += u64::from(magnitude > ROUNDING);
        self.largest_coefficient = self.largest_coefficient.max(if magnitude > ROUNDING { magnitude } else { 0.0 });
        if list > 0 && (self.strongest.len() < list || magnitude > self.strongest[list - 1].magnitude) {
            let wavenumbers = triad.waves.map(|wave| wave.waves()[..triad.dims.max(2)].to_vec());
            let frequencies = triad.waves.map(|wave| 0.0 - wave.omega);
            let coefficient = [triad.coefficient.re, triad.coefficient.im];
            self.strongest.push(Listed { wavenumbers, frequencies, mismatch: triad.mismatch, coefficient, magnitude });
            if [list, 2 * list].contains(&self.strongest.len()) {
                self.trim(list);
            }
        }
    }

    fn trim(&mut self, list: usize) {
        self.strongest.sort_by(|a, b| b.magnitude.total_cmp(&a.magnitude));
        self.strongest.truncate(list);
    }

    fn merge(&mut self, other: Self, list: usize) {
        (self.count, self.interacting) = (self.count + other.count, self.interacting + other.interacting);
        self.largest_coefficient = self.largest_coefficient.max(other.largest_coefficient);
        self.strongest.extend(other.strongest);
        self.trim(list);
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Key {
    /// By the three branches.
    Resonant([i8; 3]),
    /// By the power of two below λ.
    Shell(i32),
}

#[derive(Serialize)]
struct Resonant {
    /// `0` is the slow branch, and `+` and `-` the fast ones.
    branches: String,
    #[serde(flatten)]
    set: Set,
}

#[derive(Serialize)]
struct Shell {
    /// The range of `λ = |Ω| / ε`.
    from: f64,
    to: f64,
    #[serde(flatten)]
    set: Set,
}

#[derive(Serialize)]
struct Left {
    window: f64,
    stiffness: f64,
}

#[derive(Serialize)]
pub struct Census {
    model: &'static str,
    dims: usize,
    grid: usize,
    epsilon: f64,
    triads: u64,
    resonant: Vec<Resonant>,
    shells: Vec<Shell>,
    stiffness: Vec<Left>,
}

/// The case, on a grid whose triads can be counted unless the user chose another.
fn case_of(request: Request) -> Result<Case> {
    let options = request.options;
    let on = |points: Option<usize>| {
        let options = Options { grid: options.grid.or(points), ..options.clone() };
        Request { options: &options, ..request }.case(&mut Relay::new(&mut ()))
    };
    let is_box = match &options.equation {
        Some(text) => Text::parse(text, &options.set)?.least_dims == 3 || options.dims == Some(3),
        None => false,
    };
    let is_plain = options.dims == Some(2) && options.initial.is_none() && request.state.is_none();
    on(if is_box { Some(12) } else { is_plain.then_some(32) })
}

/// For each stored mode, which amplitudes stand for states that a constraint removes. Those are no waves.
fn removed(system: &dyn System) -> Vec<Vec<bool>> {
    let shape = system.shape();
    let of_mode = |mode: usize| {
        let mut values = vec![ZERO; shape.values()];
        system.mode(mode, &mut values);
        values[shape.place(Part::Inverse)]
            .chunks(shape.fields)
            .map(|row| row.iter().all(|&entry| entry == ZERO))
            .collect()
    };
    (0..system.physics().grid.modes()).map(of_mode).collect()
}

pub fn census(request: Request, list: usize) -> Result<Census> {
    let options = request.options;
    options.plot.as_deref().map_or(Ok(()), picture::check)?;
    let mut case = case_of(request)?;
    // The coefficients are those of `N` itself, whatever the state's amplitude.
    case.equation.physics.amplitude = 1.0;
    let (grid, epsilon, name) = (case.grid(), case.timeline.epsilon(0).abs(), case.equation.name);
    let system = case.equation.system(case.timeline.epsilon(0))?;
    let degree = system.shape().degree;
    ensure!(degree == 2, "triads are the interactions of a quadratic N, and {name} has degree {degree}");
    ensure!(
        Interactions::is_quadratic(&*system, &mut Heap)?,
        "triads are the interactions of a purely quadratic N, with no forcing or fixed field"
    );
    let (dims, most) = (grid.dims(), if grid.dims() == 2 { 64 } else { 16 });
    ensure!(
        dims < 2 || spectrum::cells(grid) <= 4096,
        "--grid is {}, but triads in {dims}-D are limited to {most}",
        grid.points()
    );

    let (all, gain) = (Interactions::new(&*system, u32::MAX, &mut Heap)?, system.gain());
    let ((x, y), z, removed) = (all.reach(), all.reach_in_z(), removed(&*system));
    let rows = (-z..=z).flat_map(|l| (-y..=y).map(move |j| (j, l)));
    let targets: Vec<_> = rows.flat_map(|(j, l)| (-x..=x).map(move |i| [i, j, l])).collect();
    let is_removed = |wave: &Wave| removed[spectrum::stored(grid, wave.waves()).0][wave.branch];
    // Fixed chunks, merged in order, list the same triads on any number of threads.
    let parts = targets.par_chunks(targets.len().div_ceil(32)).map(|targets| {
        let (mut sets, mut bins) = (BTreeMap::<Key, Set>::new(), Mismatches::default());
        for &k in targets {
            all.each_in_box(
                k,
                u32::MAX,
                |_| true,
                |found| {
                    if found.waves.iter().any(is_removed) {
                        return;
                    }
                    let ([a, b, c], mismatch) = (found.waves, found.mismatch.abs());
                    let is_resonant = mismatch <= ROUNDING * (a.omega.abs() + b.omega.abs() + c.omega.abs());
                    // The two orders of a pair count as two triads.
                    for waves in [[a, b, c], [b, a, c]]
                        .into_iter()
                        .take(if (a.waves(), a.index) == (b.waves(), b.index) { 1 } else { 2 })
                    {
                        let key = match is_resonant {
                            true => {
                                Key::Resonant(waves.map(|wave| i8::from(wave.omega < 0.0) - i8::from(wave.omega > 0.0)))
                            }
                            false => Key::Shell(libm::ilogb(mismatch / epsilon)),
                        };
                        sets.entry(key).or_default().add(
                            &Triad {
                                dims,
                                waves,
                                mismatch: 0.0 - found.mismatch,
                                coefficient: found.coefficient * gain,
                            },
                            list,
                        );
                    }
                    bins.add(mismatch);
                },
            );
        }
        (sets, bins)
    });
    let (mut sets, mut mismatches) = (BTreeMap::<Key, Set>::new(), Mismatches::default());
    for (part, found) in parts.collect::<Vec<_>>() {
        part.into_iter().for_each(|(key, set)| sets.entry(key).or_default().merge(set, list));
        mismatches.merge(&found);
    }

    let curve = Stiffness::new(&mismatches, case.method.kernel).curve(case.timeline.slice, epsilon);
    let stiffness = curve.into_iter().map(|(window, stiffness)| Left { window, stiffness }).collect();
    let triads = sets.values().map(|set| set.count).sum();
    let mut census =
        Census { model: name, dims, grid: grid.points(), epsilon, triads, resonant: vec![], shells: vec![], stiffness };
    for (key, set) in sets {
        match key {
            Key::Resonant(branches) => {
                let [a, b, c] = branches.map(|branch| ["-", "0", "+"][(branch + 1) as usize]);
                census.resonant.push(Resonant { branches: format!("{a} {b} > {c}"), set });
            }
            Key::Shell(power) => census.shells.push(Shell { from: 2f64.powi(power), to: 2f64.powi(power + 1), set }),
        }
    }
    options.plot.as_ref().map_or(Ok(()), |path| census.figure().save(path))?;
    Ok(census)
}

impl Census {
    fn figure(&self) -> Figure {
        let by_shell = |name, value: fn(&Set) -> f64| {
            Series::new(name, self.shells.iter().map(|shell| ((shell.from * shell.to).sqrt(), value(&shell.set))))
        };
        let (mismatch, resonant) =
            (Scale::Log("λ = |Ω| / ε"), self.resonant.iter().map(|kind| kind.set.count).sum::<u64>());
        let counts =
            vec![by_shell("all", |set| set.count as f64), by_shell("interacting", |set| set.interacting as f64)];
        let left = Series::new("", self.stiffness.iter().map(|point| (point.window, point.stiffness)));
        Figure(vec![
            Panel::lines(
                format!("near-resonant shells ({resonant} triads are resonant)"),
                mismatch,
                Scale::Log("triads"),
                counts,
            ),
            Panel::lines(
                "strongest interaction in each shell",
                mismatch,
                Scale::Log("|coefficient|"),
                vec![by_shell("", |set| set.largest_coefficient)],
            ),
            Panel::lines(
                format!("stiffness left at ε = {}", self.epsilon),
                Scale::Log("window T0"),
                Scale::Log("Λ"),
                vec![left],
            ),
        ])
    }
}

impl fmt::Display for Census {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        writeln!(
            f,
            "{} in {}-D, grid {}, epsilon {}: {} triads",
            self.model, self.dims, self.grid, self.epsilon, self.triads
        )?;
        let resonant = self.resonant.iter().map(|kind| (kind.branches.clone(), &kind.set));
        let shells = self.shells.iter().map(|shell| (format!("{:.3e} to {:.3e}", shell.from, shell.to), &shell.set));
        for (heading, rows) in
            [("resonant, by branch", resonant.collect::<Vec<_>>()), ("shell of |Ω|/ε", shells.collect())]
        {
            writeln!(
                f,
                "\n{heading:24}{:>11}{:>13}  strongest |coefficient|, wavenumbers and frequencies",
                "triads", "interacting"
            )?;
            for (name, set) in rows {
                write!(f, "{name:24}{:>11}{:>13}", set.count, set.interacting)?;
                for (index, triad) in set.strongest.iter().filter(|triad| triad.magnitude > ROUNDING).enumerate() {
                    let [a, b, c] = triad.wavenumbers.each_ref().map(|k| match k[..] {
                        [i, j, l] => format!("{:?}", (i, j, l)),
                        [i, j] if self.dims == 2 => format!("{:?}", (i, j)),
                        _ => k[0].to_string(),
                    });
                    let indent = if index > 0 { format!("\n{:48}", "") } else { String::new() };
                    write!(f, "{indent}  {:.3e}  {a} + {b} = {c}  {:.3?}", triad.magnitude, triad.frequencies)?;
                }
                writeln!(f)?;
            }
        }
        write!(f, "\n{:>12}{:>12}", "window", "Λ")?;
        self.stiffness
            .iter()
            .step_by(8)
            .try_for_each(|point| write!(f, "\n{:>12.3e}{:>12.3e}", point.window, point.stiffness))
    }
}
