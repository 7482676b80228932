use crate::grid::{Grid, Mode, Physics};
use crate::number::{Complex, Lane, Real, array, vectorized};

/// How states map onto *cells*, the vectors that the pointwise passes walk through.
///
/// Cells run down a strip of columns before they move to the next strip.
#[derive(Clone, Copy)]
pub struct Layout<L> {
    pub grid: Grid,
    pub lane: L,
    /// Whether the lanes hold one mode of several states, and not neighbouring modes of one.
    pub batched: bool,
}

impl<L: Lane> Layout<L> {
    pub fn new(grid: Grid, lane: L, batched: bool) -> Self {
        Self { grid, lane, batched: batched && L::WIDTH > 1 }
    }

    /// Whether each axis has four points for each lane.
    pub fn fits(grid: Grid) -> bool {
        [grid.points(), grid.rows()].iter().take(grid.dims()).all(|&points| points >= 4 * L::WIDTH)
    }

    /// Modes in one cell.
    pub fn breadth(&self) -> usize {
        if self.batched || L::WIDTH == 1 { 1 } else { L::WIDTH.min(self.grid.columns()) }
    }

    pub fn cells(&self) -> usize {
        self.grid.modes() / self.breadth()
    }

    /// The cells in a strip. Below 2-D there is one strip.
    pub fn strip(&self) -> usize {
        if self.grid.dims() == 2 { self.grid.rows() } else { self.cells() }
    }

    /// The cell and the lane of a mode of one state.
    pub fn place_of(&self, mode: usize) -> (usize, usize) {
        let (row, column) = (mode / self.grid.columns(), mode % self.grid.columns());
        (column / self.breadth() * self.grid.rows() + row, column % self.breadth())
    }

    /// The mode in a cell's first lane.
    #[inline(always)]
    pub fn first_mode(&self, cell: usize) -> usize {
        let rows = self.grid.rows();
        (cell & (rows - 1)) * self.grid.columns() + (cell >> rows.trailing_zeros()) * self.breadth()
    }

    /// The mode in one lane of a cell.
    #[inline(always)]
    pub fn mode<'a>(&self, physics: &'a Physics, cell: usize, lane: usize) -> Mode<'a> {
        physics.mode(self.grid.wavenumbers(self.first_mode(cell) + lane))
    }

    /// `value` for the mode in each lane of a cell.
    pub fn per_mode<T: Copy>(&self, physics: &Physics, cell: usize, value: impl Fn(&Mode) -> T) -> [T; 16] {
        let at = |lane: usize| value(&self.mode(physics, cell, lane));
        let mut values = [at(0); 16];
        for (lane, slot) in values.iter_mut().enumerate().take(self.breadth()).skip(1) {
            *slot = at(lane);
        }
        values
    }

    /// A vector of `value(lane)`, asked for only in the first `distinct` lanes: one of them, or all.
    pub fn vector(&self, distinct: usize, value: impl Fn(usize) -> f64) -> L {
        if distinct == 1 || L::WIDTH == 1 {
            return self.lane.splat(Real::from_f64(value(0)));
        }
        let values: [L::Scalar; 16] = core::array::from_fn(|lane| Real::from_f64(value(lane.min(distinct - 1))));
        self.lane.load(&values)
    }

    /// Hands each cell of each field to `put`. In a batch, lanes past the last state repeat it.
    #[inline(always)]
    pub fn load(self, fields: usize, states: &[L::Scalar], mut put: impl FnMut(usize, usize, Complex<L>)) {
        let (modes, len, cells) = (self.grid.modes(), self.grid.state_len(fields), self.cells());
        let last = states.len() - len;
        vectorized!(self.lane, {
            for field in 0..fields {
                let (re, im) = (2 * field * modes, (2 * field + 1) * modes);
                if L::WIDTH > 1 && self.batched {
                    for first in (0..cells).step_by(L::WIDTH) {
                        let re = L::transpose(array!(L::Square, |state| {
                            self.lane.load(&states[last.min(state * len) + re + first..])
                        }));
                        let im = L::transpose(array!(L::Square, |state| {
                            self.lane.load(&states[last.min(state * len) + im + first..])
                        }));
                        for mode in 0..L::WIDTH.min(cells) {
                            put(field, first + mode, Complex::new(re.as_ref()[mode], im.as_ref()[mode]));
                        }
                    }
                } else {
                    let (re, im) = (&states[re..][..modes], &states[im..][..modes]);
                    for cell in 0..cells {
                        let mode = self.first_mode(cell);
                        put(field, cell, Complex::new(self.lane.load(&re[mode..]), self.lane.load(&im[mode..])));
                    }
                }
            }
        });
    }

    /// The inverse of [`load`](Self::load).
    #[inline(always)]
    pub fn store(self, fields: usize, get: impl Fn(usize, usize) -> Complex<L>, states: &mut [L::Scalar]) {
        let (modes, len, cells) = (self.grid.modes(), self.grid.state_len(fields), self.cells());
        let count = states.len() / len;
        vectorized!(self.lane, {
            for field in 0..fields {
                let (re, im) = (2 * field * modes, (2 * field + 1) * modes);
                if L::WIDTH > 1 && self.batched {
                    let each = L::WIDTH.min(cells);
                    for first in (0..cells).step_by(L::WIDTH) {
                        let real = L::transpose(array!(L::Square, |mode| get(field, first + mode.min(each - 1)).re));
                        let imag = L::transpose(array!(L::Square, |mode| get(field, first + mode.min(each - 1)).im));
                        for state in 0..count.min(L::WIDTH) {
                            let at = state * len + first;
                            real.as_ref()[state].store(&mut states[at + re..][..each]);
                            imag.as_ref()[state].store(&mut states[at + im..][..each]);
                        }
                    }
                } else {
                    for cell in 0..cells {
                        let (mode, value) = (self.first_mode(cell), get(field, cell));
                        value.re.store(&mut states[re + mode..re + modes]);
                        value.im.store(&mut states[im + mode..im + modes]);
                    }
                }
            }
        });
    }
}
