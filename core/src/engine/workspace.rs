use super::Setup;
use super::layout::Layout;
use super::line::Line;
use super::linear::Linear;
use super::plane::Plane;
use super::products::multiply;
use crate::memory::Memory;
use crate::model::Model;
use crate::number::{Array, Complex, Lane, array, vectorized};
use crate::transform::Padding;
use crate::{Error, Physics};

/// All fields of one cell.
pub type Cell<M, L> = <M as Model>::Fields<Complex<L>>;

/// A pass's work on a run of cells: the first one's index, their states, their spares and their signals' spectra.
pub type Pointwise<'a, M, L> = &'a (dyn Fn(usize, &mut [Cell<M, L>], &mut [Cell<M, L>], &mut [Complex<L>]) + Sync);

/// Signals that a transform has room for.
pub const fn signals<M: Model>() -> usize {
    let (up, down) = (<M::Factors<f64>>::LEN, <M::Products<f64>>::LEN);
    if up > down { up } else { down }
}

/// A state in lanes, with its tables and its transform.
pub struct Workspace<M: Model, L: Lane, A: Memory> {
    pub physics: Physics,
    pub layout: Layout<L>,
    pub gain: f64,
    pub threads: usize,
    pub linear: Linear<M, L, A>,
    pub cells: Cells<M, L, A>,
}

/// What a pass changes, apart from the tables that it reads.
pub struct Cells<M: Model, L: Lane, A: Memory> {
    symbols: A::Buffer<M::Symbols<L>>,
    state: A::Buffer<Cell<M, L>>,
    spare: A::Buffer<Cell<M, L>>,
    route: Route<M, L, A>,
    pulse: Option<fn()>,
}

enum Route<M: Model, L: Lane, A: Memory> {
    /// An ODE's signals, which are their own spectra.
    Point(A::Buffer<Complex<L>>),
    Line(Line<M, L, A>),
    Plane(Plane<M, L, A>),
}

/// One cell's view of a pass.
pub struct At<'a, M: Model, L: Lane> {
    pub index: usize,
    pub symbols: M::Symbols<L>,
    pub state: &'a mut Cell<M, L>,
    pub spare: &'a mut Cell<M, L>,
    /// `N` of what the last pass gave.
    pub rate: Cell<M, L>,
}

impl<M: Model, L: Lane, A: Memory> Workspace<M, L, A> {
    pub fn new(setup: &Setup<L>, layout: Layout<L>, memory: &mut A) -> Result<Self, Error> {
        let physics = setup.physics;
        let zero = Complex::new(layout.lane, layout.lane).zero();
        let mut symbols = memory.take(layout.cells(), <M::Symbols<L>>::filled(zero.re))?;
        for (cell, slot) in symbols.iter_mut().enumerate() {
            let values = per_mode(&layout, &physics, cell, M::symbols);
            *slot =
                array!(M::Symbols<L>, |symbol| layout.vector(layout.breadth(), |lane| values[lane].as_ref()[symbol]));
        }
        let padding = Padding { degree: M::DEGREE, radix2: setup.radix2 };
        let route = match M::DIMS {
            0 => Route::Point(memory.take(signals::<M>(), zero)?),
            1 => Route::Line(Line::new(layout, padding, memory)?),
            _ => Route::Plane(Plane::new(layout, padding, setup.threads, memory)?),
        };
        let state = memory.take(layout.cells(), <Cell<M, L>>::filled(zero))?;
        let spare = memory.take(layout.cells(), <Cell<M, L>>::filled(zero))?;
        Ok(Self {
            physics,
            layout,
            gain: M::gain(&physics).unwrap_or(1.0),
            threads: 1,
            linear: Linear::new(layout, memory)?,
            cells: Cells { symbols, state, spare, route, pulse: setup.pulse },
        })
    }

    pub fn load(&mut self, states: &[L::Scalar]) {
        self.layout.load(states, &mut self.cells.state);
    }

    pub fn store(&self, states: &mut [L::Scalar]) {
        self.layout.store(&self.cells.state, states);
    }
}

impl<M: Model, L: Lane, A: Memory> Cells<M, L, A> {
    /// One walk over the cells, which ends one evaluation of `N` and begins the next.
    ///
    /// If it `TAKES`, `update` sees the finished rate. If it `GIVES`, `N` is begun on what `update` returns.
    #[inline(always)]
    pub fn pass<const TAKES: bool, const GIVES: bool>(
        &mut self,
        threads: usize,
        update: impl Fn(At<M, L>) -> Cell<M, L> + Sync + Copy,
    ) {
        let symbols = &*self.symbols;
        let pointwise = |first: usize,
                         state: &mut [Cell<M, L>],
                         spare: &mut [Cell<M, L>],
                         spectra: &mut [Complex<L>]| {
            vectorized!(spectra[0].re, {
                let cells = state.len();
                let (symbols, spare) = (&symbols[first..][..cells], &mut spare[..cells]);
                for cell in 0..cells {
                    let symbols = symbols[cell];
                    let rate = if TAKES {
                        M::project(symbols, array!(M::Products<Complex<L>>, |signal| spectra[signal * cells + cell]))
                    } else {
                        state[cell]
                    };
                    let (state, spare) = (&mut state[cell], &mut spare[cell]);
                    let next = update(At { index: first + cell, symbols, state, spare, rate });
                    if GIVES {
                        let factors = M::lift(symbols, next);
                        for signal in 0..<M::Factors<f64>>::LEN {
                            spectra[signal * cells + cell] = factors.as_ref()[signal];
                        }
                    }
                }
            });
        };
        let (state, spare) = (&mut *self.state, &mut *self.spare);
        // The guards let the compiler drop the routes that a model never takes.
        match &mut self.route {
            Route::Point(signals) if M::DIMS == 0 => {
                pointwise(0, state, spare, signals);
                if GIVES {
                    multiply::<M, L>(signals, 1);
                }
            }
            Route::Line(line) if M::DIMS == 1 => line.pass(GIVES, state, spare, &pointwise),
            Route::Plane(plane) if M::DIMS > 1 => plane.pass((TAKES, GIVES), threads, state, spare, &pointwise),
            _ => {}
        }
        if let Some(pulse) = self.pulse.filter(|_| GIVES) {
            pulse();
        }
    }
}

/// `value` for the mode in each lane of a cell.
pub fn per_mode<L: Lane, T: Copy>(
    layout: &Layout<L>,
    physics: &Physics,
    cell: usize,
    value: impl Fn(&crate::model::Mode) -> T,
) -> [T; 16] {
    let at = |lane: usize| value(&physics.mode(layout.grid.wavenumbers(layout.first_mode(cell) + lane)));
    let mut values = [at(0); 16];
    for (lane, slot) in values.iter_mut().enumerate().take(layout.breadth()).skip(1) {
        *slot = at(lane);
    }
    values
}
