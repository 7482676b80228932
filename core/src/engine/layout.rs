use crate::Grid;
use crate::number::{Array, Complex, Lane, Real, array, vectorized};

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

    /// Modes in one cell.
    pub fn breadth(&self) -> usize {
        if self.batched { 1 } else { L::WIDTH.min(self.grid.columns()) }
    }

    pub fn cells(&self) -> usize {
        self.grid.modes() / self.breadth()
    }

    /// The mode in a cell's first lane.
    #[inline(always)]
    pub fn first_mode(&self, cell: usize) -> usize {
        let rows = self.grid.rows();
        (cell & (rows - 1)) * self.grid.columns() + (cell >> rows.trailing_zeros()) * self.breadth()
    }

    /// A vector of `value(lane)`, asked for only in the first `distinct` lanes: one of them, or all.
    pub fn vector(&self, distinct: usize, value: impl Fn(usize) -> f64) -> L {
        if distinct == 1 {
            return self.lane.splat(Real::from_f64(value(0)));
        }
        let values: [L::Scalar; 16] = core::array::from_fn(|lane| Real::from_f64(value(lane.min(distinct - 1))));
        self.lane.load(&values)
    }

    /// Fills `cells`. In a batch, lanes past the last state repeat it.
    pub fn load<F: Array<Complex<L>>>(self, states: &[L::Scalar], cells: &mut [F]) {
        let (modes, len) = (self.grid.modes(), self.grid.state_len(F::LEN));
        let last = states.len() - len;
        vectorized!(self.lane, {
            for field in 0..F::LEN {
                let (re, im) = (2 * field * modes, (2 * field + 1) * modes);
                if L::WIDTH > 1 && self.batched {
                    for (tile, cells) in cells.chunks_mut(L::WIDTH).enumerate() {
                        let re = L::transpose(array!(L::Square, |state| {
                            self.lane.load(&states[last.min(state * len) + re + tile * L::WIDTH..])
                        }));
                        let im = L::transpose(array!(L::Square, |state| {
                            self.lane.load(&states[last.min(state * len) + im + tile * L::WIDTH..])
                        }));
                        for (mode, cell) in cells.iter_mut().enumerate() {
                            cell.as_mut()[field] = Complex::new(re.as_ref()[mode], im.as_ref()[mode]);
                        }
                    }
                } else {
                    let (re, im) = (&states[re..][..modes], &states[im..][..modes]);
                    for (index, cell) in cells.iter_mut().enumerate() {
                        let mode = self.first_mode(index);
                        cell.as_mut()[field] = Complex::new(self.lane.load(&re[mode..]), self.lane.load(&im[mode..]));
                    }
                }
            }
        });
    }

    pub fn store<F: Array<Complex<L>>>(self, cells: &[F], states: &mut [L::Scalar]) {
        let (modes, len) = (self.grid.modes(), self.grid.state_len(F::LEN));
        let count = states.len() / len;
        vectorized!(self.lane, {
            for field in 0..F::LEN {
                let (re, im) = (2 * field * modes, (2 * field + 1) * modes);
                if L::WIDTH > 1 && self.batched {
                    for (tile, cells) in cells.chunks(L::WIDTH).enumerate() {
                        let last = cells.len() - 1;
                        let real = L::transpose(array!(L::Square, |mode| cells[last.min(mode)].as_ref()[field].re));
                        let imag = L::transpose(array!(L::Square, |mode| cells[last.min(mode)].as_ref()[field].im));
                        for state in 0..count.min(L::WIDTH) {
                            let at = state * len + tile * L::WIDTH;
                            real.as_ref()[state].store(&mut states[at + re..][..cells.len()]);
                            imag.as_ref()[state].store(&mut states[at + im..][..cells.len()]);
                        }
                    }
                } else {
                    for (index, cell) in cells.iter().enumerate() {
                        let (mode, value) = (self.first_mode(index), cell.as_ref()[field]);
                        value.re.store(&mut states[re + mode..re + modes]);
                        value.im.store(&mut states[im + mode..im + modes]);
                    }
                }
            }
        });
    }
}
