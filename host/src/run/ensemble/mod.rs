//! An ensemble. Each member is a run of its own, and so has that run's bits.
//!
//! | Part | Files | Job |
//! |---|---|---|
//! | Workers | `worker`, `outbox` | Each thread of each rank takes a vector's worth of members at a time, and solves them to the end |
//! | The collector | `collector`, `news`, `serving` | On the first rank: hands out members, and takes what the workers send |
//! | Files | `storage`, `log` | The output, the checkpoint and the picture |
//! | Groups | `slabs` | Under `--space-ranks`: the ranks of a group as one worker |
//! | The report | `report`, `roll`, `tally` | Each member's, where those wait, and the whole's |

mod collector;
mod log;
mod news;
mod outbox;
mod report;
mod roll;
mod serving;
mod slabs;
mod storage;
mod tally;
mod worker;

use std::sync::Mutex;
use std::time::Instant;

pub use report::Member;
pub use roll::Roll;
use serde_json::{Map, Value};

use self::collector::Collector;
use self::news::{Letter, Reply};
use super::{Kept, Summary, checkpoint, ranks};
use crate::case::{Case, Roster};
use crate::drivers::{World, members};
use crate::error::{ErrorKind, Result, ensure, lock};
use crate::fields::{Group, check_memory, words};
use crate::files::write::Layout;
use crate::observer::Relay;

/// The members that are tried as the model. If none can be prepared, the fault is the case's and not a member's.
const MOST_CANDIDATES: usize = 32;

/// What all workers know.
struct Ensemble<'a> {
    roster: Roster<'a>,
    /// One member, and its case, which stands for all in what they share.
    first: usize,
    model: Case,
    layout: Layout,
    /// The workers on each rank, the threads of each, and the members that one takes at a time.
    workers: usize,
    threads: usize,
    batch: usize,
    wording: fn(&str) -> String,
}

impl<'a> Ensemble<'a> {
    fn new(roster: Roster<'a>, world: World, relay: &mut Relay) -> Result<Self> {
        ensure!(!relay.observer.wants_states(), "an ensemble shows an observer its outputs, and not its states");
        let threads = roster.options.thread_count();
        let (first, model) = Self::model(&roster, threads, relay)?;
        roster.warning(&model).into_iter().for_each(|warning| relay.warn(warning));
        if model.spreads_nodes {
            relay.warn("--spread-nodes has no effect on an ensemble, whose ranks share the members");
        }
        let workers = if model.grid().is_slab() { 1 } else { threads.min(roster.count.div_ceil(world.size)) };
        let batch = members::width(&model).min(roster.count.div_ceil(world.size * workers));
        let alone = Case {
            hardware: crate::equation::Hardware { threads: threads / workers, ..model.hardware },
            ..model.clone()
        };
        check_memory(alone.bytes() * workers as f64, "this ensemble", "lower --grid or --threads")?;
        let layout = roster.layout(&model)?;
        Ok(Self { roster, first, model, layout, workers, threads: threads / workers, batch, wording: relay.wording })
    }

    /// The first member that can be prepared. Its notes are passed on, and so are the warnings that the last member has too.
    fn model(roster: &Roster, threads: usize, relay: &mut Relay) -> Result<(usize, Case)> {
        let mut refusal = None;
        for member in roster.candidates().take(MOST_CANDIDATES.min(roster.count + 1)) {
            let mut notes = report::Notes::default();
            let mut own = Relay { wording: relay.wording, ..Relay::new(&mut notes) };
            let case = match roster.case(member, threads, None, &mut own) {
                Ok(case) => case,
                Err(error) => {
                    refusal.get_or_insert(error);
                    continue;
                }
            };
            let mut last = Relay::silent(relay.wording);
            if !own.warnings.is_empty() {
                let _ = roster.case(roster.count - 1, threads, Some(&case), &mut last);
            }
            let shared: Vec<_> = own.warnings.into_iter().filter(|warning| last.warnings.contains(warning)).collect();
            notes.0.into_iter().for_each(|note| relay.note(note));
            shared.into_iter().for_each(|warning| relay.warn(warning));
            return Ok((member, case));
        }
        Err(refusal.unwrap_or(parawave_core::Error::Order.into()))
    }

    /// What two ensembles must share for one to carry on from the other. Each member's checkpoint holds the rest.
    fn identity(&self) -> Map<String, Value> {
        let along = self.layout.along_members().iter();
        let lists = along.fold(0, |digest, (_, values)| words::digest(digest, &words::to_words(values)));
        let mut identity = Map::from_iter([("members".into(), self.roster.count.into())]);
        identity.extend(checkpoint::identity(&self.model));
        identity.insert("digest of the lists".into(), format!("{lists:016x}").into());
        identity
    }

    /// A hash of the end time and of the outputs' times.
    fn schedule(&self) -> String {
        let timeline = &self.model.timeline;
        let times = self.times().chain([timeline.time(timeline.slices())]);
        format!("{:016x}", parawave_core::digest(0, times.map(f64::to_bits)))
    }

    fn times(&self) -> impl ExactSizeIterator<Item = f64> {
        let Case { files, timeline, .. } = &self.model;
        (0..files.cadence.count(timeline) as usize).map(|number| files.cadence.time(timeline, number as u64))
    }
}

pub fn run(roster: Roster, world: World, kept: Option<&mut Kept>, relay: &mut Relay) -> Result<Summary> {
    let began = Instant::now();
    let mut ensemble = world.agree(Ensemble::new(roster, world, relay))?;
    if world.size > 1 {
        ranks::check_cases(&ensemble.model, ensemble.identity(), world)?;
    }
    let (flag, peers) = (relay.observer.stop_flag(), world.alike_in(ensemble.model.grid()));
    if world.rank > 0 {
        world.agree(Ok(()))?;
        let line = Mutex::new(peers);
        let post = |letter: Letter| {
            let peers = lock(&line);
            peers.post(0, &Some(letter));
            world.heard(peers.collect::<Reply>(0))
        };
        let base = ensemble.work(flag, &post, || ());
        if Group::of(ensemble.model.grid()).is_first() {
            peers.post(0, &None::<Letter>);
        }
        let base = base.unwrap_or_else(|| report::of_nothing(&ensemble.model));
        return world.agree(Ok(base));
    }

    storage::find_output(&mut ensemble.model.files, relay);
    let collector = Mutex::new(world.agree(Collector::open(&ensemble, kept, relay))?);
    // The report is built on the first member's, so this rank solves that one.
    let base = ensemble.work_and_collect(flag, peers, &collector);
    let collector = collector.into_inner().unwrap_or_else(std::sync::PoisonError::into_inner);
    let mut base = base.unwrap_or_else(|| report::of_nothing(&ensemble.model));
    (base.seconds, base.ranks) = (began.elapsed().as_secs_f64(), world.size);
    let ending = collector.close(base).result();
    let agreed = world.agree(ending.as_ref().map(drop).map_err(Clone::clone));
    ending.and_then(|summary| agreed.map(|()| summary))
}

/// Whether a failure is one member's own, so that the others go on.
fn spares_the_rest(kind: ErrorKind) -> bool {
    matches!(kind, ErrorKind::Diverged | ErrorKind::Input)
}
