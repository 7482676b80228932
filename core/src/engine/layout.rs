use core::ops::Range;

use crate::grid::{Grid, Mode, Physics};
use crate::number::{Complex, Lane, Real, array, vectorized};

/// Whether an engine on vectors can step a state in each lane. On a larger grid that many would fall out of cache.
pub const fn has_batches(grid: Grid) -> bool {
    grid.dims() < 2 && grid.points() <= 4096
}

/// How states map onto *cells*, the vectors that the pointwise passes walk through.
///
/// Cells run down a strip of columns before they move to the next strip. A row that does not fill its last vectors leaves
/// *dead* lanes in them. Those hold zero, and no transform along x reads them.
#[derive(Clone, Copy)]
pub struct Layout<L> {
    pub grid: Grid,
    pub lane: L,
    /// Whether the lanes hold one mode of several states, and not neighbouring modes of one.
    pub batched: bool,
    /// The lanes that `N` is evaluated on. A row is padded to a multiple of them.
    grain: u8,
    /// Whether a batch is of an ensemble's members, which fill the lanes of `N`, and whether each has its own lane of the tables.
    has_members: bool,
    has_own_tables: bool,
}

/// A strip, and a cell within it.
pub type Place = (usize, usize);

impl<L: Lane> Layout<L> {
    pub fn new(grid: Grid, lane: L, batched: bool) -> Self {
        Self::under::<L>(grid, lane, batched)
    }

    /// One whose `N` is evaluated on lanes of another type, which may be twice as many.
    pub fn under<N: Lane>(grid: Grid, lane: L, batched: bool) -> Self {
        Self {
            grid,
            lane,
            batched: batched && L::WIDTH > 1,
            grain: N::WIDTH as u8,
            has_members: false,
            has_own_tables: false,
        }
    }

    /// One for as many members as `N` has lanes, in 1-D.
    #[cfg(not(target_os = "none"))]
    pub fn of_members<N: Lane>(grid: Grid, lane: L, has_own_tables: bool) -> Self {
        Self { has_members: true, has_own_tables, ..Self::under::<N>(grid, lane, true) }
    }

    /// Whether all lanes read one lane of the tables.
    #[inline(always)]
    pub fn shares_tables(&self) -> bool {
        self.batched && !(L::WIDTH > 1 && self.has_own_tables)
    }

    /// Where in the tables the strip lies that begins at cell `first`.
    #[inline(always)]
    pub fn in_tables(&self, first: usize) -> usize {
        if L::WIDTH > 1 && self.shares_tables() { 0 } else { first }
    }

    /// The strips of a batch. Members take two where `N` has twice the lanes.
    #[inline(always)]
    pub fn halves(&self) -> usize {
        if L::WIDTH > 1 && self.has_members { usize::from(self.grain) / L::WIDTH } else { 1 }
    }

    /// Whether each axis has four points for each lane.
    pub fn fits(grid: Grid) -> bool {
        [grid.points(), grid.rows()].iter().take(grid.dims()).all(|&points| points >= 4 * L::WIDTH)
    }

    /// The modes of one state on these lanes, with a mode for each dead lane.
    pub fn padded_modes(grid: Grid) -> usize {
        if grid.dims() == 0 { grid.modes() } else { grid.rows() * grid.columns().next_multiple_of(L::WIDTH) }
    }

    /// Modes in one cell.
    #[inline(always)]
    pub fn breadth(&self) -> usize {
        if L::WIDTH == 1 || self.batched || self.grid.dims() == 0 { 1 } else { L::WIDTH }
    }

    /// The columns, with the dead ones.
    #[inline(always)]
    pub fn columns(&self) -> usize {
        if self.breadth() == 1 { self.grid.columns() } else { self.grid.columns().next_multiple_of(self.grain.into()) }
    }

    #[inline(always)]
    pub fn cells(&self) -> usize {
        self.halves() * self.grid.rows() * (self.columns() / self.breadth())
    }

    /// The cells in a strip. Below 2-D one state has one strip.
    #[inline(always)]
    pub fn strip(&self) -> usize {
        if self.grid.dims() == 2 { self.grid.rows() } else { self.cells() / self.halves() }
    }

    /// The cell and the lane of a mode of one state.
    pub fn place_of(&self, mode: usize) -> (usize, usize) {
        let (row, column) = (mode / self.grid.columns(), mode % self.grid.columns());
        (column / self.breadth() * self.grid.rows() + row, column % self.breadth())
    }

    /// The modes of a row that share a cell, from this column on. Past the row's end there are none.
    #[inline(always)]
    pub fn modes_from(&self, row: usize, column: usize) -> Range<usize> {
        let first = row * self.grid.columns();
        match L::WIDTH {
            1 => first + column..first + column + 1,
            _ => first + column.min(self.grid.columns())..first + (column + self.breadth()).min(self.grid.columns()),
        }
    }

    /// The modes in a cell's live lanes.
    #[inline(always)]
    pub fn modes_in(&self, cell: usize) -> Range<usize> {
        self.modes_from(cell % self.grid.rows(), cell / self.grid.rows() * self.breadth())
    }

    /// The mode in one lane of a cell. A dead lane has the last of its row.
    #[inline(always)]
    pub fn mode<'a>(&self, physics: &'a Physics, cell: usize, lane: usize) -> Mode<'a> {
        let modes = self.modes_in(cell);
        physics.mode(self.grid.wavenumbers((modes.start + lane).min(modes.end - 1)))
    }

    /// Visits each cell of one state, with its modes.
    #[inline(always)]
    fn each_cell(&self, mut visit: impl FnMut(Place, Range<usize>)) {
        for tile in 0..self.columns() / self.breadth() {
            for row in 0..self.grid.rows() {
                let place = if self.grid.dims() == 2 { (tile, row) } else { (0, tile) };
                visit(place, self.modes_from(row, tile * self.breadth()));
            }
        }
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
    pub fn load(self, fields: usize, states: &[L::Scalar], mut put: impl FnMut(usize, Place, Complex<L>)) {
        let (modes, len, cells) = (self.grid.modes(), self.grid.state_len(fields), self.strip());
        let last = states.len() - len;
        vectorized!(self.lane, {
            for field in 0..fields {
                let (re, im) = (2 * field * modes, (2 * field + 1) * modes);
                if L::WIDTH > 1 && self.batched {
                    for half in 0..self.halves() {
                        for first in (0..cells).step_by(L::WIDTH) {
                            let start = |state: usize| last.min((half * L::WIDTH + state) * len) + first;
                            let re =
                                L::transpose(array!(L::Square, |state| self.lane.load(&states[start(state) + re..])));
                            let im =
                                L::transpose(array!(L::Square, |state| self.lane.load(&states[start(state) + im..])));
                            for mode in 0..L::WIDTH.min(cells - first) {
                                put(field, (half, first + mode), Complex::new(re.as_ref()[mode], im.as_ref()[mode]));
                            }
                        }
                    }
                } else {
                    let (re, im) = (&states[re..][..modes], &states[im..][..modes]);
                    self.each_cell(
                        #[inline(always)]
                        |place, own| {
                            let value = Complex::new(self.lane.load(&re[own.clone()]), self.lane.load(&im[own]));
                            put(field, place, value);
                        },
                    );
                }
            }
        });
    }

    /// The inverse of [`load`](Self::load).
    #[inline(always)]
    pub fn store(self, fields: usize, get: impl Fn(usize, Place) -> Complex<L>, states: &mut [L::Scalar]) {
        let (modes, len, cells) = (self.grid.modes(), self.grid.state_len(fields), self.strip());
        vectorized!(self.lane, {
            for field in 0..fields {
                let (re, im) = (2 * field * modes, (2 * field + 1) * modes);
                if L::WIDTH > 1 && self.batched {
                    for (half, states) in states.chunks_mut(L::WIDTH * len).take(self.halves()).enumerate() {
                        let count = states.len() / len;
                        for first in (0..cells).step_by(L::WIDTH) {
                            let each = L::WIDTH.min(cells - first);
                            let place = |mode: usize| (half, first + mode.min(each - 1));
                            let real = L::transpose(array!(L::Square, |mode| get(field, place(mode)).re));
                            let imag = L::transpose(array!(L::Square, |mode| get(field, place(mode)).im));
                            for state in 0..count.min(L::WIDTH) {
                                let at = state * len + first;
                                real.as_ref()[state].store(&mut states[at + re..][..each]);
                                imag.as_ref()[state].store(&mut states[at + im..][..each]);
                            }
                        }
                    }
                } else {
                    let (re, im) = states[re..][..2 * modes].split_at_mut(modes);
                    self.each_cell(
                        #[inline(always)]
                        |place, own| {
                            let value = get(field, place);
                            value.re.store(&mut re[own.clone()]);
                            value.im.store(&mut im[own]);
                        },
                    );
                }
            }
        });
    }
}
