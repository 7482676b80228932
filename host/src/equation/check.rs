//! Tells the author of a model what is wrong with it.

use parawave_core::engine::Tables;
use parawave_core::model::{Mode, Model, Turn};
use parawave_core::number::Real;
use parawave_core::{Grid, Physics, Span, Stepper};

use super::{Compiled, Equation, Hardware, Scalar, Simd, Stage, Transform, Worker};
use crate::error::{Result, ensure, input};
use crate::fields::random::Random;
use crate::fields::{Z, spectrum};

const ROUNDING: f64 = 1e-10;
const STAGE: Stage = Stage::new(Stepper::Rk4, 1.0);

/// Checks that a model is sound. The error lists each fault, with a mode at which it shows.
///
/// `W` must be unitary and a group, and turn at the stated frequencies. Real states must stay real.
/// The degree and the gain must be those of `N`. Lanes must give the bits that scalars give.
pub fn check_model<M: Model>() -> Result<()> {
    check(&Compiled::of::<M>())
}

pub(crate) fn check(equation: &Compiled) -> Result<()> {
    let grid =
        Grid::new(equation.dims, if equation.dims == 0 { 1 } else { 64 }).or(Err(input!("DIMS must be 0, 1 or 2")))?;
    let mut physics = Physics::new(grid);
    (physics.length, physics.wave_speed, physics.parameters) = (5.0, 1.3, [0.7, 1.1, 0.4, 1.9]);
    worker::<f64>(equation, physics, Simd::Auto)
        .kernels(STAGE)
        .map_err(|error| input!("{}: {error}", equation.name))?;
    ensure!(equation.parameters.len() <= physics.parameters.len(), "{}: PARAMETERS has room for four", equation.name);
    let fields = equation.fields.len();
    ensure!(
        equation.height.max(equation.mass.unwrap_or(0)) < fields,
        "{}: HEIGHT and MASS must be below {fields}",
        equation.name
    );

    let mut faults: Vec<(&str, String)> = Vec::new();
    let mut random = Random::new(1);
    for wavenumbers in (0..grid.modes()).map(|mode| grid.wavenumbers(mode)).filter(|&(i, j)| i.max(j.abs()) < 8) {
        for (fault, size) in at_mode(equation, &physics, wavenumbers, &mut random) {
            if (size.is_nan() || size > ROUNDING) && faults.iter().all(|known| known.0 != fault) {
                faults.push((fault, format!(" (off by {size:.1e} at mode {wavenumbers:?})")));
            }
        }
    }
    faults.extend(of_products(equation, &physics, &mut random).map(|fault| (fault, String::new())));
    if !(lanes_agree::<f64>(equation, physics)? && lanes_agree::<f32>(equation, physics)?) {
        faults.push(("lanes and scalars give different bits: the methods must not depend on L::WIDTH", String::new()));
    }
    let list: String = faults.iter().map(|(fault, place)| format!("\n  - {fault}{place}")).collect();
    ensure!(faults.is_empty(), "{} is not a sound model:{list}", equation.name);
    Ok(())
}

fn worker<S: Scalar>(model: &Compiled, physics: Physics, simd: Simd) -> Worker<S> {
    Worker::new(&Equation::of_model(*model, physics), Hardware { simd, transform: Transform::Native, threads: 1 })
}

fn gap(a: &[Z], b: &[Z]) -> f64 {
    let size: f64 = a.iter().map(|z| z.norm_sqr()).sum();
    (a.iter().zip(b).map(|(&a, &b)| (a - b).norm_sqr()).sum::<f64>() / size.max(1.0)).sqrt()
}

fn at_mode(
    equation: &Compiled,
    physics: &Physics,
    (i, j): (i32, i32),
    random: &mut Random,
) -> [(&'static str, f64); 6] {
    let (mode, mirror) = (physics.mode((i, j)), physics.mode((-i, -j)));
    let mut draw = |len: usize| -> Vec<_> { (0..len).map(|_| Z::new(random.signed(), random.signed())).collect() };
    let (u, products) = (draw(equation.fields.len()), draw((equation.products)(&vec![0.0; equation.factors]).len()));
    let conjugate = |values: &[Z]| -> Vec<_> { values.iter().map(|z| z.conj()).collect() };
    let flow = |mode: &Mode, time: f64, u: &[Z]| -> Vec<_> {
        let turns: Vec<_> = (equation.frequencies)(mode).iter().map(|omega| Turn::through(omega * time)).collect();
        (equation.waves)(mode, &turns, u).iter().zip(u).map(|(&change, &u)| u + change).collect()
    };
    let norm = |u: &[Z]| u.iter().map(|z| z.norm_sqr()).sum::<f64>();
    let later = flow(&mode, 0.37, &u);

    // A wave at its stated frequency is reversed by half a turn, so the change is minus twice its own part.
    let frequencies = (equation.frequencies)(&mode);
    let mistuned = (0..frequencies.len()).filter(|&wave| frequencies[wave] != 0.0).map(|wave| {
        let change = |angle: f64, u: &[Z]| {
            let turns: Vec<_> =
                (0..frequencies.len()).map(|other| Turn::through(if other == wave { angle } else { 0.0 })).collect();
            (equation.waves)(&mode, &turns, u)
        };
        let own: Vec<_> = change(std::f64::consts::PI, &u).iter().map(|&z| z * -0.5).collect();
        let twice: Vec<_> =
            change(std::f64::consts::FRAC_PI_2, &own).iter().zip(&own).map(|(&change, &own)| own + change).collect();
        let overlap: f64 = twice.iter().zip(&own).map(|(&a, &b)| (a * b.conj()).re).sum();
        if norm(&own) < ROUNDING { 1.0 } else { overlap.abs() }
    });
    let mirrored = |part: fn(&Mode, &[Z]) -> Vec<Z>, values: &[Z]| {
        gap(&conjugate(&part(&mode, values)), &part(&mirror, &conjugate(values)))
    };
    [
        (
            "W is not unitary: `waves` must return W u - u, in variables scaled so that it keeps |u|",
            (norm(&later) / norm(&u) - 1.0).abs(),
        ),
        ("W is not a group: W(s) W(t) must be W(s + t)", gap(&flow(&mode, 0.58, &u), &flow(&mode, 0.21, &later))),
        (
            "W does not turn at the stated frequencies: each must rotate one pair through its own angle",
            mistuned.fold(0.0, f64::max),
        ),
        (
            "W makes a real state complex: at -k it must be the conjugate of W at k",
            gap(&conjugate(&later), &flow(&mirror, 0.37, &conjugate(&u))),
        ),
        ("`lift` makes a real state complex: an odd power of k needs a factor i", mirrored(equation.lift, &u)),
        (
            "`project` makes a real state complex: an odd power of k needs a factor i",
            mirrored(equation.project, &products),
        ),
    ]
}

fn of_products(equation: &Compiled, physics: &Physics, random: &mut Random) -> impl Iterator<Item = &'static str> {
    let factors: Vec<_> = (0..equation.factors).map(|_| random.signed()).collect();
    let at = |scale: f64| (equation.products)(&factors.iter().map(|factor| factor * scale).collect::<Vec<_>>());
    // A polynomial's difference of one order above its degree vanishes.
    let mut differences: Vec<_> = (0..equation.degree + 2).map(|step| at(0.25 * step as f64)).collect();
    while differences.len() > 1 {
        differences =
            differences.windows(2).map(|pair| pair[1].iter().zip(&pair[0]).map(|(b, a)| b - a).collect()).collect();
    }
    let gain = |amplitude| {
        let mut physics = *physics;
        physics.amplitude = amplitude;
        (equation.gain)(&physics)
    };
    let misscaled = gain(2.0).zip(gain(1.0)).is_some_and(|(twice, once)| {
        at(2.0).iter().zip(at(1.0)).any(|(large, small)| (large * once - 2.0 * small * twice).abs() > ROUNDING)
    });
    [
        (
            differences[0].iter().any(|value| value.abs() > ROUNDING),
            "`products` has a higher degree than DEGREE, so it would alias",
        ),
        (misscaled, "`gain` does not grow with the amplitude as N does: return None for an N of mixed degree"),
    ]
    .into_iter()
    .filter_map(|(is_faulty, fault)| is_faulty.then_some(fault))
}

fn lanes_agree<S: Scalar>(equation: &Compiled, physics: Physics) -> Result<bool> {
    let (grid, mut random) = (physics.grid, Random::new(2));
    let values: Vec<_> =
        (0..2 * equation.fields.len() * grid.points() * grid.rows()).map(|_| 0.1 * random.signed()).collect();
    let start: Vec<_> = spectrum::analyse(grid, &values).into_iter().map(S::from_f64).collect();
    let solve = |simd: Simd, together: usize| -> Result<Vec<u64>> {
        let mut worker = worker::<S>(equation, physics, simd);
        let kernels = worker.kernels(STAGE)?;
        let mut states = start.clone();
        for batch in states.chunks_mut(together.min(kernels.width()) * kernels.state_len()) {
            kernels.step(Tables::Fine, Stepper::Rk4, Span::new(1e-3, 2), 1.0, batch)?;
        }
        Ok(states.into_iter().map(Real::to_word).collect())
    };
    let scalar = solve(Simd::Off, 1)?;
    Ok(solve(Simd::Auto, 1)? == scalar && solve(Simd::Auto, 2)? == scalar && solve(Simd::Narrow, 2)? == scalar)
}
