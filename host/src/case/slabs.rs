//! A case whose grid several ranks share.

use parawave_core::Grid;

use super::{Case, Options};
use crate::error::{Result, ensure};
use crate::fields::{AXES, Group, group, spelt, words};
use crate::observer::Relay;

/// This rank's slab of a grid. Only the engine for large grids can share one, so any other stays whole.
pub fn own(grid: Grid, is_large: bool, options: &Options, relay: &mut Relay) -> Result<Grid> {
    let Group { rank, ranks } = Group::launched();
    if !is_large && options.space_ranks > Some(1) {
        relay.warn(
            "--space-ranks has no effect, and each rank holds the whole grid: it is for a typed equation in 3-D, \
             or in 2-D on more than 128 by 128 points",
        );
        Group::dissolve();
    }
    if !is_large || ranks == 1 {
        return Ok(grid);
    }
    let (last, most) = (grid.dims() - 1, grid.columns().min(grid.sizes()[grid.dims() - 1] / 2));
    ensure!(
        ranks <= most,
        "--space-ranks is {ranks}, but a grid of {} points is enough for {most}: each needs two points along x, and two along {}",
        spelt(grid.sizes()),
        AXES[last]
    );
    ensure!(
        options.plot.is_none(),
        "--plot would need a whole field on one rank, which --space-ranks rules out: draw the --output with `parawave plot`"
    );
    Ok(grid.slab(rank, ranks))
}

/// What [`Case::start_digest`] would give on the whole grid.
pub fn start_digest(case: &Case) -> Result<u64> {
    let (group, mut digest) = (Group::of(case.grid()), 0);
    group::gather_rows(case.grid(), bytemuck::cast_slice(&case.start), |bytes| {
        digest = parawave_core::digest(digest, bytes.as_chunks().0.iter().map(|&word| u64::from_le_bytes(word)));
        Ok(())
    })?;
    digest = words::digest(group.first(digest), bytemuck::cast_slice(&case.scales));
    for (_, values) in case.equation.fixed() {
        digest = group.in_turn(digest, |digest| words::digest(digest, bytemuck::cast_slice(&values)));
    }
    Ok(digest)
}
