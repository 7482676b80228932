//! What an equation supplies. Every stepper, propagator and driver then works for it.

pub use crate::grid::Mode;
use crate::grid::Physics;
use crate::number::{Array, Complex, Item, Lane};

/// An equation `u_t + L u / ε + N(u) + D u = 0` for real fields on a periodic grid.
///
/// `N` is given in three parts: [`lift`](Self::lift) names the signals that go up to the grid,
/// [`products`](Self::products) combines them point by point, and [`project`](Self::project)
/// assembles `N` from the results' spectra.
///
/// Mark the four methods that take lanes `#[inline(always)]`, and keep closures out of them.
/// Otherwise they are compiled without vector instructions: still right, but many times slower.
///
/// ```
/// use parawave_core::prelude::*;
///
/// /// `u_t + c u_x / ε + u² = 0`.
/// struct Decay;
///
/// impl Model for Decay {
///     const NAME: &'static str = "decay";
///     const DIMS: usize = 1;
///     const FIELDS: &'static [&'static str] = &["u"];
///     const PARAMETERS: &'static [(&'static str, f64)] = &[("c", 1.0)];
///     type Fields<T: Item> = [T; 1];
///     type Waves<T: Item> = [T; 1];
///     type Symbols<T: Item> = [T; 0];
///     type Factors<T: Item> = [T; 1];
///     type Products<T: Item> = [T; 1];
///
///     fn frequencies(mode: &Mode) -> [f64; 1] { [-mode.physics.parameters[0] * mode.kx] }
///     fn symbols(_: &Mode) -> [f64; 0] { [] }
///     fn waves<L: Lane>(_: [L; 0], [turn]: [Turn<L>; 1], [u]: [Complex<L>; 1]) -> [Complex<L>; 1] { [turn.spin(u)] }
///     fn lift<L: Lane>(_: [L; 0], u: [Complex<L>; 1]) -> [Complex<L>; 1] { u }
///     fn products<L: Lane>([u]: [L; 1]) -> [L; 1] { [u * u] }
///     fn project<L: Lane>(_: [L; 0], square: [Complex<L>; 1]) -> [Complex<L>; 1] { square }
/// }
/// ```
pub trait Model: 'static {
    /// The name, as `--model` takes it.
    const NAME: &'static str;
    /// Space dimensions: 1, 2, or 0 for an ODE.
    const DIMS: usize;
    /// The fields' names, in order.
    const FIELDS: &'static [&'static str];
    /// The polynomial degree of [`products`](Self::products), up to 7. The grid is padded to dealias it exactly.
    const DEGREE: usize = 2;
    /// The field that the default state displaces and that plots show.
    const HEIGHT: usize = 0;
    /// The field whose mean is conserved.
    const MASS: Option<usize> = None;
    /// The default ε, or `None` for an equation without one.
    const EPSILON: Option<f64> = Some(0.01);
    /// The default `μ`.
    const VISCOSITY: f64 = 0.0;
    /// The names and defaults of up to four [`Physics::parameters`], which `--set NAME=VALUE` changes.
    const PARAMETERS: &'static [(&'static str, f64)] = &[];

    /// One value for each field.
    type Fields<T: Item>: Array<T>;
    /// One value for each pair of frequencies `±ω` that a mode has.
    type Waves<T: Item>: Array<T>;
    /// The real constants that the other methods need for a mode. There may be none.
    type Symbols<T: Item>: Array<T>;
    /// One value for each signal that goes up to the grid.
    type Factors<T: Item>: Array<T>;
    /// One value for each signal that comes down from it.
    type Products<T: Item>: Array<T>;

    /// A mode's frequencies at ε = 1. Any further branch has frequency zero.
    fn frequencies(mode: &Mode) -> Self::Waves<f64>;

    /// A mode's constants. They are computed once and kept in a table.
    fn symbols(mode: &Mode) -> Self::Symbols<f64>;

    /// `W u - u`: the change that the waves make while each turns through its angle.
    ///
    /// Working with the change keeps the digits of a short step in f32 and fixed point.
    fn waves<L: Lane>(
        symbols: Self::Symbols<L>,
        turns: Self::Waves<Turn<L>>,
        u: Self::Fields<Complex<L>>,
    ) -> Self::Fields<Complex<L>>;

    /// The spectra of the signals that `N` multiplies.
    fn lift<L: Lane>(symbols: Self::Symbols<L>, u: Self::Fields<Complex<L>>) -> Self::Factors<Complex<L>>;

    /// The products at one point.
    fn products<L: Lane>(factors: Self::Factors<L>) -> Self::Products<L>;

    /// `N`, from the spectra of the products.
    fn project<L: Lane>(symbols: Self::Symbols<L>, products: Self::Products<Complex<L>>) -> Self::Fields<Complex<L>>;

    /// The factor that `N` lacks when states are stored divided by [`Physics::amplitude`].
    ///
    /// It is the amplitude for a quadratic `N`, times any unit that the symbols leave out.
    /// `None` keeps the amplitude at one, which suits an `N` of mixed degree.
    fn gain(_physics: &Physics) -> Option<f64> {
        None
    }

    /// What a field in a file is multiplied by on the way in, so that `W` is unitary.
    fn unit(_field: usize) -> f64 {
        1.0
    }

    /// The default state, in a file's units, at a squared distance from the domain's centre.
    fn initial(field: usize, radius_squared: f64) -> f64 {
        if field == Self::HEIGHT { libm::exp(-2.0 * radius_squared) } else { 0.0 }
    }

    /// The weight of `|u|²/2` in the energy.
    fn energy_weight(_mode: &Mode, _field: usize) -> f64 {
        1.0
    }

    /// The rest of the energy density at a point, beyond its quadratic part.
    fn nonlinear_energy(_physics: &Physics, _epsilon: f64, _u: Self::Fields<f64>) -> f64 {
        0.0
    }
}

/// A rotation through the angle `φ = ω t / ε`.
///
/// ```
/// use parawave_core::prelude::*;
///
/// let z = Complex::new(1.0, 0.0);
/// let turned = z + Turn::through(core::f64::consts::FRAC_PI_2).spin(z);
/// assert!((turned - z.times_i()).norm_sqr() < 1e-30);
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Turn<L> {
    /// `cos φ - 1`.
    pub cos_minus_one: L,
    /// `sin φ`.
    pub sin: L,
}

impl Turn<f64> {
    /// The rotation through `angle`.
    pub fn through(angle: f64) -> Self {
        let half = Complex::cis(0.5 * angle);
        Self { cos_minus_one: -2.0 * half.im * half.im, sin: 2.0 * half.im * half.re }
    }
}

impl<L: Lane> Turn<L> {
    /// The change in `(a, b)` under `a' = ω b`, `b' = -ω a`.
    #[inline(always)]
    pub fn exchange(self, a: Complex<L>, b: Complex<L>) -> [Complex<L>; 2] {
        [a * self.cos_minus_one + b * self.sin, b * self.cos_minus_one - a * self.sin]
    }

    /// The change in `z` under `z' = i ω z`.
    #[inline(always)]
    pub fn spin(self, z: Complex<L>) -> Complex<L> {
        z * Complex::new(self.cos_minus_one, self.sin)
    }

    #[inline(always)]
    pub(crate) fn then(self, next: Self) -> Self {
        let (a, b) = (Complex::new(self.cos_minus_one, self.sin), Complex::new(next.cos_minus_one, next.sin));
        let both = a + b + a * b;
        Self { cos_minus_one: both.re, sin: both.im }
    }

    #[inline(always)]
    pub(crate) fn reversed(self) -> Self {
        Self { cos_minus_one: self.cos_minus_one, sin: -self.sin }
    }
}
