//! Results on standard output, and everything else on standard error.

use std::fmt::Display;
use std::io::{self, BufWriter, IsTerminal, Write, stderr, stdout};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};
use serde::Serialize;

use crate::error::{Result, system};
use crate::{Error, Observer};

pub struct Console {
    /// Under MPI, only the first rank does.
    speaks: bool,
    pub json: bool,
    /// When a progress bar would become worth showing.
    bar_due: Option<Instant>,
    bar: Option<ProgressBar>,
    warned: Vec<String>,
}

/// Text from a user's file must not drive the terminal.
fn printable(text: &dyn Display) -> String {
    text.to_string().replace(|letter: char| letter.is_control() && letter != '\n', "\u{fffd}")
}

impl Console {
    pub fn new(speaks: bool, json: bool) -> Self {
        let bar_due = (speaks && stderr().is_terminal()).then(|| Instant::now() + Duration::from_millis(100));
        Self { speaks, json, bar_due, bar: None, warned: Vec::new() }
    }

    pub fn print(&self, text: &dyn Display) -> Result<()> {
        self.print_by(&|target| write!(target, "{text}"))
    }

    /// A reader that has gone away, as after `| head`, is no failure.
    fn print_by(&self, write: &dyn Fn(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        self.bar.iter().for_each(ProgressBar::finish_and_clear);
        let print = || {
            let mut target = BufWriter::new(stdout());
            write(&mut target)?;
            writeln!(target)?;
            target.flush()
        };
        match self.speaks.then(print) {
            Some(Err(error)) if error.kind() != io::ErrorKind::BrokenPipe => {
                Err(system!("cannot write the report: {error}"))
            }
            _ => Ok(()),
        }
    }

    fn aside(&self, label: &str, text: &dyn Display) {
        let write = || drop(self.speaks.then(|| writeln!(stderr(), "{label}: {}", printable(text))));
        self.bar.as_ref().map_or_else(write, |bar| bar.suspend(write));
    }

    pub fn report(&self, report: &(impl Serialize + Display)) -> Result<()> {
        match self.json {
            true => self.print_by(&|target| Ok(serde_json::to_writer(target, report)?)),
            false => self.print(report),
        }
    }

    pub fn usage(&self, usage: &clap::Error) -> u8 {
        if self.speaks {
            let _ = usage.print();
        }
        usage.exit_code() as u8
    }

    pub fn failure(&self, error: &Error) -> u8 {
        self.bar.iter().for_each(ProgressBar::finish_and_clear);
        if let Some(report) = error.report().filter(|_| self.json) {
            let _ = self.print_by(&|target| Ok(report.write_with(&error.to_string(), target)?));
        }
        self.aside("error", error);
        error.kind() as u8
    }
}

impl Observer for Console {
    fn warning(&mut self, message: &str) {
        if !self.warned.iter().any(|earlier| earlier == message) {
            self.aside("warning", &message);
            self.warned.push(message.into());
        }
    }

    fn log(&mut self, source: &str, line: &str) {
        self.aside(source, &line);
    }

    fn progress(&mut self, done: u64, total: u64) {
        if self.bar_due.take_if(|due| Instant::now() >= *due).is_some() {
            let style = ProgressStyle::with_template("{wide_bar} {pos}/{len} slices, {eta} left");
            self.bar = style.ok().map(|style| ProgressBar::new(total).with_style(style));
        }
        self.bar.iter().for_each(|bar| bar.set_position(done));
    }
}
