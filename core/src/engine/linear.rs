use super::kernels::Flow;
use super::layout::Layout;
use crate::error::Error;
use crate::grid::Physics;
use crate::memory::Memory;
use crate::model::{Model, Turn};
use crate::number::{Array, Complex, Lane, array};

/// A flow's effect on one cell.
pub struct Factor<M: Model, L: Lane> {
    turns: M::Waves<Turn<L>>,
    /// `exp(-D t) - 1`.
    decay: L,
}

impl<M: Model, L: Lane> Clone for Factor<M, L> {
    fn clone(&self) -> Self {
        *self
    }
}
impl<M: Model, L: Lane> Copy for Factor<M, L> {}

impl<M: Model, L: Lane> Factor<M, L> {
    /// The small changes are summed first, so that `u` is rounded once.
    #[inline(always)]
    pub fn apply(&self, symbols: M::Symbols<L>, u: M::Fields<Complex<L>>) -> M::Fields<Complex<L>> {
        let change = M::waves(symbols, self.turns, u);
        array!(M::Fields<Complex<L>>, |field| {
            let (u, change) = (u.as_ref()[field], change.as_ref()[field]);
            u + (change + (u + change) * self.decay)
        })
    }
}

/// Tables of four flows: two for the fine propagator and two for the coarse.
pub struct Linear<M: Model, L: Lane, A: Memory> {
    layout: Layout<L>,
    flows: [Option<Flow>; 4],
    factors: A::Buffer<Factor<M, L>>,
    /// Which of the coarse slots a lone flow used last.
    recent: usize,
}

impl<M: Model, L: Lane, A: Memory> Linear<M, L, A> {
    pub fn new(layout: Layout<L>, memory: &mut A) -> Result<Self, Error> {
        let zero = layout.lane.zero();
        let turns = <M::Waves<Turn<L>>>::filled(Turn { cos_minus_one: zero, sin: zero });
        let factors = memory.take(4 * layout.cells(), Factor { turns, decay: zero })?;
        Ok(Self { layout, flows: [None; 4], factors, recent: 2 })
    }

    pub fn table(&self, slot: usize) -> &[Factor<M, L>] {
        &self.factors[slot * self.layout.cells()..][..self.layout.cells()]
    }

    /// The table of a lone flow. The last two are kept.
    pub fn recall(&mut self, physics: &Physics, flow: Flow) -> &[Factor<M, L>] {
        if self.flows[self.recent] != Some(flow) {
            self.recent ^= 1;
        }
        self.prepare(self.recent, physics, flow);
        self.table(self.recent)
    }

    #[inline(never)]
    pub fn prepare(&mut self, slot: usize, physics: &Physics, flow: Flow) {
        if self.flows[slot].replace(flow) == Some(flow) {
            return;
        }
        let (layout, cells) = (&self.layout, self.layout.cells());
        for (cell, factor) in self.factors[slot * cells..][..cells].iter_mut().enumerate() {
            let decay = layout.per_mode(physics, cell, |mode| libm::expm1(-physics.damping(mode) * flow.damping));
            let frequencies = layout.per_mode(physics, cell, M::frequencies);
            factor.decay = layout.vector(layout.breadth(), |lane| decay[lane]);
            factor.turns = turns::<M, L>(layout, layout.breadth(), &|lane| (frequencies[lane], flow.waves));
        }
    }
}

/// The turns of the first `distinct` lanes, each given its frequencies and its time over ε.
pub fn turns<M: Model, L: Lane>(
    layout: &Layout<L>,
    distinct: usize,
    lanes: &dyn Fn(usize) -> (M::Waves<f64>, f64),
) -> M::Waves<Turn<L>> {
    array!(M::Waves<Turn<L>>, |wave| {
        let mut turns = [Turn { cos_minus_one: 0.0, sin: 0.0 }; 16];
        for (lane, turn) in turns[..distinct].iter_mut().enumerate() {
            let (frequencies, time) = lanes(lane);
            *turn = Turn::through(frequencies.as_ref()[wave] * time);
        }
        Turn {
            cos_minus_one: layout.vector(distinct, |lane| turns[lane].cos_minus_one),
            sin: layout.vector(distinct, |lane| turns[lane].sin),
        }
    })
}
