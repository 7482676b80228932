//! What a step in the frame needs to know of each mode, rounded from f64.

use super::super::arithmetic::narrow;
use super::super::engine::Linear;
use super::super::system::{Part, Shape};
use crate::engine::layout::Layout;
use crate::error::Error;
use crate::memory::Memory;
use crate::number::{Complex, Lane};
use crate::time::Span;

type Z = Complex<f64>;

/// The steps in a group. A step's phase is its group's times its own within the group, which keeps the table short.
const GROUP: usize = 8;
/// The most steps between two folds.
pub const RUN: usize = GROUP * GROUP;
/// The most fields, factors or products.
pub const MOST_SIGNALS: usize = 5;

/// The side of the square that a shape's matrices are padded to. Each side has its own unrolled code.
#[inline(always)]
pub const fn side(shape: Shape) -> usize {
    let signals = if shape.factors > shape.products { shape.factors } else { shape.products };
    match if shape.fields > signals { shape.fields } else { signals } {
        small @ ..=3 => small,
        _ => MOST_SIGNALS,
    }
}

/// Where each constant of a mode begins among its rows. A complex one has its real part in one row, and its imaginary
/// part in the next.
pub struct Places {
    /// The matrices to the factors and from the products, by rows. The second holds a sixth of the step, and the gain of `N`.
    pub lift: usize,
    pub project: usize,
    /// For each amplitude: the flow over half a step, and the damping over a whole one, less one.
    pub half_flow: usize,
    pub decay: usize,
    /// [`Part::Offset`] and [`Part::Forcing`], which come last because most equations lack them.
    pub offset: usize,
    pub forcing: usize,
    pub end: usize,
}

impl Places {
    #[inline(always)]
    pub const fn new(side: usize) -> Self {
        let half_flow = 4 * side * side;
        let offset = half_flow + 3 * side;
        Self {
            lift: 0,
            project: 2 * side * side,
            half_flow,
            decay: half_flow + 2 * side,
            offset,
            forcing: offset + 2 * side,
            end: offset + 4 * side,
        }
    }
}

/// The rows of a phase: the two parts of `W`, and `V`.
pub const PHASE: usize = 3;

/// Some rows of one cell, each with a number for each lane. In a `BATCH` the lanes share one number.
#[derive(Clone, Copy)]
pub struct Rows<'a, N, const BATCH: bool> {
    values: &'a [f32],
    place: usize,
    lane: N,
}

impl<'a, N: Lane<Scalar = f32>, const BATCH: bool> Rows<'a, N, BATCH> {
    /// `count` rows from the `first`, in a table with `each` of them for a tile of modes.
    #[inline(always)]
    pub fn new(table: &'a [f32], lane: N, cell: usize, each: usize, (first, count): (usize, usize)) -> Self {
        let tile = if BATCH { cell / N::WIDTH } else { cell };
        Self { values: &table[N::WIDTH * (tile * each + first)..][..N::WIDTH * count], place: cell % N::WIDTH, lane }
    }

    #[inline(always)]
    pub fn real(self, row: usize) -> N {
        let values = &self.values[N::WIDTH * row..][..N::WIDTH];
        if BATCH { self.lane.splat(values[self.place % N::WIDTH]) } else { self.lane.load(values) }
    }

    #[inline(always)]
    pub fn complex(self, row: usize) -> Complex<N> {
        Complex::new(self.real(row), self.real(row + 1))
    }
}

pub struct Tables<N: Lane, A: Memory> {
    layout: Layout<N>,
    /// The step, the count of steps and the ε that they are filled for.
    held: Option<(f64, u32, f64)>,
    /// Indexed `[tile][row][lane]`, with `rows` for each tile.
    pub constants: A::Buffer<f32>,
    pub rows: usize,
    /// Whether any entry of `lift` and of `project` has a real part, and whether any has an imaginary one.
    pub parts: [[bool; 2]; 2],
    /// Those after each step of a group, and then before each group of a run, indexed `[entry][tile][amplitude][row][lane]`.
    phases: A::Buffer<f32>,
    /// The linear flow over a whole run and over a shorter last one, each laid out as a state is.
    flows: A::Buffer<f64>,
}

impl<N: Lane<Scalar = f32>, A: Memory> Tables<N, A> {
    pub fn new(layout: Layout<N>, shape: Shape, memory: &mut A) -> Result<Self, Error> {
        let (places, lanes) = (Places::new(side(shape)), layout.cells() * N::WIDTH);
        let rows = if shape.extras == [false; 3] { places.offset } else { places.end };
        Ok(Self {
            layout,
            held: None,
            constants: memory.take(rows * lanes, 0.0)?,
            rows,
            parts: [[false; 2]; 2],
            phases: memory.take(2 * GROUP * PHASE * shape.fields * lanes, 0.0)?,
            flows: memory.take(2 * layout.grid.state_len(shape.fields), 0.0)?,
        })
    }

    /// Has the next [`prepare`](Self::prepare) fill them afresh.
    pub fn forget(&mut self) {
        self.held = None;
    }

    /// The two factors of the phases at the end of a step of a run.
    #[inline(always)]
    pub fn phases_after(&self, step: usize) -> [&[f32]; 2] {
        let len = self.phases.len() / (2 * GROUP);
        [&self.phases[step % GROUP * len..][..len], &self.phases[(GROUP + step / GROUP) * len..][..len]]
    }

    /// The linear flow over a run of the span that the tables are filled for.
    pub fn flow_over(&self, steps: usize) -> &[f64] {
        let (whole, last) = self.flows.split_at(self.flows.len() / 2);
        if steps == RUN { whole } else { last }
    }

    #[inline(never)]
    pub fn prepare<L: Lane>(&mut self, linear: &Linear<L, A>, span: Span, epsilon: f64) {
        let wanted = Some((span.step(), span.steps, epsilon));
        if core::mem::replace(&mut self.held, wanted) == wanted {
            return;
        }
        self.parts = [Part::Lift, Part::Project].map(|part| linear.shared.table(part).parts);
        for mode in 0..self.layout.grid.modes() {
            self.set_matrices(linear, mode, span.step());
            for (amplitude, rate) in linear.rates(linear.layout.place_of(mode)).iter().enumerate() {
                let exponent = Z::new(rate.re * span.step(), rate.im * (span.step() / epsilon));
                self.set_flows(linear.shared.shape, (mode, amplitude), exponent, span.steps as usize);
            }
        }
    }

    fn set_constant(&mut self, mode: usize, row: usize, parts: &[f64]) {
        let (tile, lane) = self.layout.place_of(mode);
        for (row, &part) in (row..).zip(parts) {
            self.constants[N::WIDTH * (tile * self.rows + row) + lane] = part as f32;
        }
    }

    fn set_matrices<L: Lane>(&mut self, linear: &Linear<L, A>, mode: usize, step: f64) {
        let (shape, at) = (linear.shared.shape, linear.layout.place_of(mode));
        let (side, weight) = (side(shape), step * linear.shared.gain / 6.0);
        let places = Places::new(side);
        // Each with its first row, its columns, the columns that it is padded to, and its factor.
        for (part, first, columns, padded, factor) in [
            (Part::Lift, places.lift, shape.fields, side, 1.0),
            (Part::Project, places.project, shape.products, side, weight),
            (Part::Offset, places.offset, 1, 1, 1.0),
            (Part::Forcing, places.forcing, 1, 1, weight),
        ] {
            for entry in 0..shape.place(part).len() {
                let value = linear.shared.entry(part, at, entry) * factor;
                let row = first + 2 * (entry / columns * padded + entry % columns);
                self.set_constant(mode, row, &[value.re, value.im]);
            }
        }
    }

    /// Fills in the flows of an amplitude, which one step multiplies by `exp(exponent)`.
    fn set_flows(&mut self, shape: Shape, (mode, amplitude): (usize, usize), exponent: Z, steps: usize) {
        let (places, modes) = (Places::new(side(shape)), self.layout.grid.modes());
        let half = Phase { turn: Z::cis(0.5 * exponent.im), damping: libm::exp(0.5 * exponent.re) };
        let step = half.then(half);
        self.set_constant(
            mode,
            places.half_flow + 2 * amplitude,
            &[half.flow().re, half.flow().im].map(|part| narrow(part).into()),
        );
        self.set_constant(mode, places.decay + amplitude, &[step.damping - 1.0]);

        // These products lose some 1e-14 in a run, which is far below what f32 adds.
        let (mut within, mut groups) = ([step; GROUP], [Phase { turn: Z::new(1.0, 0.0), damping: 1.0 }; GROUP]);
        for index in 1..GROUP {
            within[index] = within[index - 1].then(step);
        }
        for index in 1..GROUP {
            groups[index] = groups[index - 1].then(within[GROUP - 1]);
        }
        let ((tile, lane), each) = (self.layout.place_of(mode), self.phases.len() / (2 * GROUP));
        let first = N::WIDTH * PHASE * (tile * shape.fields + amplitude) + lane;
        for (entry, phase) in within.iter().chain(&groups).enumerate() {
            for (row, part) in [phase.turn.re, phase.turn.im, phase.damping].into_iter().enumerate() {
                self.phases[entry * each + first + N::WIDTH * row] = narrow(part);
            }
        }
        for (flows, last_step) in
            self.flows.chunks_exact_mut(2 * modes * shape.fields).zip([RUN - 1, (steps - 1) % RUN])
        {
            let at = 2 * modes * amplitude + mode;
            Z { re: flows[at], im: flows[at + modes] } =
                groups[last_step / GROUP].then(within[last_step % GROUP]).flow();
        }
    }
}

/// `W` and `V` over some time, in f64.
#[derive(Clone, Copy)]
struct Phase {
    turn: Z,
    damping: f64,
}

impl Phase {
    fn then(self, next: Self) -> Self {
        Self { turn: self.turn * next.turn, damping: self.damping * next.damping }
    }

    fn flow(self) -> Z {
        self.turn * self.damping
    }
}
