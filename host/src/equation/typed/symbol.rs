//! Formulas in the wavenumbers, and their limits where they are 0/0.

use smallvec::SmallVec;

use super::algebra::Operator;
use super::numbers::{I, ONE, Pair, Unary, Wavenumbers, is_finite, modulus, monomial, raised, real, squared};
use crate::fields::{Z, ZERO};

/// The sides from which a wavenumber is approached. None is along an axis or a diagonal.
const SIDES: [Wavenumbers; 3] = [[1.0, 0.618, 0.414], [-0.732, 1.0, -0.236], [-1.0, -0.449, 0.873]];
/// The nearest approach, in the smallest wavenumber. It is doubled until the formula's rounding is within a share of its value.
const NEAREST: f64 = 1e-60;
const ROUNDING: f64 = 1e-11;
/// The values that a limit is extrapolated from.
const SAMPLES: usize = 6;

/// A formula in the wavenumbers, as steps for a stack.
#[derive(Clone)]
pub struct Symbol {
    pub steps: Vec<Step>,
    /// The axes of its domain, and the smallest wavenumber along x.
    pub dims: usize,
    pub unit: f64,
}

#[derive(Clone, Copy)]
pub enum Step {
    Number(Z),
    /// `kx`, `ky` or `kz`, and `k`.
    Wavenumber(usize),
    Magnitude,
    Unary(Unary),
    Binary(Pair),
    /// 1 on the mean, and 0 elsewhere.
    Mean,
    /// That of so many integrals along an axis, each with zero mean.
    Integral(usize, u32),
}

/// A value, and a bound on its rounding.
type Rounded = (Z, f64);

impl Step {
    /// Its value, from as many operands as it takes.
    fn of(self, k: Wavenumbers, first: Z, second: Z) -> Z {
        match self {
            Self::Number(value) => value,
            Self::Wavenumber(axis) => real(k[axis]),
            Self::Magnitude => real(libm::sqrt(squared(k))),
            Self::Unary(function) => function.of(second),
            Self::Binary(pair) => pair.of(first, second),
            Self::Mean => real(f64::from(k == [0.0; 3])),
            Self::Integral(axis, _) if k[axis] == 0.0 => ZERO,
            Self::Integral(axis, order) => [ONE, -I, -ONE, I][order as usize % 4] * raised(k[axis].recip(), order),
        }
    }

    fn operands(self) -> usize {
        match self {
            Self::Binary(_) => 2,
            Self::Unary(_) => 1,
            _ => 0,
        }
    }
}

impl Symbol {
    fn run<T: Copy>(&self, blank: T, step: impl Fn(Step, T, T) -> T) -> T {
        let mut stack = SmallVec::<[T; 8]>::new();
        for &own in &self.steps {
            let mut operand = |place: usize| if own.operands() > place { stack.pop().unwrap_or(blank) } else { blank };
            let (second, first) = (operand(0), operand(1));
            stack.push(step(own, first, second));
        }
        stack.pop().unwrap_or(blank)
    }

    fn plainly(&self, k: Wavenumbers) -> Z {
        self.run(ZERO, |step, first, second| step.of(k, first, second))
    }

    /// Each operand is moved by its rounding, to see what comes of that.
    fn with_rounding(&self, k: Wavenumbers) -> Rounded {
        self.run((ZERO, 0.0), |step, (first, of_first): Rounded, (second, of_second): Rounded| {
            let value = step.of(k, first, second);
            let moved = [step.of(k, first + real(of_first), second), step.of(k, first, second + real(of_second))];
            let own = if matches!(step, Step::Number(_) | Step::Wavenumber(_)) { 0.0 } else { f64::EPSILON };
            (value, own * modulus(value) + moved.map(|moved| modulus(moved - value)).iter().sum::<f64>())
        })
    }

    /// The limit from one side, by Richardson's extrapolation from as near as rounding allows.
    fn limit_from(&self, k: Wavenumbers, side: Wavenumbers) -> Option<Z> {
        let near = |gap: f64| [0, 1, 2].map(|axis| k[axis] + if axis < self.dims { gap * side[axis] } else { 0.0 });
        let is_sound = |gap: &f64| {
            let (value, rounding) = self.with_rounding(near(*gap));
            is_finite(value) && rounding <= ROUNDING * modulus(value)
        };
        let gaps = std::iter::successors(Some(NEAREST * self.unit), |gap| Some(2.0 * gap));
        let gap = gaps.take_while(|&gap| gap < 1e6 * self.unit).find(is_sound)?;
        let samples: [Z; SAMPLES] = std::array::from_fn(|index| self.plainly(near(gap * f64::from(1 << index))));

        let [nearer, farther] = [0, 1].map(|index| modulus(samples[index] - samples[index + 1]));
        if nearer > 1e-6 * modulus(samples[0]) && nearer > 0.99 * farther {
            return None;
        }
        let mut table = samples;
        for order in 1..SAMPLES {
            for index in 0..SAMPLES - order {
                table[index] = table[index] + (table[index] - table[index + 1]) * f64::from((1 << order) - 1).recip();
            }
        }
        let is_fading = modulus(samples[0]) < 0.99 * modulus(samples[1]);
        let is_zero = is_fading && (gap < 1e-12 * self.unit || modulus(table[0]) < 1e-6 * modulus(samples[0]));
        Some(if is_zero { ZERO } else { table[0] }).filter(|&limit| is_finite(limit))
    }

    /// The limit, if it is the same from every side.
    fn limit(&self, k: Wavenumbers) -> Option<Z> {
        let first = self.limit_from(k, SIDES[0])?;
        let agrees = |limit: Z| modulus(limit - first) <= 1e-7 * modulus(first);
        SIDES[1..].iter().all(|&side| self.limit_from(k, side).is_some_and(agrees)).then_some(first)
    }

    /// Where it is 0/0 it takes its limit. One that has none on the mean, such as `1/k`, is zero there, as `invlap` is.
    pub fn at(&self, k: Wavenumbers) -> Z {
        let value = self.plainly(k);
        if is_finite(value) { value } else { self.limit(k).unwrap_or(if k == [0.0; 3] { ZERO } else { value }) }
    }

    /// The two multipliers that keep real fields real, of which it is the first plus `i` times the second.
    pub fn parts(&self, k: Wavenumbers) -> [Z; 2] {
        let (own, mirrored) = (self.at(k), self.at(k.map(|k| -k)).conj());
        [(own + mirrored) * 0.5, (mirrored - own).times_i() * 0.5]
    }

    /// How it is typed, on some text.
    pub fn spelt(&self, of: &str) -> String {
        match self.steps[..] {
            [Step::Mean] => format!("mean({of})"),
            [Step::Integral(axis, order)] => format!("d{}({of},-{order})", crate::fields::AXES[axis]),
            _ => format!("symbol({of})"),
        }
    }
}

impl Operator {
    /// Its value at a wavenumber, given the parts of each symbol there.
    pub fn at(&self, k: Wavenumbers, symbols: &[[Z; 2]]) -> Z {
        let mut size = monomial(k, self.derivatives);
        if self.inverse_laplacians > 0 {
            size *= raised(if squared(k) > 0.0 { -squared(k).recip() } else { 0.0 }, self.inverse_laplacians);
        }
        let value = [ONE, I, -ONE, -I][self.order() as usize % 4] * size;
        self.symbols.iter().fold(value, |value, &(symbol, is_second)| value * symbols[symbol][usize::from(is_second)])
    }
}
