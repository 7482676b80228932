use super::kernels::{Flow, Setup};
use super::layout::Layout;
use super::linear::Linear;
use super::products::multiply;
use super::route::{Route, Signals};
use crate::error::Error;
use crate::grid::Physics;
use crate::memory::Memory;
use crate::model::Model;
use crate::number::{Array, Complex, Lane, array, each, specialized, vectorized};
use crate::transform::LEAF;

/// All fields of one cell.
pub type Cell<M, L> = <M as Model>::Fields<Complex<L>>;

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
    /// For each cell, the fields of its state and then those of its spare.
    registers: A::Buffer<Complex<L>>,
    route: Route<L, A>,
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
    const FIELDS: usize = <M::Fields<f64>>::LEN;

    /// The model's way to the grid and back, which [`new`](Self::new) needs.
    pub fn route(setup: &Setup<L>, layout: Layout<L>, memory: &mut A) -> Result<Route<L, A>, Error> {
        Route::new(M::DIMS, Signals::of::<M>(), setup, layout, memory)
    }

    pub fn new(setup: &Setup<L>, layout: Layout<L>, route: Route<L, A>, memory: &mut A) -> Result<Self, Error> {
        let physics = setup.physics;
        let zero = Complex::new(layout.lane, layout.lane).zero();
        let mut symbols = memory.take(layout.cells(), <M::Symbols<L>>::filled(zero.re))?;
        for (cell, slot) in symbols.iter_mut().enumerate() {
            // A scalar has one mode in a cell, and a board's stack has no room for the symbols of sixteen.
            let values: &[_] = match L::WIDTH {
                1 => &[M::symbols(&layout.mode(&physics, cell, 0))],
                _ => &layout.per_mode(&physics, cell, M::symbols),
            };
            for (symbol, slot) in slot.as_mut().iter_mut().enumerate() {
                *slot = layout.vector(layout.breadth(), |lane| values[lane].as_ref()[symbol]);
            }
        }
        let registers = memory.take(layout.cells() * 2 * Self::FIELDS, zero)?;
        Ok(Self {
            physics,
            layout,
            gain: M::gain(&physics).unwrap_or(1.0),
            threads: 1,
            linear: Linear::new(layout, memory)?,
            cells: Cells { symbols, registers, route },
        })
    }

    pub fn load(&mut self, states: &[L::Scalar]) {
        let (registers, cells) = (&mut *self.cells.registers, self.layout.strip());
        self.layout.load(
            Self::FIELDS,
            states,
            #[inline(always)]
            |field, (strip, cell), value| registers[2 * Self::FIELDS * (strip * cells + cell) + field] = value,
        );
    }

    pub fn store(&self, states: &mut [L::Scalar]) {
        let (registers, cells) = (&*self.cells.registers, self.layout.strip());
        self.layout.store(
            Self::FIELDS,
            #[inline(always)]
            |field, (strip, cell)| registers[2 * Self::FIELDS * (strip * cells + cell) + field],
            states,
        );
    }

    pub fn flow(&mut self, flow: Flow) {
        let table = self.linear.recall(&self.physics, flow);
        self.cells.pass::<false, false>(
            self.threads,
            #[inline(always)]
            move |at: At<M, L>| {
                *at.state = table[at.index].apply(at.symbols, *at.state);
                *at.state
            },
        );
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
        let fields = <M::Fields<f64>>::LEN;
        let pointwise = |first: usize, registers: &mut [Complex<L>], spectra: &mut [Complex<L>]| {
            vectorized!(spectra[0].re, {
                let (fields, cells) = (<M::Fields<f64>>::LEN, registers.len() / (2 * fields));
                specialized!(cells, 2 * LEAF, {
                    let (symbols, registers) = (&symbols[first..][..cells], &mut registers[..2 * fields * cells]);
                    let spectra = &mut spectra[..Signals::of::<M>().on_grid() * cells];
                    for (cell, (own, &symbols)) in registers.chunks_exact_mut(2 * fields).zip(symbols).enumerate() {
                        let mut state = array!(Cell<M, L>, |field| own[field]);
                        let mut spare = array!(Cell<M, L>, |field| own[fields + field]);
                        let rate = if TAKES {
                            M::project(
                                symbols,
                                array!(M::Products<Complex<L>>, |signal| spectra[signal * cells + cell]),
                            )
                        } else {
                            state
                        };
                        let next =
                            update(At { index: first + cell, symbols, state: &mut state, spare: &mut spare, rate });
                        // The compiler drops the stores of what `update` left alone.
                        each!(0..fields, |field| {
                            (own[field], own[fields + field]) = (state.as_ref()[field], spare.as_ref()[field]);
                        });
                        if GIVES {
                            let factors = M::lift(symbols, next);
                            each!(0..<M::Factors<f64>>::LEN, |signal| {
                                spectra[signal * cells + cell] = factors.as_ref()[signal];
                            });
                        }
                    }
                });
            });
        };
        self.route.pass(M::DIMS, (TAKES, GIVES), threads, &mut self.registers, &pointwise, &|grid, pairs, _| {
            multiply::<M, L>(grid, pairs)
        });
    }
}
