//! The blocks that the desktop takes for a case.

use parawave_core::parareal::Block;

use crate::case::Case;
use crate::drivers::{self, Driver, Solved, World};
use crate::error::Result;
use crate::observer::Relay;
use crate::run::execute;

/// The host's driver, and the blocks that the run has kept, each with its count.
struct Noting {
    host: Box<dyn Driver>,
    latest: Option<Block>,
    blocks: Vec<(Block, u64)>,
}

impl Driver for Noting {
    fn solve(&mut self, block: &Block, start: &[u64], keep_iterates: bool) -> Result<Solved> {
        self.latest = Some(*block);
        self.host.solve(block, start, keep_iterates)
    }

    fn ends(&mut self, visit: &mut dyn FnMut(u32, &[u64])) -> Result<()> {
        match (self.blocks.last_mut(), self.latest) {
            (Some((last, count)), Some(block)) if *last == block => *count += 1,
            (_, block) => self.blocks.extend(block.map(|block| (block, 1))),
        }
        self.host.ends(visit)
    }

    fn is_this_machine(&self) -> bool {
        true
    }

    fn restart(&mut self) {
        self.blocks.clear();
    }
}

/// Solves a case, and returns the blocks whose steps were fixed beforehand, each with its count. It writes no file.
pub fn blocks(case: &Case, relay: &mut Relay) -> Result<Vec<(Block, u64)>> {
    let mut case = case.clone();
    (case.files.output, case.files.plot, case.files.checkpoint) = (None, None, None);
    let host = drivers::on_host(&case, case.hardware.threads, World::ALONE);
    let mut noting = Noting { host, latest: None, blocks: Vec::new() };
    execute(&case, World::ALONE, Some(&mut noting), None, relay)?;
    Ok(noting.blocks)
}
