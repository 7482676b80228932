use super::kernels::Nodes;
use super::layout::Layout;
use super::linear::turns;
use super::workspace::{At, Cell, Workspace};
use crate::error::{Error, require};
use crate::grid::Physics;
use crate::memory::Memory;
use crate::model::{Model, Turn};
use crate::number::{Array, Lane, array};

/// Nodes in a group. It is fixed, so that a node's bits do not depend on the lanes.
pub const GROUP: usize = 16;

/// Each node's turn is its group's followed by its own within the group, which keeps the table small.
pub struct NodeTable<M: Model, L: Lane, A: Memory> {
    layout: Layout<L>,
    capacity: u32,
    held: Option<Nodes>,
    groups: A::Buffer<M::Waves<Turn<L>>>,
    within: A::Buffer<M::Waves<Turn<L>>>,
}

impl<M: Model, L: Lane, A: Memory> NodeTable<M, L, A> {
    pub fn new(layout: Layout<L>, capacity: u32, memory: &mut A) -> Result<Self, Error> {
        let zero = layout.lane.zero();
        let fill = <M::Waves<Turn<L>>>::filled(Turn { cos_minus_one: zero, sin: zero });
        let (groups, within) = Self::rows(&layout, capacity);
        let groups = memory.take(groups.saturating_mul(layout.cells()), fill)?;
        Ok(Self { layout, capacity, held: None, groups, within: memory.take(within * layout.cells(), fill)? })
    }

    fn width(layout: &Layout<L>) -> usize {
        if layout.batched { L::WIDTH } else { 1 }
    }

    fn rows(layout: &Layout<L>, count: u32) -> (usize, usize) {
        ((count as usize).div_ceil(GROUP), (count as usize).min(GROUP).div_ceil(Self::width(layout)))
    }

    pub fn prepare(&mut self, physics: &Physics, nodes: &Nodes) -> Result<(), Error> {
        require(nodes.count <= self.capacity, Error::Memory)?;
        if self.held.replace(*nodes) == Some(*nodes) {
            return Ok(());
        }
        let (layout, cells, width) = (&self.layout, self.layout.cells(), Self::width(&self.layout));
        let (groups, within) = Self::rows(layout, nodes.count);
        for cell in 0..cells {
            let frequencies = layout.per_mode(physics, cell, M::frequencies);
            for row in 0..groups {
                let time = nodes.start + (row * GROUP) as f64 * nodes.spacing;
                self.groups[row * cells + cell] =
                    turns::<M, L>(layout, layout.breadth(), &|lane| (frequencies[lane], time));
            }
            for row in 0..within {
                self.within[row * cells + cell] = turns::<M, L>(layout, layout.breadth() * width, &|lane| {
                    (frequencies[lane / width], (row * width + lane % width) as f64 * nodes.spacing)
                });
            }
        }
        Ok(())
    }

    pub fn evaluate(&self, workspace: &mut Workspace<M, L, A>, first: usize) {
        let cells = self.layout.cells();
        let group = &self.groups[first / GROUP * cells..][..cells];
        let within = &self.within[first % GROUP / Self::width(&self.layout) * cells..][..cells];
        workspace.cells.pass::<false, true>(
            workspace.threads,
            #[inline(always)]
            move |at: At<M, L>| turned::<M, L, true>(at.symbols, group[at.index], within[at.index], *at.state),
        );
        workspace.cells.pass::<true, false>(
            workspace.threads,
            #[inline(always)]
            move |at: At<M, L>| {
                *at.state = turned::<M, L, false>(at.symbols, group[at.index], within[at.index], at.rate);
                *at.state
            },
        );
    }
}

#[inline(always)]
fn turned<M: Model, L: Lane, const FORWARD: bool>(
    symbols: M::Symbols<L>,
    group: M::Waves<Turn<L>>,
    within: M::Waves<Turn<L>>,
    u: Cell<M, L>,
) -> Cell<M, L> {
    let turns = array!(M::Waves<Turn<L>>, |wave| {
        let turn = group.as_ref()[wave].then(within.as_ref()[wave]);
        if FORWARD { turn } else { turn.reversed() }
    });
    let change = M::waves(symbols, turns, u);
    array!(Cell<M, L>, |field| u.as_ref()[field] + change.as_ref()[field])
}
