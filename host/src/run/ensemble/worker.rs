//! A thread that solves a batch of members side by side, and then asks for the next.

use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use parawave_core::parareal::Block;

use super::news::{Letter, News, Reply, Saved};
use super::outbox::Outbox;
use super::{Ensemble, Member, spares_the_rest};
use crate::case::Case;
use crate::drivers::World;
use crate::drivers::members::{self, OfMember, Start, Together};
use crate::equation::stop;
use crate::error::{Error, Result, lock, system};
use crate::fields::{Group, pool, words};
use crate::observer::Relay;
use crate::run::Summary;
use crate::run::progress::Progress;
use crate::run::recorder::{Ending, Recorder};
use crate::run::solving::Run;

/// A letter is sent once it holds so many values, or is so old.
const MOST_VALUES: usize = 1 << 14;
const MOST_DELAY: Duration = Duration::from_millis(50);

/// Sends a letter to the collector, and waits for its reply.
pub type Post<'a> = &'a (dyn Fn(Letter) -> Reply + Sync);

/// A member on its way.
struct Underway<'a> {
    member: usize,
    run: Run<'a>,
    driver: OfMember,
    outbox: Arc<Mutex<Outbox<'a>>>,
    relay: Relay<'static>,
    /// The slices that the collector has been told of.
    told: u64,
}

struct Worker<'a, 'e> {
    ensemble: &'a Ensemble<'e>,
    post: Post<'a>,
    /// The next letter, the values in it, and when the last was sent.
    letter: Letter,
    values: usize,
    sent_at: Instant,
    /// The last reply.
    reply: Reply,
    /// The whole report of the ensemble's first member, if this worker solved it.
    base: Option<Summary>,
}

/// Has this rank's workers solve members until there are none left, while this thread does something `meanwhile`.
///
/// They ask for the first member before that begins, and its report is returned.
pub fn work(
    ensemble: &Ensemble,
    flag: Option<Arc<AtomicBool>>,
    post: Post,
    meanwhile: impl FnOnce(),
) -> Option<Summary> {
    let base = Mutex::new(None);
    let fail = |error: Error| post(Letter { failure: Some(error.packed()), ..Letter::default() });
    std::thread::scope(|scope| {
        for _ in 0..ensemble.workers {
            let (flag, base) = (flag.clone(), &base);
            let reply = post(Letter { room: ensemble.batch, ..Letter::default() });
            let mut worker = Worker {
                ensemble,
                post,
                letter: Letter::default(),
                values: 0,
                sent_at: Instant::now(),
                reply,
                base: None,
            };
            let solve = move || match pool(ensemble.threads, move || flag.iter().cloned().for_each(stop::watch)) {
                Ok(pool) => {
                    pool.install(|| worker.solve_all());
                    worker.base.into_iter().for_each(|own| *lock(base) = Some(own));
                }
                Err(error) => _ = fail(error),
            };
            if let Err(error) = std::thread::Builder::new().spawn_scoped(scope, solve) {
                fail(system!("cannot start {} threads ({error}): lower --threads", ensemble.workers));
            }
        }
        meanwhile();
    });
    lock(&base).take()
}

impl<'a> Worker<'a, '_> {
    fn solve_all(&mut self) {
        while !self.reply.tasks.is_empty() {
            let tasks = std::mem::take(&mut self.reply.tasks);
            self.solve_batch(tasks);
            self.send(self.ensemble.batch);
        }
    }

    fn send(&mut self, room: usize) {
        self.reply = (self.post)(Letter { room, ..std::mem::take(&mut self.letter) });
        self.values = 0;
        self.sent_at = Instant::now();
    }

    /// Notes a failure that is not one member's alone.
    fn fail(&mut self, error: &Error) {
        self.letter.failure.get_or_insert(error.packed());
    }

    fn is_stopped(&self) -> bool {
        self.reply.is_stopped || self.letter.failure.is_some()
    }

    /// Reports a member that could not begin.
    fn refuse(&mut self, member: usize, error: &Error, relay: Relay) {
        if !spares_the_rest(error.kind()) {
            self.fail(error);
        }
        let report = Member::unsolved(&self.ensemble.model, (relay.wording)(&error.to_string()), relay.warnings);
        self.letter.slices += self.ensemble.model.timeline.slices() as i64;
        self.letter.news.push((member, News::Ended(report.into())));
    }

    fn solve_batch(&mut self, tasks: Vec<(usize, Option<Saved>)>) {
        let Ensemble { roster, model, threads, wording, .. } = self.ensemble;
        let (mut cases, mut starts) = (Vec::new(), Vec::new());
        for (member, saved) in tasks {
            let mut relay = Relay::silent(*wording);
            match roster.case(member, *threads, Some(model), &mut relay) {
                Ok(case) => {
                    cases.push(case);
                    starts.push((member, saved, relay));
                }
                Err(error) => self.refuse(member, &error, relay),
            }
        }
        let mut together = members::together(model, cases.iter().map(|case| &case.equation).collect());
        let mut batch: Vec<_> = cases.iter().zip(starts).map(|(case, start)| self.begin(case, start)).collect();
        while batch.iter().any(Option::is_some) {
            if let Err(error) = stop::stoppable(|| self.round(&mut batch, &mut *together)) {
                self.fail(&error);
            }
            let is_due = self.values > MOST_VALUES || (self.reply.is_watched && self.values > 0);
            // The ranks that share a grid must all write at once.
            if is_due || model.grid().is_slab() || self.sent_at.elapsed() > MOST_DELAY {
                self.send(0);
            }
            if self.is_stopped() {
                batch.iter_mut().for_each(|slot| self.end(slot, Err(stop::interrupted())));
            }
        }
    }

    fn begin<'b>(
        &mut self,
        case: &'b Case,
        (member, saved, mut relay): (usize, Option<Saved>, Relay<'static>),
    ) -> Option<Underway<'b>>
    where
        'a: 'b,
    {
        let resume = |(saved, path): (&Saved, _)| saved.resumed(case, path);
        let resumed = saved.as_ref().zip(case.files.checkpoint.as_deref()).map(resume).transpose();
        let progress = resumed.inspect_err(|error| self.fail(error)).ok()?.unwrap_or_else(|| Progress::new(case));
        let mark = saved.filter(|_| progress.slices > 0).map(|saved| saved.mark).unwrap_or_default();
        let open = || {
            let outbox = Arc::new(Mutex::new(Outbox::new(case, &self.ensemble.layout, mark)?));
            let mut recorder = Recorder::of_member(case, outbox.clone(), self.reply.wants_outputs, &relay);
            recorder.recall(&progress);
            recorder.record(progress.slices, None, &words::view(case.precision, &progress.state), &mut relay)?;
            Ok((outbox, recorder))
        };
        match Group::of(case.grid()).together(open) {
            Ok((outbox, recorder)) => {
                let run = Run::new(case, World::ALONE, recorder, progress);
                Some(Underway { member, run, driver: OfMember::new(case), outbox, relay, told: 0 })
            }
            Err(error) => {
                self.refuse(member, &error, relay);
                None
            }
        }
    }

    /// Takes the members that are furthest behind through one block.
    fn round(&mut self, batch: &mut [Option<Underway>], together: &mut dyn Together) -> Result<()> {
        let least = batch.iter().flatten().map(|own| own.run.blocks.done()).min();
        let is_due = |own: &Underway| Some(own.run.blocks.done()) == least && !own.run.is_over();
        let mut blocks: Vec<Option<Block>> = vec![None; batch.len()];
        for (slot, block) in batch.iter_mut().zip(&mut blocks).filter(|_| self.ensemble.batch > 1) {
            let Some(Underway { run, relay, .. }) = slot.as_mut().filter(|own| is_due(own)) else { continue };
            match run.blocks.foresee(&mut |warning| relay.warn(warning)) {
                Ok(foreseen) => *block = foreseen,
                Err(error) => self.end(slot, Err(error)),
            }
        }
        if let Some(block) = blocks.iter().flatten().next() {
            let starts = batch.iter().zip(&blocks).map(|(own, due)| {
                let blocks = &own.as_ref().filter(|_| *due == Some(*block))?.run.blocks;
                Some(Start { state: blocks.state(), digest: blocks.digest() })
            });
            let answers = match together.solve(block, &starts.collect::<Vec<_>>()) {
                // A fault in one member's equation is met again when it steps by itself.
                Err(error) if spares_the_rest(error.kind()) => Vec::new(),
                answers => answers?,
            };
            batch
                .iter_mut()
                .zip(answers)
                .filter_map(|(own, ready)| Some((own.as_mut()?, ready)))
                .for_each(|(own, ready)| own.driver.ready = ready);
        }
        for slot in batch {
            let Some(own) = slot else { continue };
            let solved = if is_due(own) { own.run.step(&mut own.driver, &mut own.relay) } else { Ok(()) };
            let done = own.run.blocks.done();
            self.letter.slices += done as i64 - std::mem::replace(&mut own.told, done) as i64;
            self.take_news(own.member, &own.outbox);
            if solved.is_err() || own.run.is_over() {
                self.end(slot, solved);
            }
        }
        Ok(())
    }

    fn take_news(&mut self, member: usize, outbox: &Mutex<Outbox>) {
        for news in lock(outbox).news.drain(..) {
            self.values += match &news {
                News::Output(..) if !self.reply.wants_outputs => continue,
                News::Output(_, record) => 1 + record.fields.len() + record.tracked.len(),
                News::Saved(saved) => saved.checkpoint.len() / 8,
                _ => 0,
            };
            self.letter.news.push((member, news));
        }
    }

    fn end(&mut self, slot: &mut Option<Underway>, solved: Result<()>) {
        let Some(Underway { member, run, driver, outbox, mut relay, told }) = slot.take() else { return };
        drop(driver);
        let concluded = stop::stoppable(|| Ok(run.conclude(solved, self.ensemble.batch, &mut relay)));
        self.take_news(member, &outbox);
        let Ok(Ending { summary, failure }) = concluded.inspect_err(|error| self.fail(error)) else { return };
        if let Some(error) = failure.as_ref().filter(|error| !spares_the_rest(error.kind()) && !self.reply.is_stopped) {
            self.fail(error);
        }
        self.letter.slices += (self.ensemble.model.timeline.slices() - told) as i64;
        let error = failure.map(|error| (relay.wording)(&error.to_string()));
        self.letter.news.push((member, News::Ended(Member::new(&summary, error).into())));
        if member == self.ensemble.first {
            self.base = Some(summary);
        }
    }
}
