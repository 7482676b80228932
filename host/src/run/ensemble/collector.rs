//! The one place that hands out members and takes their news. It owns the files, and speaks to the observer.

use std::sync::{Arc, Mutex};

use super::news::{Letter, News, Reply, Saved};
use super::storage::Storage;
use super::tally::Tally;
use super::{Ensemble, Member, Roll};
use crate::equation::stop;
use crate::error::{Error, Result, lock};
use crate::files::write::{MEMBER, Record};
use crate::observer::{Relay, Variable};
use crate::run::recorder::Ending;
use crate::run::store::{self, Rescue};
use crate::run::{Kept, Summary};

pub struct Collector<'a, 'b, 'e> {
    ensemble: &'a Ensemble<'e>,
    storage: Arc<Mutex<Storage>>,
    kept: Option<&'a mut Kept>,
    relay: &'a mut Relay<'b>,
    /// The members that have been handed out, and the slices that all have finished.
    handed: usize,
    slices: i64,
    roll: Roll,
    /// Whether the member that stands for all has reached the end.
    has_first_ended: bool,
    /// Each member's first output in this run. Those before it are missing where a resumed run has no file.
    firsts: Vec<u64>,
    failure: Option<Error>,
    /// The member and the time of the output at which the observer had seen enough.
    stopped_at: Option<(usize, f64)>,
}

impl<'a, 'b, 'e> Collector<'a, 'b, 'e> {
    pub fn open(ensemble: &'a Ensemble<'e>, mut kept: Option<&'a mut Kept>, relay: &'a mut Relay<'b>) -> Result<Self> {
        let (model, count) = (&ensemble.model, ensemble.roster.count);
        kept.iter_mut().try_for_each(|kept| kept.prepare(model, ensemble.layout.clone()))?;
        let (storage, ()) =
            store::open(&model.files, || Ok((Storage::open(ensemble, kept.as_deref_mut(), relay)?, ())))?;
        let unbegun = Member::unsolved(model, "the ensemble stopped before it had a report".into(), Vec::new());
        let seeds = (0..count).filter(|_| model.is_random).filter_map(|member| ensemble.roster.seed(member)).collect();
        let roll = Roll::new(count, model.files.output.as_deref(), unbegun, seeds);
        let firsts = vec![u64::MAX; if kept.is_some() && model.files.output.is_none() { count } else { 0 }];
        Ok(Self {
            ensemble,
            storage,
            kept,
            relay,
            handed: 0,
            slices: 0,
            roll,
            has_first_ended: false,
            firsts,
            failure: None,
            stopped_at: None,
        })
    }

    fn is_stopped(&self) -> bool {
        self.failure.is_some() || self.stopped_at.is_some()
    }

    pub fn answer(&mut self, Letter { news, slices, failure, room, slab, wants_piece, .. }: Letter) -> Reply {
        let mut piece = Default::default();
        let taken = news.into_iter().try_for_each(|(member, news)| self.take(member, slab, news)).and_then(|()| {
            wants_piece
                .map_or(Ok(()), |(member, first)| lock(&self.storage).piece(member, first).map(|own| piece = own))
        });
        let sent = failure.map(Error::unpacked);
        let total = self.ensemble.model.timeline.slices() * self.roll.count as u64;
        self.slices += slices;
        self.relay.observer.progress(self.slices as u64, total);
        let is_asked = (self.slices as u64) < total && self.relay.observer.should_stop();
        self.failure = self.failure.take().or(taken.err()).or(sent).or(is_asked.then(stop::interrupted));

        let tasks = self.hand_out(room).unwrap_or_else(|error| {
            self.failure = Some(error);
            Vec::new()
        });
        let (files, is_watched) = (&self.ensemble.model.files, self.relay.observer.wants_outputs());
        let wants_outputs = is_watched || self.kept.is_some() || files.output.is_some() || files.plot.is_some();
        Reply { tasks, wants_outputs, is_watched, is_stopped: self.is_stopped(), piece }
    }

    /// The next members. The one that stands for all goes first.
    fn hand_out(&mut self, room: usize) -> Result<Vec<(usize, Option<Saved>)>> {
        let turns = self.handed..self.roll.count.min(self.handed + if self.is_stopped() { 0 } else { room });
        self.handed = turns.end;
        let member = |turn: usize| (turn + self.ensemble.first) % self.roll.count;
        turns.map(member).map(|member| Ok((member, lock(&self.storage).saved(member)?))).collect()
    }

    fn take(&mut self, member: usize, slab: usize, news: News) -> Result<()> {
        match news {
            News::Ended(report) => {
                self.has_first_ended |= member == self.ensemble.first && report.error.is_none();
                self.roll.set(member, &report)?;
            }
            // The observer saw no output after the one that it stopped at, so none is kept.
            _ if self.stopped_at.is_some() => {}
            News::Fixed(values) => {
                self.kept.iter_mut().for_each(|kept| kept.set_fixed(member, &values));
                lock(&self.storage).set_fixed(member, slab, &values)?;
            }
            News::Output(number, record) => {
                self.firsts.get_mut(member).into_iter().for_each(|first| *first = number.min(*first));
                self.keep((member, number), slab, &record)?;
                self.show(member, &record);
            }
            News::Rewound(outputs) => {
                for (slab, layout) in self.ensemble.layout.slabs().into_iter().enumerate() {
                    let blank = layout.blank(f64::NAN);
                    (0..outputs).try_for_each(|number| self.keep((member, number), slab, &blank))?;
                }
                lock(&self.storage).clear_picture(member);
            }
            News::Piece(bytes) => lock(&self.storage).note_piece(&bytes)?,
            News::Saved(saved) => lock(&self.storage).note(member, &saved)?,
        }
        Ok(())
    }

    fn keep(&mut self, (member, number): (usize, u64), slab: usize, record: &Record) -> Result<()> {
        self.kept.iter_mut().for_each(|kept| kept.set(member, number, record));
        lock(&self.storage).set((member, number), slab, record)
    }

    fn show(&mut self, member: usize, record: &Record) {
        if !self.relay.observer.wants_outputs() {
            return;
        }
        let (layout, number) = (&self.ensemble.layout, [member as f64]);
        let along = layout.along_members().iter();
        let along =
            [(MEMBER, &number[..])].into_iter().chain(along.map(|(name, values)| (&**name, &values[member..=member])));
        let mut variables = layout.variables(record);
        variables.extend(along.map(|(name, values)| Variable { name, dimensions: Vec::new(), values }));
        if self.relay.observer.output(record.time, &variables).is_break() {
            self.stopped_at = Some((member, record.time));
        }
    }

    /// Drops the first outputs from memory, where a resumed run has them of no member.
    fn trim(&mut self) {
        let firsts = || self.firsts.iter().copied().filter(|&first| first != u64::MAX);
        let (Some(kept), Some(least), true) = (&mut self.kept, firsts().min(), self.ensemble.model.files.resumes)
        else {
            return;
        };
        kept.skip(least as usize);
        if firsts().any(|first| first > least) {
            self.relay.warn("each member is NaN before its checkpoint: only a run with --output keeps those states");
        }
    }

    /// Completes the files, and the report, which is built on the first member's.
    pub fn close(mut self, base: Summary) -> Ending {
        self.trim();
        let Self { ensemble, storage, kept, relay, roll, has_first_ended, failure, stopped_at, .. } = self;
        let (mut tally, mut members) = (Tally::new(base), Vec::new());
        let read = roll.reports().try_for_each(|report| {
            let report = report?;
            tally.add(&report);
            members.extend((!relay.only_prints).then_some(report));
            Ok(())
        });
        tally.warnings(&relay.warnings).into_iter().for_each(|warning| relay.warn(warning));
        let of_members = tally.failure().filter(|_| stopped_at.is_none());
        let roll = (relay.only_prints && read.is_ok()).then(|| Arc::new(roll));
        let mut summary = Summary { members, roll, ..tally.summary() };
        summary.threads = ensemble.model.hardware.threads;
        if let Some((member, time)) = stopped_at {
            summary.notes.push(format!(
                "it was told to stop at member {member}'s output of t = {time}, and what was not solved is NaN"
            ));
        }

        let mut storage = lock(&storage);
        let finished = failure.map_or(read, Err).and_then(|()| {
            storage.finish(&summary, stopped_at.is_none(), ensemble, relay)?;
            storage.draw(&summary, has_first_ended, relay)
        });
        summary.warnings.clone_from(&relay.warnings);
        if let Some(kept) = kept {
            kept.close(&summary, finished.is_ok());
        }
        let failure = match finished {
            Ok(()) => of_members,
            Err(error) => Some(error.with_notes(&storage.abandon())),
        };
        Ending { summary, failure }
    }
}
