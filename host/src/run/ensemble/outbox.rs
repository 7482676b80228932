//! One member's outputs and checkpoints, as news that waits to be sent.

use std::time::Instant;

use super::news::{Mark, News, Saved};
use crate::case::Case;
use crate::error::{Result, ensure, input};
use crate::fields::{Group, PARTS, spelt};
use crate::files::write::{Layout, Record};
use crate::observer::Relay;
use crate::run::checkpoint::Checkpoint;
use crate::run::progress::Progress;
use crate::run::store::{Rescue, Store};

/// For each of an ensemble's variables: where it begins among one member's values, and its length.
/// A member that is real, where the ensemble is complex, has no imaginary parts.
struct Places(Vec<(Option<usize>, usize)>);

impl Places {
    fn new(own: &[(&str, usize)], all: &[(&str, usize)]) -> Result<Self> {
        let start = |name: &str| Some(own[..own.iter().position(|own| own.0 == name)?].iter().map(|own| own.1).sum());
        let place = |&(name, len): &(&str, usize)| (start(name).or_else(|| start(name.strip_suffix(PARTS[0])?)), len);
        let places: Vec<_> = all.iter().map(place).collect();
        if places.iter().filter(|place| place.0.is_some()).count() < own.len() {
            return Err(input!("it is complex, where the first member is real: put it first"));
        }
        Ok(Self(places))
    }

    fn fit(&self, values: Vec<f64>) -> Vec<f64> {
        if self.0.iter().all(|place| place.0.is_some()) {
            return values;
        }
        let of_one = |&(start, len): &(Option<usize>, usize)| {
            start.map_or(vec![0.0; len], |start| values[start..][..len].into())
        };
        self.0.iter().flat_map(of_one).collect()
    }
}

/// The names and the lengths of a layout's fields, tracked variables and fixed fields.
fn variables(layout: &Layout) -> [Vec<(&str, usize)>; 3] {
    [
        layout.fields.iter().map(|name| (&**name, layout.cells())).collect(),
        layout.tracked.iter().map(|own| (&*own.name, own.len)).collect(),
        layout.fixed.iter().map(|own| (&*own.0, layout.cells())).collect(),
    ]
}

pub struct Outbox<'a> {
    case: &'a Case,
    layout: &'a Layout,
    fields: Places,
    tracked: Places,
    pub news: Vec<News>,
    /// The outputs that are in the collector's hands, and those that a checkpoint would count.
    outputs: u64,
    mark: Mark,
    /// The last block boundary, unless it has been sent.
    latest: Option<(Progress, Mark)>,
    saved_at: Instant,
}

impl<'a> Outbox<'a> {
    /// One for a member that has its outputs up to `mark`. It fails unless the member suits the ensemble's `layout`.
    pub fn new(case: &'a Case, layout: &'a Layout, mark: Mark) -> Result<Self> {
        let own = case.layout();
        let [has, needs] = [own.grid, layout.grid].map(|grid| spelt(grid.sizes()));
        ensure!(
            own.axes == layout.axes,
            "its grid of {has} points is not the first member's, of {needs}: give --grid and --length"
        );
        let (given, wanted) = (variables(&own), variables(layout));
        let [fields, tracked, fixed] = [0, 1, 2].map(|kind| Places::new(&given[kind], &wanted[kind]));
        let fixed = fixed?.fit(own.fixed.iter().flat_map(|fixed| &fixed.1).copied().collect());
        let news = Vec::from_iter((!fixed.is_empty()).then_some(News::Fixed(fixed)));
        Ok(Self {
            case,
            layout,
            fields: fields?,
            tracked: tracked?,
            news,
            outputs: mark.records,
            mark,
            latest: None,
            saved_at: Instant::now(),
        })
    }

    fn send(&mut self, progress: Progress, mark: Mark, is_end: bool) {
        let checkpoint = Checkpoint::new(self.case, progress, None).to_bytes();
        self.news.push(News::Saved(Saved { mark, is_end, checkpoint }));
        self.saved_at = Instant::now();
    }
}

impl Store for Outbox<'_> {
    fn push(&mut self, number: u64, Record { time, fields, tracked }: Record, _: bool) -> Result<()> {
        let record = Record { time, fields: self.fields.fit(fields), tracked: self.tracked.fit(tracked) };
        if self.case.files.checkpoint.is_some() && number == self.mark.records {
            self.mark.add(self.layout, &record);
        }
        self.outputs = number + 1;
        self.news.push(News::Output(number, record));
        Ok(())
    }

    fn pass_block(&mut self, progress: Progress) -> Result<()> {
        self.latest = Some((progress, self.mark));
        let is_due = self.saved_at.elapsed().as_secs_f64() >= self.case.files.interval;
        if Group::of(self.case.grid()).first(is_due) { self.save() } else { Ok(()) }
    }

    fn pass_end(&mut self, progress: Progress) -> Result<()> {
        self.save()?;
        self.send(progress, self.mark, true);
        Ok(())
    }

    fn rewind(&mut self, progress: Progress) -> Result<()> {
        self.news.push(News::Rewound(std::mem::take(&mut self.outputs)));
        self.mark = Mark::default();
        self.latest = self.case.files.checkpoint.as_ref().map(|_| (progress, self.mark));
        self.save()
    }

    fn save(&mut self) -> Result<()> {
        if let Some((progress, mark)) = self.latest.take() {
            self.send(progress, mark, false);
        }
        Ok(())
    }

    fn finish(&mut self, _: bool, _: [f64; 3], _: &[f64], _: &mut Relay) -> Result<()> {
        self.save()
    }
}

impl Rescue for Outbox<'_> {
    fn abandon(&mut self) -> Vec<String> {
        let _ = self.save();
        Vec::new()
    }
}
